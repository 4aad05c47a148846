"""Recognises an objective that improves without limit."""

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import FAILED
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.search.optima import NoOptimum, Search
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.constraints import misses
from collocate_dengue.solver.verification.pontryagin import is_quadratic


def detect_unbounded_cost(search: Search) -> None:
    """For a cost that a descent drove toward infinity, or that curves down in an open control."""
    instance, model = search.instance, search.instance.model
    runaway = np.isin(np.arange(model.nu), search.ran_away)
    for point in search.unconverged:
        if point.objective < -max(tuning.Diagnosis.RUNAWAY * instance.trials.cost, 1):
            runaway |= np.abs(point.u).max(axis=(0, 1)) > tuning.Diagnosis.RUNAWAY
    if not search.verified and model.rows == 1 and not model.paths and is_quadratic(model) and not instance.delays:
        for verdict in search.verdicts:
            runaway |= (verdict.law.curvature < 0).all(axis=(0, 1))
    if not search.verified and search.runs:
        runaway |= [_improves_without_end(instance, search.runs[0], control) for control in range(model.nu)]
    if names := ", ".join(np.array(list(instance.case.free))[runaway & ~np.isfinite(instance.high - instance.low)]):
        reason = (
            f"the objective is unbounded: it improves without limit as {names} grows. "
            "Give the control a min and a max, or a cost; and check minimize against maximize."
        )
        search.no_optimum = NoOptimum(FAILED, reason, search.ranked(search.runs)[0] if search.runs else None)


def _improves_without_end(instance: Instance, run: Replay, control: int) -> bool:
    """Whether an open control, held at ever more extreme levels, gains more each time."""
    for sign in [sign for sign, bound in ((-1, instance.low), (1, instance.high)) if np.isinf(bound[control])]:
        costs = [run.rows[0]]
        for level in tuning.Diagnosis.EXTREME_LEVELS:
            try:
                held = replay(instance, run.plan.holding(control, sign * level), rtol=tuning.ROUGH_RTOL)
            except Breakdown:
                break
            if not held.rows[0] < costs[-1] or misses(instance, held):
                break
            costs.append(held.rows[0])
        if len(costs) > len(tuning.Diagnosis.EXTREME_LEVELS) and costs[2] - costs[3] > costs[1] - costs[2]:
            return True
    return False
