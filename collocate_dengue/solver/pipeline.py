"""The whole of a solve: from a case to a result with an honest status."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.reporting import result_of_run, result_of_verdict
from collocate_dengue.solver.answer.result import FAILED, INFEASIBLE, UNVERIFIED, Result
from collocate_dengue.solver.answer.simulated import run_simulation
from collocate_dengue.solver.clock import Clock, OutOfTime
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.ipopt import Heat
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import traits_of
from collocate_dengue.solver.diagnosis.explanation import explain_failure, only_approached, require_peaks_pushed_down
from collocate_dengue.solver.diagnosis.feasibility import missed_from_the_start, misses, nearest_to_feasible
from collocate_dengue.solver.diagnosis.unbounded import unbounded
from collocate_dengue.solver.diagnosis.undetermined import undetermined
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.fbsm import sweep_to_optimum
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.search.refinement import halved
from collocate_dengue.solver.search.remeshing import kinks_of, with_nodes
from collocate_dengue.solver.search.starts import same_plan, standing_still, trial_runs
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.replay import Replay, replay

# Seconds allowed, after the time limit, to write down the best plan.
_GRACE = 20
# A control that moves by more than this share of its span from a neighbour's may have jumped to another branch.
_STEP = 0.04
# A state whose values span more than this factor is solved for in logarithms.
_WIDE = 1e3


def solve_case(case: Case, settings: Settings, hint: Mapping[str, Array] | None = None) -> Result:
    """Solves the case, or simulates it if no control is free. `hint` is a trajectory to start from as well."""
    if case.free and not case.problem.objective:
        message = 'there is nothing to optimise. Add [objective] with minimize = "integral(...)", or use simulate.'
        raise InputError(case.problem.source.fault(("objective",), message))
    clock = Clock(settings.time_limit)
    with clock.running(), np.errstate(all="ignore"):
        task = Task(case, settings, clock)
        try:
            result = _optimise(task, hint) if case.free else run_simulation(task)
        except OutOfTime:
            result = Result(case, FAILED, f"{_out_of_time(settings)} before any plan was simulated.")
    return _timed(task, result)


def continue_from(case: Case, settings: Settings, path: Sequence[Result]) -> Result | None:
    """The verified optimum on the branch of a `path` of similar cases, if it is only a small step on; or None."""
    neighbour = path[-1]
    if neighbour.point is None or neighbour.traits is None:
        return None
    clock = Clock(settings.time_limit)
    with clock.running(), np.errstate(all="ignore"):
        task = Task(case, settings, clock)
        if not _fits(task, neighbour.point):
            return None
        search = Search(task, neighbour.traits)
        try:
            search.from_guess(_with_kinks_moved_on(task, neighbour.point, path), Heat.HOT)
            if not (search.settled and same_plan(task, search.verified[0].run.plan, neighbour.point.plan(task), _STEP)):
                return None
            result = _conclude(search)
            return _timed(task, replace(result, effort={**result.effort, "continued": True}))
        except OutOfTime:
            return None


def _with_kinks_moved_on(task: Task, point: Iterate, path: Sequence[Result]) -> Iterate:
    """A kink needs a node, and goes on moving as it has."""
    if len(path) < 2 or not len(path[-1].kinks) == len(path[-2].kinks) > 0:
        return point
    last, before = np.array(path[-1].kinks), np.array(path[-2].kinks)
    return point.on(task, with_nodes(task, point.nodes, 2 * last - before, 0.45))


def _fits(task: Task, point: Iterate) -> bool:
    """Whether another case's iterate has this task's horizon and breakpoints."""
    case, nodes = task.case, point.nodes
    inside = task.breakpoints[task.breakpoints < nodes[-1]]
    covered = np.count_nonzero(task.is_fixed(nodes)) == len(inside) + 2
    usable = point.u.shape[2] == task.model.nu and bool((point.coordinates.stretch(task.x0, case.start) > 0).all())
    return covered and usable and nodes[0] == case.start and case.earliest_end <= nodes[-1] <= case.latest_end


def _timed(task: Task, result: Result) -> Result:
    return replace(result, effort={**result.effort, "iterations": task.iterations, "seconds": task.clock.elapsed})


def _out_of_time(settings: Settings) -> str:
    return f"the time limit of {settings.time_limit:g} s ran out"


def _optimise(task: Task, hint: Mapping[str, Array] | None) -> Result:
    runs, breakdown = trial_runs(task, hint)
    starts = runs or [standing_still(task)]
    require_peaks_pushed_down(task, starts[0])
    if task.model.paths and (broken := missed_from_the_start(task, starts[0])):
        reason = f"{broken} at the start, before any control can act. Change the initial values or the constraint."
        return result_of_run(task, runs[0], INFEASIBLE, reason) if runs else Result(task.case, INFEASIBLE, reason)
    task.trial_cost = min((abs(run.rows[0]) for run in runs if run.rows[0]), default=0)
    search = Search(task, traits_of(task, starts), runs=list(runs), breakdown=breakdown)
    try:
        if task.settings.method == "fbsm":
            return _conclude(search, sweep_to_optimum(search, runs))
        hopeless = _search(search, starts)
        task.clock.check()
        return hopeless or _conclude(search)
    except OutOfTime:
        task.clock.limit = task.clock.elapsed + _GRACE
        return _conclude(search, unbounded(search) or _out_of_time(task.settings))


def _search(search: Search, starts: list[Replay]) -> Result | None:
    """Tries ever more patient ways until one is settled. Returns a result only to say that there is no optimum."""
    task, nonnegative = search.task, search.traits.nonnegative
    first = Coordinates.logarithmic(starts, nonnegative, _WIDE)
    second = Coordinates.plain(task.model.nx) if first.logged.any() else Coordinates.logarithmic(starts, nonnegative, 1)
    search.from_runs(starts, first)
    if reason := unbounded(search):
        return explain_failure(search, reason)
    if search.settled:
        return None
    admissible = any(verdict.feasible for verdict in search.verdicts) or any(
        not misses(task, run) for run in search.runs
    )
    if search.runs and not admissible and (nearest := nearest_to_feasible(task, search.traits, starts)):
        if missed := misses(task, nearest, margin=20):
            reason = f"no plan was found that meets the constraints. In the nearest, {'; '.join(missed)}."
            return result_of_run(task, nearest, INFEASIBLE, reason)
        starts = [nearest, *starts]
        search.from_runs(starts[:1], first)
    if not search.settled and (first.logged.any() or second.logged.any()):
        search.from_runs(starts, second)
    if not search.settled and search.runs:
        best = min(search.runs, key=lambda run: (bool(misses(task, run)), run.rows[0]))
        finer = replay(task, best.plan.on(halved(halved(best.nodes))))
        search.from_runs([finer], first)
    return None


def _conclude(search: Search, cause: str = "") -> Result:
    task = search.task
    if not search.verified:
        return only_approached(search) or explain_failure(search, cause)
    best, *others = search.verified
    beaten = (
        f"this plan is better than the best verified optimum ({task.model.sense * best.cost:.7g}), but did not verify"
    )
    if rival := search.rival:
        return result_of_verdict(task, rival, beaten)
    if run := search.cheaper_run:
        return result_of_run(task, run, UNVERIFIED, f"{beaten}.")
    best, idle = undetermined(search, best)
    result = result_of_verdict(task, best)
    notes = [f"the control {name} has no effect on the objective, so it is undetermined." for name in idle]
    notes += [f"{cause} before every start was followed."] if cause else []
    return replace(
        result,
        other_optima=tuple(task.model.sense * other.cost for other in others),
        undetermined=idle,
        warnings=(*result.warnings, *notes),
        traits=search.traits,
        kinks=tuple(kinks_of(task, best, search.traits.linear)),
    )
