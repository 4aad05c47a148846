"""Finds out why an integration failed: which equation, and when."""

import warnings

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, call
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.simulation.integrator import AdaptiveIntegrator


class Breakdown(Exception):
    """The equations have no usable solution under some plan. The message is for the user."""


def equation_name(instance: Instance, index: int) -> str:
    """The user's name for a component of (states, the rows' integrals)."""
    states, model = instance.case.problem.states, instance.model
    if index < len(states):
        name = list(states)[index]
        return f"the equation for {name} ({states[name].rate.text[:80]})"
    if index > model.nx:
        return f"the integrand of constraint '{model.row_limits[index - model.nx - 1].name}'"
    return "the objective's integrand" if index == model.nx else "an integral() in the objective or a constraint"


def step_carefully(
    instance: Instance, stepper: AdaptiveIntegrator, start: Array, data: Array, span: Array, rtol: float
) -> Array:
    """One interval's samples by a method that needs no exact derivatives, or else a `Breakdown`."""
    from scipy.integrate import LSODA

    def when(place: float) -> str:
        return f"t = {span[0] + place * (span[1] - span[0]):.5g}"

    def slope(place: float, y: Array) -> Array:
        value = call(stepper.slope, y, [place], data)[0]
        if not np.isfinite(value).all():
            if not np.abs(y).max() < tuning.Breakdowns.OVERFLOWING:
                raise _blow_up(instance, y, when(place))
            raise Breakdown(
                f"{equation_name(instance, int(np.argmin(np.isfinite(value))))} is NaN or infinite at {when(place)}. "
                "Look for a division by 0, or a root, power or log of a number that is not positive."
            )
        return value

    size = np.maximum(np.abs(start), 1e-6 * np.abs(start).max() or 1e-6)
    solver = LSODA(slope, 0, start, 1, rtol=max(rtol / 10, 1e-13), atol=rtol * size / 100)
    samples = [start]
    for _ in range(tuning.Breakdowns.MOST_STEPS):
        instance.budget.spend(tuning.CALL_WORK * 10)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver.step()
        if solver.status == "failed" or solver.t == solver.t_old:
            break
        samples += [solver.dense_output()(place) for place in SAMPLES.nodes[len(samples) :] if place <= solver.t]
        if solver.status == "finished":
            return np.array(samples)
    if (np.abs(solver.y) > tuning.Breakdowns.EXPLOSIVE * size).any():
        raise _blow_up(instance, solver.y / size, when(solver.t))
    fastest = int(np.argmax(np.abs(slope(solver.t, solver.y)) / size))
    raise Breakdown(
        f"{equation_name(instance, fastest)} changes too fast to integrate at {when(solver.t)}. "
        "Look for a division by a value near 0, or a switch that flips without end."
    )


def _blow_up(instance: Instance, sizes: Array, when: str) -> Breakdown:
    sizes = np.nan_to_num(np.abs(sizes), nan=np.inf)
    states = sizes[: len(instance.case.initial)]
    index = int(np.argmax(states if states.max() > tuning.Breakdowns.EXPLOSIVE else sizes))
    return Breakdown(
        f"the solution blows up near {when}: {equation_name(instance, index)} grows without bound. "
        "Check its signs, or shorten the horizon."
    )
