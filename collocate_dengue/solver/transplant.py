"""Runs the plan that was found for one case in another case with the same controls."""

from dataclasses import replace

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.reporting import result_of_run
from collocate_dengue.solver.answer.result import FAILED, SIMULATED, Result
from collocate_dengue.solver.clock import Clock, OutOfTime
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import resolved_run
from collocate_dengue.solver.simulation.replay import tolerance
from collocate_dengue.solver.verification.constraints import violations
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit

# The mesh only has to carry the samples, as polynomials of this size.
_POLYNOMIAL_SIZE = 9


def run_in(case: Case, found: Result, settings: Settings) -> tuple[Result, list[str]]:
    """Also the names of the constraints that the plan breaks there."""
    assert found.run
    plan, clock = found.run.plan, Clock(settings.time_limit)
    with clock.running(), np.errstate(all="ignore"):
        instance = Instance(replace(case, timing=found.case.timing), settings, clock, plan.u.shape[1])
        nodes = distinct(np.append(plan.nodes, instance.breakpoints), plan.nodes[0], plan.nodes[-1])
        try:
            run = resolved_run(instance, plan.on, nodes, _POLYNOMIAL_SIZE, 10 * settings.tol, tolerance(instance))
        except (Breakdown, OutOfTime) as error:
            return Result(case, FAILED, str(error) or "the time limit ran out."), []
        rows, path = violations(instance, run, scales_of_run(instance, run))
        missed = np.append(rows, path.max(axis=0)) > 2 * constraint_limit(instance)
        limits = instance.model.row_limits + instance.model.path_limits
        return result_of_run(instance, run, SIMULATED), [
            it.name for it, broken in zip(limits, missed, strict=True) if broken
        ]
