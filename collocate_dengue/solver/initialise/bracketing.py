"""Brackets the levels of a control that are worth trying, where its bounds do not: they are open, or a formality.

The control is held at levels that grow by a constant factor, until the plan is plainly worse than the best so far
(as in bracketing a minimum: Nocedal and Wright 2006).
"""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.constraints import worst_violation
from collocate_dengue.solver.verification.pontryagin import linear_controls
from collocate_dengue.solver.verification.scales import scales_of_run


def bracketed(instance: Instance, runs: list[Replay]) -> Instance:
    """With the range in which simple plans are tried. `runs` were tried in the range that it has, cheapest first."""
    low, high = (side.copy() for side in instance.trial_range)
    if not runs or instance.case.timing or instance.model.nu > tuning.FEW_CONTROLS:
        return instance
    best, open_ended = runs[0], ~np.isfinite(instance.high - instance.low)
    costs = [run.rows[0] for run in runs]
    doubtful = open_ended.copy()
    if len(runs) < instance.settings.starts or np.ptp(costs) > tuning.Bracketing.PLAINLY_WORSE**2 * abs(costs[0]):
        # A control that enters linearly may well be at its bound for a short while, however poor that is throughout.
        doubtful |= ~linear_controls(instance, best.nodes, SAMPLES.nodes, best.x, best.u, best.q)
    for control in np.flatnonzero(doubtful).tolist():
        rest = float(np.clip(0, instance.low[control], instance.high[control]))
        for ends, bound in ((low, instance.low[control]), (high, instance.high[control])):
            if bound != rest and (reach := _reach(instance, best, control, rest, bound - rest)):
                ends[control] = rest + reach
    changed = not (np.array_equal(low, instance.trial_range[0]) and np.array_equal(high, instance.trial_range[1]))
    return replace(instance, trial_range=(low, high)) if changed else instance


def _reach(instance: Instance, run: Replay, control: int, rest: float, room: float) -> float | None:
    """How far from rest the levels are worth trying; or None if the bound, or a unit, says that well enough."""

    def merit(distance: float) -> Array:
        """The cost, its size, and the largest miss."""
        try:
            held = replay(instance, run.plan.holding(control, rest + distance), rtol=tuning.ROUGH_RTOL)
        except Breakdown:
            return np.array([np.inf, 0, 0])
        scales = scales_of_run(instance, held)
        found = np.array([held.rows[0], scales.rows[0], worst_violation(instance, held, scales)])
        return np.where(np.isnan(found), np.inf, found)

    def is_plainly_worse(one: Array, other: Array) -> bool:
        return bool(
            one[2] > other[2] + tuning.Bracketing.PLAINLY_WORSE
            or (one[0] > other[0] + tuning.Bracketing.PLAINLY_WORSE * other[1] and one[2] >= other[2])
        )

    first = np.sign(room) if np.isinf(room) else room
    best, here = merit(0), merit(first)
    if is_plainly_worse(here, best):
        for _ in range(tuning.Bracketing.MOST_LEVELS):
            if not is_plainly_worse(merit(first / tuning.Bracketing.GROWTH), best):
                break
            first /= tuning.Bracketing.GROWTH
        return None if first == room else float(first)
    if np.isfinite(room):
        return None
    for _ in range(tuning.Bracketing.MOST_LEVELS):
        best = min(best, here, key=lambda it: (it[2], it[0]))
        if is_plainly_worse(here := merit(first * tuning.Bracketing.GROWTH), best):
            return float(first * tuning.Bracketing.GROWTH if np.isfinite(here[0]) else first)
        first *= tuning.Bracketing.GROWTH
    return None
