"""Turns a run into a `Result`."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.fixed_costs import whole_costate, whole_objective
from collocate_dengue.solver.answer.measures import at_events, measure
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.result import OPTIMAL, UNVERIFIED, Effort, Result
from collocate_dengue.solver.answer.trajectory import tabulate
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.verdict import Check, Verdict

FAULTS = {
    "objective": "replaying the control gives another objective",
    "states": "replaying the control gives other states",
    "control": "the control is not the minimiser of the Hamiltonian",
    "decisions": "another size, time or constant would be cheaper",
    "hamiltonian": "the Hamiltonian shows that the cost could still fall",
    "constraints": "replaying the control misses a constraint",
    "multipliers": "the prices of the constraints or peaks do not fit the plan",
    "final_time": "another final time would be cheaper",
    "second_order": "the plan is a stationary point, but no minimum",
    "integration": "a tighter integration gives another answer",
}


def result_of_run(
    instance: Instance, run: Replay, status: str, reason: str = "", costate: Array | None = None
) -> Result:
    case, outputs, sense = instance.case, instance.case.problem.outputs, instance.model.sense
    values = dict(zip(outputs, measure(case, run, [output.tree for output in outputs.values()]), strict=True))
    costate = None if costate is None else whole_costate(instance, run, costate)
    costate = sense * costate if costate is not None and np.isfinite(costate).all() else None
    events = at_events(case, run)
    undefined = [Note(Code.UNDEFINED_OUTPUT, name) for name in values if not np.isfinite(values[name])]
    return Result(
        case=case,
        status=status,
        reason=reason,
        objective=whole_objective(instance, run) if case.problem.objective else None,
        outputs=values,
        warnings=(*_negative_states(instance, run), *undefined),
        table=tabulate(instance, run, costate, events),
        events=tuple(events),
        effort=Effort(len(run.x), instance.degree),
        run=run,
    )


def fault_of(name: str, check: Check) -> str:
    if not check.was_run:
        return f"the check '{name}' could not be run"
    return f"{FAULTS[name]} ({check.value:.2g}, limit {check.limit:.2g})"


def result_of_verdict(instance: Instance, verdict: Verdict[Iterate], cause: str = "") -> Result:
    """`optimal` only if every check passed and there is no other `cause` for doubt."""
    faults = [fault_of(name, check) for name, check in verdict.checks.items() if not check.passed]
    reason = "; ".join(filter(None, [cause, *faults]))
    result = result_of_run(
        instance, verdict.run, UNVERIFIED if reason else OPTIMAL, reason and f"{reason}.", verdict.costate
    )
    model, multipliers = instance.model, verdict.point.multipliers
    totals = np.append(multipliers.rows[1:], multipliers.path.sum(axis=(0, 1)))
    prices = {
        limit.name: -model.sense * limit.sign * float(total) + 0.0
        for limit, total in zip(model.row_limits + model.path_limits, totals, strict=True)
        if limit.name
    }
    return replace(result, checks=verdict.checks, shadow_prices=prices, point=verdict.point)


def _negative_states(instance: Instance, run: Replay) -> list[Note]:
    times, found = times_of(run.nodes, SAMPLES.nodes).ravel(), []
    for index, (name, state) in enumerate(instance.case.problem.states.items()):
        values = run.x[..., index].ravel()
        if (
            values[0] > 0
            and not state.signed
            and (below := np.flatnonzero(values < -tuning.Reporting.DIP * values.max())).size
        ):
            last = np.flatnonzero(values[: below[0]] >= 0)[-1]
            time = np.interp(0, -values[last : last + 2], times[last : last + 2])
            found.append(Note(Code.NEGATIVE, name, {"time": time, "least": values.min()}))
    return found
