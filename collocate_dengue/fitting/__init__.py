"""Estimates from case counts. `procedure.fit_counts` is the whole fit."""
