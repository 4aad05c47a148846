"""Runs a case that has no free control."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.answer.reporting import FAULTS, result_of_run
from collocate_dengue.solver.answer.result import FAILED, SIMULATED, UNVERIFIED, Result
from collocate_dengue.solver.diagnosis.feasibility import misses
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.remeshing import even_mesh
from collocate_dengue.solver.search.starts import resolved_run
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Multipliers, Plan, adjoint, replay, tolerance
from collocate_dengue.solver.verification.checks import Check


def run_simulation(task: Task) -> Result:
    """Verified by a second integration, a hundred times tighter, which is the one delivered."""
    model, tol = task.model, task.settings.tol

    def plan_on(nodes: Array) -> Plan:
        return Plan(nodes, np.zeros((len(nodes) - 1, task.degree, 0)), task.low, task.high)

    try:
        rtol = tolerance(task)
        first = resolved_run(task, plan_on, even_mesh(task, task.case.latest_end, 12), 9, max(tol, 1e-8), rtol)
        run = replay(task, first.plan, rtol=max(rtol / 100, 3e-14))
    except Breakdown as error:
        return Result(task.case, FAILED, str(error))
    if not np.isfinite(run.rows[0]):
        return result_of_run(
            task, run, FAILED, "the objective is NaN or infinite at the final time. Check its final()."
        )
    curves, others = (np.concatenate([some.x, some.integrals], axis=2)[:, -1] for some in (run, first))
    sizes = np.maximum(np.abs(np.concatenate([run.x, run.integrals], axis=2)).max(axis=(0, 1)), 1e-300)
    check = Check(float(np.abs((curves - others) / np.maximum(sizes, 1e-14 * np.median(sizes))).max()), 100 * tol)
    costate = None
    if task.case.problem.objective and not model.peaks:
        costate = adjoint(task, run, Multipliers.none(task, len(run.x)))[0]
    status, reason = (
        (SIMULATED, "") if check.passed else (UNVERIFIED, f"{FAULTS['integration']}: the model may be chaotic.")
    )
    result = result_of_run(task, run, status, reason, costate)
    return replace(
        result, checks={"integration": check}, warnings=(*result.warnings, *(f"{miss}." for miss in misses(task, run)))
    )
