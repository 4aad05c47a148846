"""Puts into words why there is no verified optimum, or no single one."""

from dataclasses import replace

import casadi as ca
import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import constant_value
from collocate_dengue.problem.expression import Call
from collocate_dengue.problem.kinds import Kind, kind_of, name_kinds, optimised_trees, reachable
from collocate_dengue.solver.arrays import Array
from collocate_dengue.solver.breakdown import Breakdown, equation_name
from collocate_dengue.solver.descent import ROUGH_RTOL
from collocate_dengue.solver.feasibility import misses
from collocate_dengue.solver.model import uses
from collocate_dengue.solver.polynomials import SAMPLES, times_of
from collocate_dengue.solver.pontryagin import is_quadratic
from collocate_dengue.solver.replay import Replay, replay
from collocate_dengue.solver.reporting import result_of_run, result_of_verdict
from collocate_dengue.solver.result import FAILED, INFEASIBLE, UNVERIFIED, Result
from collocate_dengue.solver.search import Search
from collocate_dengue.solver.task import Task
from collocate_dengue.solver.verification import Verdict, verify


def require_peaks_pushed_down(task: Task, run: Replay) -> None:
    """A ceiling stands for a peak only while something presses it down."""
    model = task.model
    for row in range(model.rows if model.peaks else 0):
        slopes = task.along(model.end_slopes, *run.at_end, np.eye(model.rows)[row])[2]
        limit = model.row_limits[row - 1] if row else None
        if (slopes < 0).any() or (limit and limit.equality and slopes.any()):
            message = (
                "peak() can be minimised, or kept below a limit, but not raised. Use final() with a free end time."
            )
            raise InputError(
                task.case.problem.source.fault(("constraints", limit.name) if limit else ("objective",), message)
            )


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
                held = replay(task, replace(run.plan, u=_held(run.plan.u, control, sign * level)), rtol=ROUGH_RTOL)
            except Breakdown:
                break
            if not held.rows[0] < costs[-1] or misses(task, held):
                break
            costs.append(held.rows[0])
        if len(costs) == 4 and costs[2] - costs[3] > costs[1] - costs[2]:
            return True
    return False


def only_approached(search: Search) -> Result | None:
    """For an end condition that asks a population to reach 0, when every plan leaves some of it."""
    task, model = search.task, search.task.model
    runs = [*search.runs, *(verdict.run for verdict in search.verdicts)]
    for row, limit in enumerate(model.row_limits if runs else (), 1):
        states = uses(model.end[row], model.x)[0]
        to_zero = constant_value(task.case, limit.right) == 0 and model.running[row].is_zero() and states.any()
        if to_zero and search.traits.nonnegative[states].all():
            nearest = min(runs, key=lambda run: run.rows[row])
            if nearest.rows[row] > 0 and (nearest.x[-1, -1, states] > 0).all() and not search.verified:
                reason = (
                    f"no plan was found that meets the constraint '{limit.name}' ({limit.text[:80]}): the nearest "
                    f"leaves {nearest.rows[row]:.4g}. What decays never reaches 0, so give a threshold, such as <= 1."
                )
                return result_of_run(task, replay(task, nearest.plan), INFEASIBLE, reason)
    return None


def _corner_hint(task: Task) -> str:
    problem, kinds = task.case.problem, name_kinds(task.case.problem)
    for node in reachable(problem, [state.rate.tree for state in problem.states.values()] + optimised_trees(problem)):
        cornered = isinstance(node, Call) and node.function in ("abs", "min", "max")
        if cornered and kind_of(node, kinds) & (Kind.STATE | Kind.CONTROL):
            return " (the optimum may ride the corner of an abs(), min() or max(): state that as constraints instead)"
    return ""


