"""Runs a plan through the model with the independent integrator: states forward, costates backward."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import (
    FINE,
    SAMPLES,
    TO_FINE,
    highest,
    interpolate,
    locate,
    radau,
    times_of,
)
from collocate_dengue.solver.simulation.breakdown import step_carefully
from collocate_dengue.solver.simulation.integrator import Stepper, horner


@dataclass(frozen=True)
class Plan:
    """The controls as delivered: in each interval the polynomial through `u`, cut off at the bounds."""

    nodes: Array
    u: Array  # (interval, Radau point, control)
    low: Array
    high: Array

    def at(self, places: Array) -> Array:
        # Measured from one of its values, a constant control comes back exactly.
        last = self.u[:, -1:]
        values: Array = np.clip(last + radau(self.u.shape[1]).at(places) @ (self.u - last), self.low, self.high)
        return values

    def holding(self, control: int, level: float) -> "Plan":
        return Plan(self.nodes, np.where(np.arange(self.u.shape[2]) == control, level, self.u), self.low, self.high)

    def on(self, nodes: Array) -> "Plan":
        points = radau(self.u.shape[1])
        u = interpolate(points, self.u, *locate(self.nodes, times_of(nodes, points.nodes)))
        return Plan(nodes, np.clip(u, self.low, self.high), self.low, self.high)


@dataclass(frozen=True)
class Replay:
    plan: Plan
    x: Array  # (interval, sample, state)
    u: Array
    integrals: Array  # (interval, sample, row), from the start
    q: Array  # with the ceilings at the true peaks
    rows: Array
    excess: Array  # (interval, path constraint): its highest value there

    @property
    def nodes(self) -> Array:
        return self.plan.nodes

    @property
    def at_end(self) -> tuple[Array, ...]:
        """The final moment, as arguments for `Task.along`."""
        return self.nodes[-2:], np.ones(1), self.x[-1:, -1:], self.u[-1:, -1:], self.q

    @property
    def weights(self) -> Array:
        """The time that each sample stands for."""
        weights: Array = np.diff(self.nodes)[:, None] * SAMPLES.weights
        return weights


@dataclass(frozen=True)
class Multipliers:
    rows: Array  # the objective's, which is 1, comes first
    path: Array  # (interval, Radau point, path constraint): masses, not densities

    @staticmethod
    def none(task: Task, intervals: int) -> "Multipliers":
        return Multipliers(np.eye(task.model.rows)[0], np.zeros((intervals, task.degree, task.model.paths)))


def tolerance(task: Task) -> float:
    return float(np.clip(task.settings.tol / 40, 1e-13, 1e-6))


def replay(task: Task, plan: Plan, q: Array | None = None, rtol: float | None = None) -> Replay:
    """Raises `Breakdown` where the equations stop having a solution."""
    model, nodes = task.model, plan.nodes
    stepper = model.once(("forward", task.degree), lambda: _forward(model, task.degree))
    data = _interval_data(task, plan)
    rtol = rtol or tolerance(task)

    def rescue(index: int, start: Array) -> Array:
        return step_carefully(task, stepper, start, data[index], nodes[index : index + 2], rtol)

    samples = stepper.march(np.append(task.x0, np.zeros(model.rows)), data, rtol, task.clock.check, rescue=rescue)
    x, integrals, u = samples[..., : model.nx], samples[..., model.nx :], plan.at(SAMPLES.nodes)
    q = np.zeros(model.nq) if q is None else np.where(np.arange(model.nq) < model.peaks, 0, q)
    excess = np.zeros((len(x), 0))
    if model.paths:
        path = task.along(model.path_values, nodes, FINE, TO_FINE @ x, plan.at(FINE), q)[0]
        excess = highest(np.where([limit.equality for limit in model.path_limits], np.abs(path), path))
        q[: model.peaks] = excess[:, : model.peaks].max(axis=0)
        excess[:, : model.peaks] -= q[: model.peaks]
    end = task.along(model.values, nodes[-2:], np.ones(1), x[-1:, -1:], u[-1:, -1:], q)[3]
    return Replay(plan, x, u, integrals, q, integrals[-1, -1] + end[0, 0], excess)


def adjoint(task: Task, run: Replay, multipliers: Multipliers, rtol: float | None = None) -> tuple[Array, Array]:
    """The costates and the path multipliers' densities, at the samples. NaN where the integration failed."""
    model, nodes, points = task.model, run.nodes, radau(task.degree)
    stepper = model.once(("backward", task.degree), lambda: _backward(model, task.degree))
    density, atoms = _spread(task, nodes, multipliers.path)
    ends = (nodes, np.ones(1), run.x[:, -1:], run.u[:, -1:], run.q)
    final = task.along(model.end_slopes, *ends, multipliers.rows)[0][-1, 0]
    jumps = (
        task.along(model.once("jump", lambda: _jump(model)), *ends, atoms[:, None])[0][::-1, 0] if atoms.any() else None
    )
    data = np.hstack(
        [
            _interval_data(task, run.plan),
            (SAMPLES.to_powers @ run.x).reshape(len(run.x), -1),
            (points.to_powers @ density).reshape(len(run.x), -1),
            np.tile(np.append(multipliers.rows, run.q), (len(run.x), 1)),
        ]
    )
    sizes = np.abs(run.x).max(axis=(0, 1))
    negligible = 1e-6 * max(abs(run.rows[0]), task.trial_cost) / np.where(sizes > 0, sizes, np.inf)
    costate = stepper.march(final, data[::-1], rtol or tolerance(task), task.clock.check, jumps, negligible=negligible)
    return costate[::-1, ::-1], points.at(SAMPLES.nodes) @ density


