"""Runs the costates backward along a replayed plan."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import Array, call
from collocate_dengue.solver.numerics.polynomials import SAMPLES, radau
from collocate_dengue.solver.numerics.records import SampledCurves, moved
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.integrator import AdaptiveIntegrator, horner
from collocate_dengue.solver.simulation.method_of_steps import MethodOfSteps
from collocate_dengue.solver.simulation.replay import Replay, in_interval, interval_data, tolerance


@dataclass(frozen=True)
class Multipliers:
    rows: Array  # the objective's, which is 1, comes first
    path: Array  # (interval, Radau point, path constraint): masses, not densities

    @staticmethod
    def none(instance: Instance, intervals: int) -> "Multipliers":
        return Multipliers(np.eye(instance.model.rows)[0], np.zeros((intervals, instance.degree, instance.model.paths)))

    def on(self, nodes: Array, others: Array, degree: int) -> "Multipliers":
        """Moved from their `nodes` to `others`, with so many points in each interval."""
        # The running total keeps each multiplier's mass and sign, where a polynomial through spikes would not.
        edges, new_edges = (
            np.append(0, np.cumsum(np.diff(mesh)[:, None] * radau(points).weights))
            for mesh, points in ((nodes, self.path.shape[1]), (others, degree))
        )
        moved = np.zeros((len(new_edges) - 1, self.path.shape[2]))
        for index in np.flatnonzero(self.path.any(axis=(0, 1))):
            moved[:, index] = np.diff(np.interp(new_edges, edges, np.append(0, np.cumsum(self.path[..., index]))))
        return Multipliers(self.rows, moved.reshape(len(others) - 1, degree, -1))


def adjoint(
    instance: Instance, run: Replay, multipliers: Multipliers, rtol: float | None = None
) -> tuple[Array, Array]:
    """The costates and the path multipliers' densities, at the samples. NaN where the integration failed."""
    model, points, own = instance.model, radau(instance.degree), run.nodes
    stepper = model.once(("backward", instance.degree), lambda: _backward(model, instance.degree))
    density, atoms = _spread(instance, run, multipliers.path)
    sampled = points.at(SAMPLES.nodes) @ density
    if run.fine:
        run, coarse = run.fine, atoms
        density, atoms = moved(points, own, density, run.nodes, points.nodes), np.zeros((len(run.x), model.paths))
        atoms[np.searchsorted(run.nodes, own[1:]) - 1] = coarse
    nodes = run.nodes
    ends = (nodes, np.ones(1), run.x[:, -1:], run.u[:, -1:], run.q)
    final = instance.along(model.end_slopes, *ends, multipliers.rows)[0][-1, 0]
    events, signals, touched = instance.jumps(nodes), instance.signals(nodes), np.asarray(atoms.any(axis=1))

    def enter(index: int, costate: Array) -> Array:
        """Backward through an event's jump, and then past a constraint that is touched just before it."""
        at = len(atoms) - 1 - index
        moment = run.x[at, -1], run.u[at, -1], nodes[at + 1], signals[at], instance.p, run.q
        if events[at]:
            costate = call(
                model.once("back through", lambda: _back_through(model)), *moment, costate, multipliers.rows
            )[0]
        return (
            costate + call(model.once("touch", lambda: _touch(model)), *moment, atoms[at])[0]
            if touched[at]
            else costate
        )

    data = np.hstack(
        [
            interval_data(instance, run.plan),
            SAMPLES.powers(run.x).reshape(len(run.x), -1),
            points.powers(density).reshape(len(run.x), -1),
            np.tile(np.append(multipliers.rows, run.q), (len(run.x), 1)),
        ]
    )
    sizes = np.abs(run.x).max(axis=(0, 1))
    negligible = (
        tuning.Adjoint.NEGLIGIBLE_PRICE
        * max(abs(run.rows[0]), instance.trials.cost)
        / np.where(sizes > 0, sizes, np.inf)
    )
    least = negligible * (abs(run.rows[0]) < tuning.Adjoint.ONLY_ROUNDING * instance.trials.cost)
    rtol, entering = rtol or tolerance(instance), enter if events.any() or touched.any() else None
    if not instance.delays:
        costate = stepper.march(final, data[::-1], rtol, instance.budget.spend, entering, None, negligible, least)
        return costate[::-1, ::-1], sampled
    # On a clock that runs backward, an advanced term is a delayed one, whose history is 0.
    lengths, mirrored = instance.delays.lengths, -own[::-1]
    beyond = SampledCurves(mirrored[0] - np.array([lengths.max(), 0]), np.zeros((1, SAMPLES.size, len(lengths))))
    steps = MethodOfSteps(instance, stepper, -nodes[::-1], data[::-1], beyond, entering)
    try:
        return steps.march(final, mirrored, rtol, negligible, least)[0].on(mirrored)[::-1, ::-1], sampled
    except Breakdown:
        return np.full((len(own) - 1, SAMPLES.size, model.nx), np.nan), sampled


def _spread(instance: Instance, run: Replay, masses: Array) -> tuple[Array, Array]:
    """Masses as densities, but for those that stand alone at a node: there the costates jump."""
    if not masses.any():
        return masses, masses[:, -1]
    weights = (np.diff(run.nodes)[:, None] * radau(instance.degree).weights)[..., None]
    # Where a constraint pins a control to its bound, any large multiplier will do, and the optimiser's are erratic.
    pinned = instance.model.held_fast(instance.on_a_bound(run.u)) & (masses > 0).all(axis=1)
    density = np.where(pinned[:, None], (masses.sum(axis=1) / weights.sum(axis=1))[:, None], masses / weights)
    alone = (
        (np.abs(masses[:, -1]) > tuning.Adjoint.ALONE * np.abs(masses).sum(axis=1))
        & ~instance.model.mixed
        & (instance.degree > 1)
    )
    if instance.delays:  # only a density is carried one delay back
        alone &= ~uses(instance.model.path, instance.model.delayed).any(axis=1)
    density[:, -1] = np.where(alone, density[:, max(instance.degree - 2, 0)], density[:, -1])
    return density, np.where(alone, masses[:, -1] - density[:, -1] * weights[:, -1], 0)


def _backward(model: Model, degree: int) -> AdaptiveIntegrator:
    s = ca.SX.sym("s")
    u, t, length, data = in_interval(model, degree, 1 - s)
    hamiltonian, (costate, rows, density) = model.hamiltonian
    states, densities = ca.SX.sym("x", model.nx, SAMPLES.size), ca.SX.sym("density", model.paths, degree)
    slope = ca.substitute(
        ca.gradient(hamiltonian, model.x),
        ca.vertcat(model.x, model.u, model.t, density),
        ca.vertcat(horner(states, 1 - s), u, t, horner(densities, 1 - s) if model.paths else density),
    )
    return AdaptiveIntegrator(
        costate, s, ca.vertcat(data, ca.vec(states), ca.vec(densities), rows, model.q), length * slope
    )


def _touch(model: Model) -> ca.Function:
    masses = ca.SX.sym("masses", model.paths)
    return model.function([ca.gradient(ca.dot(masses, model.path), model.x)], masses)


def _back_through(model: Model) -> ca.Function:
    value, arguments = model.jump_hamiltonian
    return model.function([ca.gradient(value, model.x)], *arguments)
