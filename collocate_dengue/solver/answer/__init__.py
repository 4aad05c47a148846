"""What was found, as a `Result`: outputs, the trajectory, prices and warnings."""
