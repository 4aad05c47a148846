"""Partial rank correlation: how an output moves with each sampled input, the others' effects removed."""

import numpy as np
from scipy import stats

from collocate_dengue.solver.numerics.arrays import Array


def partial_rank_correlations(inputs: Array, output: Array) -> list[tuple[float, float]]:
    """For each column of `inputs`, the PRCC and its two-sided p-value. NaN where the sample cannot say."""
    count, width = inputs.shape
    freedom = count - width - 1
    if freedom < 1 or np.ptp(output) <= 1e-9 * np.abs(output).max():
        return [(np.nan, np.nan)] * width
    ranks, target = stats.rankdata(inputs, axis=0), stats.rankdata(output)
    found = []
    for column in range(width):
        others = np.column_stack([np.ones(count), np.delete(ranks, column, axis=1)])
        pair = np.column_stack([ranks[:, column], target])
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        # Where the other inputs explain the output's ranks exactly, what is left is rounding.
        value = float(np.corrcoef(left.T)[0, 1]) if np.abs(left).max(axis=0).min() > 1e-8 else 0.0
        found.append((value, float(2 * stats.t.sf(abs(value) * np.sqrt(freedom / max(1 - value**2, 1e-300)), freedom))))
    return found
