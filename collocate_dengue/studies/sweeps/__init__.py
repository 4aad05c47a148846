"""Sweeps: which cases, running them, and keeping each point."""
