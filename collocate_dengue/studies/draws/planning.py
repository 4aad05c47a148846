"""The one plan that is best over all draws.

Few draws decide the worst case, so its plan is found for some and tried in all, and those that it fails are
added. An optimum for some draws that the rest also allow is an optimum for all.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.occurrences import BEGINNING, occurrences
from collocate_dengue.problem.cases.side_by_side import OBJECTIVE, WORST, for_the_worst, outside_draw, side_by_side
from collocate_dengue.results.bands import band_times
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import UNVERIFIED, Result
from collocate_dengue.solver.initialise.trial_plans import as_hint
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Deadline, Settings
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.transplant import PortablePlan
from collocate_dengue.studies.draws.limits import unmet
from collocate_dengue.studies.draws.replays import Outcome, Replayer, all_verified

MEAN = "mean"
RISKS = (MEAN, "worst")
# Another plan is better if it gains this many times the tolerance, as in the solver's own search.
BETTER = 3
# For a solve that only gives a start: the central plan, or the mean's before the worst case's. About a minute.
_MOST_WORK = 20 * tuning.LEAST_ALLOWANCE
# The replays after a solve get this many times what the central plan's took, and a share of the time within these.
_REPLAYS, _LEAST_KEPT, _MOST_KEPT = 4.0, 0.05, 0.5
# So few draws are all taken at once. Of more, at least so many are added at a time.
_FEW, _ADDED = 6, 3
# The share of draws that may still break a constraint once a few have been taken.
_CROWD = 0.25
# The worst case is a constraint, which is met less closely than an objective. Where that shows, the tolerance is cut.
_TIGHTER, _TIGHTEST = (10, 100), 1e-11


@dataclass(frozen=True)
class Tried:
    """A plan, and what it does in each draw. That is empty if there is no plan."""

    result: Result
    outcomes: list[Outcome]
    # Of the outcomes' curves.
    times: Array | None = None
    # What the replays took.
    seconds: float = 0.0

    @property
    def is_whole(self) -> bool:
        return all_verified(self.outcomes)


def objective_over(case: Case, outcomes: Sequence[Outcome], weights: Sequence[float], risk: str) -> float | None:
    """None unless every draw has one."""
    values = np.array([it.objective for it in outcomes], dtype=float)
    if not (len(values) and np.isfinite(values).all()):
        return None
    return float(values @ weights if risk == MEAN else values.min() if case.problem.maximize else values.max())


def portable_plan_of(result: Result) -> PortablePlan:
    """Without the worst case's level, which is the last control."""
    assert result.run
    plan, own = result.run.plan, slice(len(result.case.free) - (WORST in result.case.free))
    return PortablePlan(replace(plan, u=plan.u[..., own], low=plan.low[own], high=plan.high[own]), result.case.timing)


def shared_times(case: Case, timed: Case, end: float, draws: int) -> Array:
    """For the bands. `timed` knows when the events are."""
    return band_times(case, end, [it.time for it in occurrences(timed) if it.event != BEGINNING], draws)


def plan_for_central(case: Case, replayer: Replayer) -> Tried:
    result = solve_case(case, replayer.settings.for_an_extra(_MOST_WORK))
    if not (result.verified and result.run):
        return Tried(result, [])
    started, times = time.perf_counter(), shared_times(case, result.case, result.run.nodes[-1], len(replayer.cases))
    outcomes = replayer.following(portable_plan_of(result), "Trying the central plan", times)
    return Tried(result, outcomes, times, time.perf_counter() - started)


def plan_for_all(weights: Sequence[float], risk: str, central: Tried, replayer: Replayer) -> Tried:
    """The result is that of the deciding draws side by side. A mean is decided by all."""
    cases, deadline, last = replayer.cases, replayer.rounds.deadline, central
    deciding, seconds = _first_deciding(cases, risk, central), 0.0
    while True:
        start, left = last.result if last.is_whole else None, deadline.left
        # If the time limit stops the solve, its best plan must still be replayed.
        kept = min(max(_REPLAYS * central.seconds, _LEAST_KEPT * left), _MOST_KEPT * left)
        settings = replace(replayer.settings, deadline=Deadline.after(left - kept))
        # Only a plan that holds in every draw has a best cost to tell of.
        settings = settings if len(deciding) == len(cases) else settings.for_an_extra()
        if risk == MEAN:
            result = _solved(side_by_side(dict(enumerate(cases, 1)), weights), settings, start)
        else:
            result = _worst_of({at + 1: cases[at] for at in sorted(deciding)}, settings, start)
        seconds += result.effort.seconds
        result = replace(result, effort=replace(result.effort, seconds=seconds, deciding_draws=len(deciding)))
        # The other optima of some draws were never tried in the rest.
        result = result if len(deciding) == len(cases) else replace(result, other_optima=())
        if not result.run:
            return Tried(result, [])
        times = shared_times(cases[0], result.case, float(result.run.nodes[-1]), len(cases))
        last = Tried(result, replayer.following(portable_plan_of(result), "Checking each draw", times), times)
        if not (result.verified and deadline.left > 0 and (more := _failed_by(last, deciding, settings.tol))):
            return last
        deciding |= more


