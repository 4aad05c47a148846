"""Recognises an objective that improves without limit."""

import numpy as np

from collocate_dengue.solver.diagnosis.feasibility import misses
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.search.descent import ROUGH_RTOL
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.pontryagin import is_quadratic


def unbounded(search: Search) -> str:
    """Words for a cost that IPOPT drove toward infinity, or that curves down in an open control; or nothing."""
    task, model = search.task, search.task.model
    runaway = np.zeros(model.nu, dtype=bool)
    for point in search.stranded:
        if point.objective < -1e6 * max(task.trial_cost, 1e-6):
            runaway |= np.abs(point.u).max(axis=(0, 1)) > 1e6
    if not search.verified and model.rows == 1 and not model.paths and is_quadratic(model):
        for verdict in search.verdicts:
            runaway |= (verdict.law.bend < 0).all(axis=(0, 1))
    if not search.verified and search.runs:
        runaway |= [_improves_without_end(task, search.runs[0], control) for control in range(model.nu)]
    if names := ", ".join(np.array(list(task.case.free))[runaway & ~np.isfinite(task.high - task.low)]):
        return (
            f"the objective is unbounded: it improves without limit as {names} grows. "
            "Give the control a min and a max, or a cost; and check minimize against maximize"
        )
    return ""


def _improves_without_end(task: Task, run: Replay, control: int) -> bool:
    """Whether an open control, held at ever more extreme levels, gains more each time."""
    for sign in [sign for sign, bound in ((-1, task.low), (1, task.high)) if np.isinf(bound[control])]:
        costs = [run.rows[0]]
        for level in (1e4, 1e12, 1e40):
            try:
                held = replay(task, run.plan.holding(control, sign * level), rtol=ROUGH_RTOL)
            except Breakdown:
                break
            if not held.rows[0] < costs[-1] or misses(task, held):
                break
            costs.append(held.rows[0])
        if len(costs) == 4 and costs[2] - costs[3] > costs[1] - costs[2]:
            return True
    return False
