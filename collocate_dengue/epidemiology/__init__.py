"""Reproduction number, equilibria, and the optimality system in symbols."""