def better_of(found: Tried, central: Tried, weights: Sequence[float], risk: str) -> Tried:
    """A solve that did not verify may have stopped short of the central plan, which is then the best so far."""
    result, case = found.result, central.result.case
    known = objective_over(case, central.outcomes, weights, risk)
    if result.verified or known is None or unmet(case, central.outcomes, weights):
        return found
    own = objective_over(case, found.outcomes, weights, risk) if found.is_whole else result.objective
    if own is not None and (own > known) == case.problem.maximize and not unmet(case, found.outcomes, weights):
        return found
    reason = f"{result.reason} No better plan was found than that for the central values, which is given."
    kept = Result(case, UNVERIFIED, reason, table=central.result.table, events=central.result.events)
    return replace(central, result=replace(kept, effort=result.effort, run=central.result.run))


def _first_deciding(cases: list[Case], risk: str, central: Tried) -> set[int]:
    if len(cases) <= _FEW or risk == MEAN:
        return set(range(len(cases)))
    if not central.is_whole:
        return spread_over(list(range(len(cases))), _FEW)
    tight = sorted(range(len(cases)), key=lambda at: -central.outcomes[at].excess)
    broken = spread_over([at for at in tight if central.outcomes[at].excess > 1], _ADDED)
    return broken | set(_worst_first(central)[:_ADDED])


def _worst_first(tried: Tried) -> list[int]:
    sense = 1 if tried.result.case.problem.maximize else -1
    return sorted(range(len(tried.outcomes)), key=lambda at: sense * (tried.outcomes[at].objective or 0))


def _failed_by(tried: Tried, deciding: set[int], tol: float) -> set[int]:
    """Some of the other draws in which the plan will not do. Their number doubles, so the rounds are few."""
    outcomes, count = tried.outcomes, max(_ADDED, len(deciding))
    others = sorted(set(range(len(outcomes))) - deciding, key=lambda at: -outcomes[at].excess)
    failed = [at for at in others if outcomes[at].excess > 1 or not outcomes[at].verified]
    # Where each draw meets a limit at a time of its own, all decide, and more rounds would only repeat the work.
    if len(deciding) >= _FEW and len(failed) > _CROWD * len(outcomes):
        return set(others)
    found = spread_over(failed, count)
    if tried.is_whole:
        ranked = _worst_first(tried)
        first = min(ranked.index(at) for at in deciding)
        level = outcomes[ranked[first]].objective or 0
        # What all draws have in common, such as a constant cost, is no measure of how they differ.
        size = min(abs(level), tuning.HEADROOM * np.ptp([it.objective or 0 for it in outcomes]))
        worse = [at for at in ranked[:first] if abs((outcomes[at].objective or 0) - level) > tol * size / 10]
        found |= set(worse[:count])
    return found


def spread_over(ranked: list[int], count: int) -> set[int]:
    """The first, and others from all over: neighbours in rank are often alike, and one of them is enough."""
    return {ranked[int(at)] for at in np.linspace(0, len(ranked) - 1, min(count, len(ranked)))}


def _worst_of(cases: dict[int, Case], settings: Settings, start: Result | None) -> Result:
    joint = side_by_side(cases, [1 / len(cases)] * len(cases))
    if not (start and WORST in start.case.free):
        start = _solved(joint, settings.for_an_extra(_MOST_WORK), start)
    if not start.run:
        return start
    size = abs(level) if np.isfinite(level := _worst_in(start)) and level else 1.0
    case = for_the_worst(joint, size)
    found = _solved(case, settings, start, level / size)
    seconds = found.effort.seconds + (0 if WORST in start.case.free else start.effort.seconds)
    for factor in _TIGHTER:
        level = _worst_in(found)
        if not found.verified or abs(level - (found.objective or 0)) <= settings.tol * abs(level) / 2:
            break
        closer = _solved(case, replace(settings, tol=max(settings.tol / factor, _TIGHTEST)), found, level / size)
        seconds, found = seconds + closer.effort.seconds, closer if closer.verified else found
    return replace(found, effort=replace(found.effort, seconds=seconds))


def _worst_in(joint: Result) -> float:
    values = np.array([it for name, it in joint.outputs.items() if outside_draw(name) == OBJECTIVE] or [np.nan])
    return float(values.min() if joint.case.problem.maximize else values.max())


def _solved(case: Case, settings: Settings, start: Result | None, level: float = 1.0) -> Result:
    """Where a control decides a time, the search lays its own starts."""
    if not (start and start.run and np.isfinite(level)) or case.timing:
        return solve_case(case, settings)
    hint = as_hint(start.case.free, start.run.plan)
    try:
        return solve_case(case, settings, hint | {WORST: np.full(len(hint["t"]), level)})
    except Breakdown:
        return solve_case(case, settings)
