"""A plan from a stretched clock is replayed with its times where they belong, and must give the same answer."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.answer.reporting import fault_of, result_of_run
from collocate_dengue.solver.answer.result import UNVERIFIED, Result
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.simulation.adjoint import Multipliers, adjoint
from collocate_dengue.solver.simulation.replay import replay
from collocate_dengue.solver.timing.scan import TimeSampler
from collocate_dengue.solver.timing.time_scaling import Timed, TimeScaling, as_chosen
from collocate_dengue.solver.verification.constraints import worst_violation
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.verdict import Check


def on_true_clock(sampler: TimeSampler, scaling: TimeScaling, found: Result) -> Result:
    assert found.run is not None
    timed = scaling.on_true_clock(found.run.plan)
    result = _replayed(sampler, scaling, found, scaling.with_true_constants(timed))
    if found.verified and not result.verified:
        # Even the hair that keeps two times in order may cost too much, and their order may not matter.
        together = _replayed(sampler, scaling, found, as_chosen(result.case, timed))
        return together if together.verified else result
    return result


def _replayed(sampler: TimeSampler, scaling: TimeScaling, found: Result, timed: Timed) -> Result:
    assert found.run is not None
    instance = sampler.instance_for(timed)
    fixed, own = distinct(instance.breakpoints, instance.case.start, timed.end), timed.plan.nodes
    loose = np.abs(own - fixed[:, None]).min(axis=0) > 1e-6 * (timed.end - own[0])
    nodes = distinct(np.append(fixed, own[loose]), own[0], timed.end)
    run, costate, checks = replay(instance, timed.on(instance, nodes)), None, dict(found.checks)
    if found.point is not None:
        prices = found.point.multipliers
        moved = Multipliers(prices.rows, prices.path[..., :-1]).on(
            scaling.true_times(found.run.nodes, timed), nodes, instance.degree
        )
        costate, scales = adjoint(instance, run, moved)[0], scales_of_run(instance, run)
        again = {"objective": abs(run.rows[0] - found.point.objective) / scales.rows[0]}
        again |= {"constraints": worst_violation(instance, run, scales)} if "constraints" in checks else {}
        checks |= {
            name: Check(float(np.maximum(value, checks[name].value)), checks[name].limit)
            for name, value in again.items()
        }
    faults = [fault_of(name, check) for name, check in checks.items() if not check.passed and found.verified]
    status, reason = (UNVERIFIED, f"on the true clock, {faults[0]}.") if faults else (found.status, found.reason)
    result = result_of_run(instance, run, status, reason, costate)
    return replace(
        found,
        **{
            name: getattr(result, name)
            for name in ("case", "status", "reason", "objective", "outputs", "table", "events", "run")
        },
        checks=checks,
        warnings=(*result.warnings, *(it for it in found.warnings if not it.reads_the_run)),
        point=None,
        structure=None,
    )