def _spread(task: Task, nodes: Array, masses: Array) -> tuple[Array, Array]:
    """Masses as densities, but for those that stand alone at a node: there the costates jump."""
    weights = (np.diff(nodes)[:, None] * radau(task.degree).weights)[..., None]
    density = masses / weights
    alone = (np.abs(masses[:, -1]) > 0.6 * np.abs(masses).sum(axis=1)) & ~task.model.mixed & (task.degree > 1)
    density[:, -1] = np.where(alone, density[:, max(task.degree - 2, 0)], density[:, -1])
    return density, np.where(alone, masses[:, -1] - density[:, -1] * weights[:, -1], 0)


def _interval_data(task: Task, plan: Plan) -> Array:
    count, last = len(plan.u), plan.u[:, -1:]
    powers = radau(task.degree).to_powers @ (plan.u - last)
    powers[:, :1] += last
    shared = np.tile(np.concatenate([plan.low, plan.high, task.p]), (count, 1))
    return np.column_stack(
        [plan.nodes[:-1], np.diff(plan.nodes), powers.reshape(count, -1), task.signals(plan.nodes), shared]
    )


def _in_interval(model: Model, degree: int, place: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
    """The controls and the time at a place, the interval's length, and the symbols that `_interval_data` fills."""
    start, length, powers = ca.SX.sym("start"), ca.SX.sym("length"), ca.SX.sym("u", model.nu, degree)
    low, high = ca.SX.sym("low", model.nu), ca.SX.sym("high", model.nu)
    u = ca.fmin(ca.fmax(horner(powers, place), low), high) if model.nu else model.u
    return u, start + length * place, length, ca.vertcat(start, length, ca.vec(powers), model.w, low, high, model.p)


def _forward(model: Model, degree: int) -> Stepper:
    s = ca.SX.sym("s")
    u, t, length, data = _in_interval(model, degree, s)
    slope = ca.substitute(ca.vertcat(model.rates, model.running), ca.vertcat(model.u, model.t), ca.vertcat(u, t))
    return Stepper(ca.vertcat(model.x, ca.SX.sym("integral", model.rows)), s, data, length * slope)


def _backward(model: Model, degree: int) -> Stepper:
    s = ca.SX.sym("s")
    u, t, length, data = _in_interval(model, degree, 1 - s)
    hamiltonian, (costate, rows, density) = model.hamiltonian
    states, densities = ca.SX.sym("x", model.nx, SAMPLES.size), ca.SX.sym("density", model.paths, degree)
    slope = ca.substitute(
        ca.gradient(hamiltonian, model.x),
        ca.vertcat(model.x, model.u, model.t, density),
        ca.vertcat(horner(states, 1 - s), u, t, horner(densities, 1 - s) if model.paths else density),
    )
    return Stepper(costate, s, ca.vertcat(data, ca.vec(states), ca.vec(densities), rows, model.q), length * slope)


def _jump(model: Model) -> ca.Function:
    masses = ca.SX.sym("masses", model.paths)
    return model.function([ca.gradient(ca.dot(masses, model.path), model.x)], masses)