def explain_failure(search: Search, cause: str) -> Result:
    """The best that was found, with the reason that it is no verified optimum."""
    task, hopeless = search.task, cause.startswith("the objective is unbounded")
    verdict = search.best_unverified
    run = min(search.runs, key=lambda some: (bool(misses(task, some)), some.rows[0]), default=None)
    if (
        verdict
        and not hopeless
        and (
            run is None or misses(task, run) or (verdict.nearly_feasible and not search.is_lower(run.rows[0], verdict))
        )
    ):
        cause = cause or _not_a_number(task, verdict.run) or "refining the mesh did not help"
        return result_of_verdict(task, verdict, cause + _corner_hint(task))
    if run is None:
        return Result(task.case, FAILED, f"{cause}." if cause else str(search.breakdown or _FINAL_NAN))
    undefined = "" if cause else _not_a_number(task, run)
    gave_up = f" (it ended with {search.stranded[0].outcome.replace('_', ' ').lower()})" if search.stranded else ""
    reason = cause or undefined or f"IPOPT reached no optimum that could be verified{gave_up}{_corner_hint(task)}"
    note = f" Under some plans, {search.breakdown}" if search.breakdown and not undefined else ""
    run = replay(task, run.plan)
    return result_of_run(task, run, FAILED if hopeless or undefined else UNVERIFIED, f"{reason}.{note}")


_FINAL_NAN = "the objective or a constraint is NaN or infinite at the final time. Check what final() holds."


def _not_a_number(task: Task, run: Replay) -> str:
    """Words for an equation or a constraint that has no value, or no slope, somewhere on the run."""
    model = task.model
    parts = ca.vertcat(model.rates, model.running, model.path)
    slopes = ca.sum2(ca.jacobian(parts, ca.vertcat(model.x, model.u)))
    inside = np.clip(run.u, task.low + 1e-12, task.high - 1e-12)
    bad = ~np.isfinite(task.along(model.function([parts + slopes]), run.nodes, SAMPLES.nodes, run.x, inside, run.q)[0])
    if not bad.any():
        return ""
    interval, sample, index = np.argwhere(bad)[0]
    beyond = index - model.nx - model.rows
    name = equation_name(task, index) if beyond < 0 else f"the constraint {model.path_limits[beyond].text}"
    time = times_of(run.nodes, SAMPLES.nodes)[interval, sample]
    return (
        f"{name} or its derivative is NaN or infinite at t = {time:.5g}. "
        "A root or a power below 1 has no slope at 0: start above 0, or add a small number under it"
    )


def undetermined(search: Search, verdict: Verdict) -> tuple[Verdict, tuple[str, ...]]:
    """The controls that the objective does not depend on; the verdict is for the plan with those at rest."""
    task, law, point = search.task, verdict.law, verdict.point
    flat = (np.abs(law.slope) <= 1e-7 * law.terms).all(axis=(0, 1)) & search.traits.linear & (task.low < task.high)
    idle = []
    for control in map(int, np.flatnonzero(flat)):
        rest = np.clip(0, task.low[control], task.high[control])
        busy = np.clip(rest + np.array([-1, 1]) * verdict.scales.u[control], task.low[control], task.high[control])
        try:
            runs = [replay(task, replace(verdict.run.plan, u=_held(point.u, control, level))) for level in busy]
            allowed = task.settings.tol * verdict.scales.rows[0]
            if any(abs(run.rows[0] - verdict.cost) > allowed or misses(task, run) for run in runs):
                continue
            idle.append(list(task.case.free)[control])
            verdict = _at_rest(search, verdict, control, rest)
        except Breakdown:
            continue
    return verdict, tuple(idle)


def _held(u: Array, control: int, level: float) -> Array:
    return np.where(np.arange(u.shape[2]) == control, level, u)


def _at_rest(search: Search, verdict: Verdict, control: int, rest: float) -> Verdict:
    """Any level will do, so prefer doing nothing, where that changes no state and so leaves the verdict standing."""
    task = search.task
    if task.model.path_controls[:, control].any():
        return verdict
    resting = verify(task, replace(verdict.point, u=_held(verdict.point.u, control, rest)), search.traits.linear)
    return replace(resting, checks=verdict.checks | resting.checks) if resting.passed else verdict
