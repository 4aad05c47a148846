"""Reproduction number, equilibria, the optimality system, and fitting to case counts."""
