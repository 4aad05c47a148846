"""Many solves: sweeps, strategies and claims, and the workers that run them."""
