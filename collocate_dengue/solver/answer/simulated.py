"""Runs a case that has no free control, or whose bounds leave each a single level."""

from dataclasses import replace

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.delays import refuse_delays
from collocate_dengue.problem.cases.directing import open_rules, with_its_plan
from collocate_dengue.problem.cases.horizon import when_text
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.reporting import FAULTS, result_of_run
from collocate_dengue.solver.answer.result import FAILED, SIMULATED, UNVERIFIED, Result
from collocate_dengue.solver.answer.wholeness import breaches
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array, sizes_of
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.adjoint import Multipliers, adjoint
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import even_mesh, resolved_run
from collocate_dengue.solver.simulation.replay import Plan, replay, smooth_between_nodes, tolerance
from collocate_dengue.solver.simulation.rules import decide_rules
from collocate_dengue.solver.verification.constraints import misses
from collocate_dengue.solver.verification.tolerances import limit
from collocate_dengue.solver.verification.verdict import Check


def run_directed(case: Case, settings: Settings, budget: Budget) -> Result:
    """Follows the scenario's table and decides its rules. The plan that results is then verified as any other."""
    case, warnings = with_its_plan(case)
    notes = [Note(Code.OF_THE_PLAN, values={"warning": it}) for it in warnings]
    if open_rules(case):
        if case.delays:
            refuse_delays(case.problem, "a rule", anywhere=True)
        decided = decide_rules(case, settings, budget)
        case = decided.case
        for name, (time, asked) in decided.refused.items():
            notes.append(Note(Code.RULE_CUT, name, {"asked": asked, "when": when_text(case.problem, time)}))
    result = run_simulation(Instance.of(case, settings, budget))
    return replace(result, warnings=(*notes, *result.warnings))


def run_simulation(instance: Instance) -> Result:
    """Verified by a second integration, a hundred times tighter, which is the one delivered."""
    model, tol = instance.model, instance.settings.tol

    def plan_on(nodes: Array) -> Plan:
        return Plan(nodes, np.tile(instance.low, (len(nodes) - 1, instance.degree, 1)), instance.low, instance.high)

    try:
        rtol = tolerance(instance)
        first = resolved_run(
            instance,
            plan_on,
            even_mesh(instance, instance.case.latest_end, tuning.Reporting.INTERVALS),
            tuning.SAMPLED_SIZE,
            max(tol, tuning.Reporting.CLOSEST_FIT),
            rtol,
        )
        run = replay(instance, first.plan, rtol=max(rtol / tuning.Reporting.TIGHTER, tuning.Reporting.TIGHTEST))
    except Breakdown as error:
        return Result(instance.case, FAILED, str(error))
    if not np.isfinite(run.rows[0]):
        return result_of_run(
            instance, run, FAILED, "the objective is NaN or infinite at the final time. Check its final()."
        )
    curves, others = (np.concatenate([some.x, some.integrals], axis=2)[:, -1] for some in (run, first))
    sizes = sizes_of(np.concatenate([run.x, run.integrals], axis=2), tol)
    check = Check(
        float(np.abs((curves - others) / np.maximum(sizes, ROUNDING * np.median(sizes))).max()),
        limit("integration", tol),
    )
    run, costate = smooth_between_nodes(instance, run), None
    if instance.settings.costates and instance.case.problem.objective and not (model.peaks or model.nu):
        costate = adjoint(instance, run, Multipliers.none(instance, len(run.x)))[0]
    status, reason = (
        (SIMULATED, "") if check.passed else (UNVERIFIED, f"{FAULTS['integration']}: the model may be chaotic.")
    )
    result = result_of_run(instance, run, status, reason, costate)
    return replace(
        result,
        checks={"integration": check},
        warnings=(
            *result.warnings,
            *breaches(result),
            *(Note(Code.MISSED, miss.limit.name, {"miss": str(miss)}) for miss in misses(instance, run)),
        ),
    )
