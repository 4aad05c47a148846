"""Finds the controls that have no effect on the objective."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.diagnosis.feasibility import misses
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import replay
from collocate_dengue.solver.verification.checks import Verdict, verify


def undetermined(search: Search, verdict: Verdict) -> tuple[Verdict, tuple[str, ...]]:
    """The controls that the objective does not depend on; the verdict is for the plan with those at rest."""
    task, law = search.task, verdict.law
    flat = (np.abs(law.slope) <= 1e-7 * law.terms).all(axis=(0, 1)) & search.traits.linear & (task.low < task.high)
    idle = []
    for control in map(int, np.flatnonzero(flat)):
        rest = np.clip(0, task.low[control], task.high[control])
        busy = np.clip(rest + np.array([-1, 1]) * verdict.scales.u[control], task.low[control], task.high[control])
        try:
            runs = [replay(task, verdict.run.plan.holding(control, level)) for level in busy]
            allowed = task.settings.tol * verdict.scales.rows[0]
            if any(abs(run.rows[0] - verdict.cost) > allowed or misses(task, run) for run in runs):
                continue
            idle.append(list(task.case.free)[control])
            verdict = _at_rest(search, verdict, control, rest)
        except Breakdown:
            continue
    return verdict, tuple(idle)


def _at_rest(search: Search, verdict: Verdict, control: int, rest: float) -> Verdict:
    """Any level will do, so prefer doing nothing, where that changes no state and so leaves the verdict standing."""
    task = search.task
    if task.model.path_controls[:, control].any():
        return verdict
    resting = verify(task, replace(verdict.point, u=verdict.run.plan.holding(control, rest).u), search.traits.linear)
    return replace(resting, checks=verdict.checks | resting.checks) if resting.passed else verdict
