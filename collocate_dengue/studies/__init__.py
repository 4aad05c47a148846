"""Many solves: sweeps, samples and strategy comparison."""
