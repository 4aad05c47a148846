"""Puts into words why there is no verified optimum."""

from dataclasses import replace

import casadi as ca
import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import constant_value
from collocate_dengue.problem.language.expression import CORNERED, Call
from collocate_dengue.problem.language.kinds import Kind, kind_of, name_kinds, reachable, solved_trees
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.reporting import result_of_run, result_of_verdict
from collocate_dengue.solver.answer.result import FAILED, INFEASIBLE, UNVERIFIED, Result
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import uses
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.simulation.breakdown import equation_name
from collocate_dengue.solver.simulation.replay import Replay, replay

_CALMER = "For a plan that can be verified, hold it in blocks with --every, or give it a squared cost."


def require_peaks_pushed_down(instance: Instance, run: Replay) -> None:
    """A ceiling stands for a peak only while something presses it down."""
    model = instance.model
    if not model.peaks:
        return
    for row in range(model.rows):
        slopes = instance.along(model.end_slopes, *run.at_end, np.eye(model.rows)[row])[2]
        limit = model.row_limits[row - 1] if row else None
        if (slopes < 0).any() or (limit and limit.equality and slopes.any()):
            message = (
                "peak() can be minimised, or kept below a limit, but not raised. Use final() with a free end time."
            )
            raise InputError(
                instance.case.problem.source.fault(("constraints", limit.name) if limit else ("objective",), message)
            )


def only_approached(search: Search) -> Result | None:
    """For an end condition that asks a population to reach 0, when every plan leaves some of it."""
    instance, model = search.instance, search.instance.model
    runs = [*search.runs, *(verdict.run for verdict in search.verdicts)]
    for row, limit in enumerate(model.row_limits if runs else (), 1):
        states = uses(model.end[row], model.x)[0]
        to_zero = constant_value(instance.case, limit.right) == 0 and model.running[row].is_zero() and states.any()
        if to_zero and search.structure.nonnegative[states].all():
            nearest = min(runs, key=lambda run: run.rows[row])
            if nearest.rows[row] > 0 and (nearest.x[-1, -1, states] > 0).all() and _needs_zero(instance, nearest, row):
                reason = (
                    f"no plan was found that meets the constraint '{limit.name}' ({limit.text[:80]}): the nearest "
                    f"leaves {nearest.rows[row]:.4g}. What decays never reaches 0, so give a threshold, such as <= 1."
                )
                return result_of_run(instance, replay(instance, nearest.plan), INFEASIBLE, reason)
    return None


def _needs_zero(instance: Instance, run: Replay, row: int) -> bool:
    """Whether the end condition rises with each of its states, and is only just met where they are all 0."""
    model, (nodes, places, x, u, q) = instance.model, run.at_end
    slopes = instance.along(model.end_slopes, *run.at_end, np.eye(model.rows)[row])[0]
    return bool((slopes >= 0).all() and instance.along(model.end_values, nodes, places, 0 * x, u, q)[0][0, 0, row] >= 0)


def _with_advice(search: Search, result: Result) -> Result:
    """What to try, for the kinds of problem that are known not to verify."""
    instance = search.instance
    problem, kinds = instance.case.problem, name_kinds(instance.case.problem)
    nodes = reachable(problem, solved_trees(problem))
    corners = (node for node in nodes if isinstance(node, Call) and node.function in CORNERED)
    advice = ""
    if any(kind_of(node, kinds) & (Kind.STATE | Kind.CONTROL) for node in corners):
        advice = " The optimum may ride the corner of an abs(), min() or max(): write that as constraints instead."
    elif any(it.leaps > tuning.FEW_LEAPS // 2 for it in search.failures):
        advice = f" The control switches very often. {_CALMER}"
    return replace(result, reason=result.reason + advice) if result.status == UNVERIFIED else result


def _with_few_switches(search: Search) -> Result:
    """The cheapest plan that switches seldom. The integrated gap in the Hamiltonian bounds what any could gain."""
    instance, failures = search.instance, search.failures
    fewest = max(min(it.leaps for it in failures), tuning.FEW_LEAPS)
    chosen = min((it for it in failures if it.leaps <= fewest), key=lambda it: it.verdict.cost)
    leaps, verdict = chosen.leaps, chosen.verdict
    least = min(max(it.bound for it in failures), *(it.verdict.cost for it in failures))
    given = verdict.cost - least
    reason = (
        f"the best control switches without end, so no plan is optimal. This one switches {leaps} times, and by the "
        f"Hamiltonian's gap it gives away at most {given:.3g} ({given / verdict.scales.rows[0]:.2g} of the objective). "
        f"{_CALMER}"
    )
    return replace(result_of_verdict(instance, verdict), reason=reason, shadow_prices={}, gives_away=given)


def explain_failure(search: Search, cause: str) -> Result:
    """The best that was found, with the reason that it is no verified optimum."""
    instance = search.instance
    if search.switches_without_end:
        return _with_few_switches(search)
    verdict, admissible = search.best_unverified, next(search.admissible_runs(), None)
    run = admissible or next(iter(search.ranked(search.runs)), None)
    # A verdict says more than a plain run, but it is never preferred to a better admissible plan.
    if verdict and (
        admissible is None or (verdict.nearly_feasible and not search.is_lower(admissible.rows[0], verdict))
    ):
        cause = cause or _not_a_number(instance, verdict.run) or "refining the mesh did not help"
        return _with_advice(search, result_of_verdict(instance, verdict, cause))
    if run is None:
        return Result(instance.case, FAILED, f"{cause}." if cause else str(search.breakdown or _FINAL_NAN))
    undefined = "" if cause else _not_a_number(instance, run)
    gave_up = f" (it ended with {search.unconverged[0].message})" if search.unconverged else ""
    reason = cause or undefined or f"IPOPT reached no optimum that could be verified{gave_up}"
    note = f" Under some plans, {search.breakdown}" if search.breakdown and not undefined else ""
    run = admissible or replay(instance, run.plan)
    status = FAILED if undefined else UNVERIFIED
    return _with_advice(search, result_of_run(instance, run, status, f"{reason}.{note}"))


_FINAL_NAN = "the objective or a constraint is NaN or infinite at the final time. Check what final() holds."


def _not_a_number(instance: Instance, run: Replay) -> str:
    """Words for an equation or a constraint that has no value, or no slope, somewhere on the run."""
    model = instance.model
    parts = ca.vertcat(model.rates, model.running, model.path)
    slopes = ca.sum2(ca.jacobian(parts, ca.vertcat(model.x, model.u)))
    inside = np.clip(run.u, instance.low + 1e-12, instance.high - 1e-12)
    bad = ~np.isfinite(
        instance.along(model.function([parts + slopes]), run.nodes, SAMPLES.nodes, run.x, inside, run.q)[0]
    )
    if not bad.any():
        return ""
    interval, sample, index = np.argwhere(bad)[0]
    beyond = index - model.nx - model.rows
    name = equation_name(instance, index) if beyond < 0 else f"the constraint {model.path_limits[beyond].text}"
    time = times_of(run.nodes, SAMPLES.nodes)[interval, sample]
    return (
        f"{name} or its derivative is NaN or infinite at t = {time:.5g}. "
        "A root or a power below 1 has no slope at 0: start above 0, or add a small number under it"
    )
