"""The one plan that is best over all draws, checked in each draw on its own."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.side_by_side import OBJECTIVE, WORST, for_the_worst, in_draw, side_by_side
from collocate_dengue.solver.answer.result import OPTIMAL, UNVERIFIED, Result
from collocate_dengue.solver.clock import all_within
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.transplant import Graft
from collocate_dengue.studies.draws.replays import Outcome, Replayer
from collocate_dengue.studies.draws.rounds import time_left

MEAN, WORST_CASE = "mean", "worst"
RISKS = (MEAN, WORST_CASE)
# Shares of the time that is left: for the central plan, for its replays, and for the mean as a start for the worst.
_CENTRAL, _CENTRAL_REPLAYS, _FIRST = 0.25, 0.25, 0.4
# The replays after the solve get this many times what the central plan's took, but no more than this share.
_REPLAYS, _MOST_KEPT = 4.0, 0.5
# The worst case is a constraint, which is met less closely than an objective. So it is solved this much more tightly.
_TIGHTER, _TIGHTEST = 5, 1e-11


@dataclass(frozen=True)
class Central:
    """The plan for the central values, and what it does in each draw. That is empty if there is no such plan."""

    result: Result
    outcomes: list[Outcome]
    seconds: float


def objective_over(case: Case, outcomes: Sequence[Outcome], weights: Sequence[float], risk: str) -> float | None:
    """None unless every draw has one."""
    values = np.array([it.objective for it in outcomes], dtype=float)
    if not (len(values) and np.isfinite(values).all()):
        return None
    return float(values @ weights if risk == MEAN else values.min() if case.problem.maximize else values.max())


def graft_of(result: Result) -> Graft:
    """Without the worst case's level, which is the last control."""
    assert result.run
    plan, own = result.run.plan, slice(len(result.case.free) - (WORST in result.case.free))
    return Graft(replace(plan, u=plan.u[..., own], low=plan.low[own], high=plan.high[own]), result.case.timing)


def plan_for_central(case: Case, replayer: Replayer) -> Central:
    # Its best cost would be mistaken for that over the draws.
    with all_within(_CENTRAL * time_left(), watcher=lambda *_: None):
        result = solve_case(case, replayer.settings)
    started = time.perf_counter()
    with all_within(_CENTRAL_REPLAYS * time_left()):
        outcomes = replayer.following(graft_of(result), "Trying the central plan") if result.verified else []
    return Central(result, outcomes, time.perf_counter() - started if outcomes else time_left() / _REPLAYS**2)


def plan_for_all(joint: Case, weights: Sequence[float], risk: str, central: Central, settings: Settings) -> Result:
    """The result is that of the draws side by side."""
    start = central.result if central.outcomes and all(it.verified for it in central.outcomes) else None
    with all_within(time_left() - min(_REPLAYS * central.seconds, _MOST_KEPT * time_left())):
        if risk == MEAN:
            return _solved(joint, settings, start)
        with all_within(_FIRST * time_left(), watcher=lambda *_: None):
            mean = _solved(joint, settings, start)
        if not mean.run:
            return mean
        values = np.array([mean.outputs[in_draw(OBJECTIVE, at + 1)] for at in range(len(weights))])
        worst = values.min() if joint.problem.maximize else values.max()
        size = float(np.abs(values).max()) if np.isfinite(values).all() and values.any() else 1.0
        tighter = replace(settings, tol=max(settings.tol / _TIGHTER, _TIGHTEST))
        return _solved(for_the_worst(joint, size), tighter, mean, worst / size)


def joint_of(cases: Sequence[Case], weights: Sequence[float]) -> Case:
    return side_by_side(dict(enumerate(cases, 1)), weights)


def _solved(case: Case, settings: Settings, start: Result | None, level: float = 1.0) -> Result:
    """Where a control decides a time, the search lays its own starts."""
    if not (start and start.run and np.isfinite(level)) or case.timing:
        return solve_case(case, settings)
    times = times_of(start.run.nodes, SAMPLES.nodes).ravel()
    # The solver's own variables: a table has a control of an event only at its times.
    hint: dict[str, Array] = dict(zip(start.case.free, start.run.u.reshape(len(times), -1).T, strict=True))
    try:
        return solve_case(case, settings, {"t": np.maximum.accumulate(times), WORST: np.full(len(times), level)} | hint)
    except Breakdown:
        return solve_case(case, settings)


def doubted(result: Result, reason: str) -> Result:
    if result.status != OPTIMAL:
        return result
    return replace(result, status=UNVERIFIED, reason=reason, other_optima=(), shadow_prices={})
