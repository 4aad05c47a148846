"""Runs a plan through the model with the independent integrator."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import Array, batches, call, sizes_of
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
from collocate_dengue.solver.numerics.records import SampledCurves, moved
from collocate_dengue.solver.simulation.breakdown import Breakdown, step_carefully
from collocate_dengue.solver.simulation.integrator import AdaptiveIntegrator, horner
from collocate_dengue.solver.simulation.method_of_steps import MethodOfSteps

# From an interval and the states at its start, before any jump, to the controls' levels in it.
Steer = Callable[[int, Array], Array]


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

    def of_degree(self, degree: int) -> "Plan":
        return replace(self, u=self.at(radau(degree).nodes))

    def holding(self, control: int, level: float) -> "Plan":
        return Plan(self.nodes, np.where(np.arange(self.u.shape[2]) == control, level, self.u), self.low, self.high)

    def cut(self, nodes: Array) -> "Plan":
        """The very same curves, on a mesh that has all its nodes."""
        points = radau(self.u.shape[1])
        return replace(self, nodes=nodes, u=moved(points, self.nodes, self.u, nodes, points.nodes))

    def on(self, nodes: Array) -> "Plan":
        points = radau(self.u.shape[1])
        (index, place), last = locate(self.nodes, times_of(nodes, points.nodes)), self.u[:, -1:]
        u = last[index, 0] + interpolate(points, self.u - last, index, place)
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
    # With delays: the run as it was integrated, on a mesh with a node wherever a delayed value jumps.
    fine: "Replay | None" = None
    # And what each lag() held, from one delay before the end.
    sent: SampledCurves | None = None

    @property
    def nodes(self) -> Array:
        return self.plan.nodes

    @property
    def at_end(self) -> tuple[Array, ...]:
        """The final moment, as arguments for `Instance.along`."""
        return self.nodes[-2:], np.ones(1), self.x[-1:, -1:], self.u[-1:, -1:], self.q

    @property
    def weights(self) -> Array:
        """The time that each sample stands for."""
        weights: Array = np.diff(self.nodes)[:, None] * SAMPLES.weights
        return weights


def tolerance(instance: Instance) -> float:
    return float(np.clip(instance.settings.tol / tuning.Replays.TIGHTER, *tuning.Replays.RTOL_RANGE))


def replay(
    instance: Instance, plan: Plan, q: Array | None = None, rtol: float | None = None, steer: Steer | None = None
) -> Replay:
    """Raises `Breakdown` where the equations stop having a solution. What `steer` decides is written into the plan."""
    model, nodes = instance.model, plan.nodes
    stepper = model.once(("forward", instance.degree), lambda: _forward(model, instance.degree))
    data = interval_data(instance, plan)
    rtol = rtol or tolerance(instance)

    def rescue(index: int, start: Array) -> Array:
        return step_carefully(instance, stepper, start, data[index], nodes[index : index + 2], rtol)

    u, start = plan.at(SAMPLES.nodes), np.append(instance.x0, np.zeros(model.rows))
    enter = _jumping(instance, nodes, u) if instance.jump_nodes.size else None
    if steer:
        enter = _steering(instance, plan, data, u, steer, enter)
    # A plan that tracks its target exactly leaves an integrand of pure rounding, which no step is short enough for.
    least = np.finfo(float).eps * instance.trials.cost * (np.arange(len(start)) == model.nx)
    if not instance.delays:
        samples = stepper.march(start, data, rtol, instance.budget.spend, enter, rescue, least=least)
        return _assembled(instance, plan, u, samples, q)
    steps = MethodOfSteps(instance, stepper, nodes, data, instance.delays.past, enter, carefully=True)
    run, sent = steps.march(start, nodes, rtol, least=least)
    pieces = plan.cut(run.nodes)
    return _seen_on(plan, replace(_assembled(instance, pieces, pieces.at(SAMPLES.nodes), run.samples, q), sent=sent))


def _seen_on(plan: Plan, fine: Replay) -> Replay:
    x, integrals = (SampledCurves(fine.nodes, it).on(plan.nodes) for it in (fine.x, fine.integrals))
    excess = np.maximum.reduceat(fine.excess, np.searchsorted(fine.nodes, plan.nodes[:-1]))
    return replace(fine, plan=plan, x=x, u=plan.at(SAMPLES.nodes), integrals=integrals, excess=excess, fine=fine)


def smooth_between_nodes(instance: Instance, run: Replay) -> Replay:
    """The run, with the nodes of its pieces in those intervals where a delayed value jumps, or a state has a corner."""
    if not (fine := run.fine):
        return run
    starts, closely = np.searchsorted(fine.nodes, run.nodes[:-1]), instance.settings.tol
    allowed = np.where(instance.is_delayed, tuning.Delays.SHOWN, tuning.Delays.SHOWN_STATES * closely)
    misses = np.abs(SampledCurves(run.nodes, run.x).on(fine.nodes) - fine.x) / sizes_of(fine.x, closely) / allowed
    kept = np.repeat(np.maximum.reduceat(misses.max(axis=(1, 2)), starts) > 1, np.diff(starts, append=len(fine.x)))
    return _seen_on(run.plan.cut(np.union1d(run.nodes, fine.nodes[:-1][kept])), fine)


def _assembled(instance: Instance, plan: Plan, u: Array, samples: Array, q: Array | None) -> Replay:
    model, nodes = instance.model, plan.nodes
    x, integrals = samples[..., : model.nx], samples[..., model.nx :]
    q = np.zeros(model.nq) if q is None else np.where(np.arange(model.nq) < model.peaks, 0, q)
    excess = np.zeros((len(x), 0))
    if model.paths:
        excess = np.concatenate(
            [_highest(instance, plan, x, q, part) for part in batches(len(x), len(FINE) * model.nx)]
        )
        q[: model.peaks] = excess[:, : model.peaks].max(axis=0)
        excess[:, : model.peaks] -= q[: model.peaks]
    end = instance.along(model.values, nodes[-2:], np.ones(1), x[-1:, -1:], u[-1:, -1:], q)[3]
    return Replay(plan, x, u, integrals, q, integrals[-1, -1] + end[0, 0], excess)


def _highest(instance: Instance, plan: Plan, x: Array, q: Array, part: slice) -> Array:
    """Of each path constraint, in each of some intervals."""
    model, nodes, u = instance.model, plan.nodes[part.start : part.stop + 1], replace(plan, u=plan.u[part]).at(FINE)
    path = instance.along(model.path_values, nodes, FINE, TO_FINE @ x[part], u, q)[0]
    return highest(np.where(model.path_equalities, np.abs(path), path))


def _jumping(instance: Instance, nodes: Array, u: Array) -> Callable[[int, Array], Array]:
    model, jumps, signals = instance.model, instance.jumps(nodes), instance.signals(nodes)

    def enter(index: int, y: Array) -> Array:
        if not (index and jumps[index - 1]):
            return y
        moment = y[: model.nx], u[index - 1, -1], nodes[index], signals[index - 1]
        after, impulse = call(model.jump_values, *moment, instance.p, np.zeros(model.nq))
        if not np.isfinite(after).all():
            name = [*instance.case.initial, "a total()"][
                min(int(np.argmin(np.isfinite(after))), len(instance.case.initial))
            ]
            raise Breakdown(
                f"the jump of {name} is NaN or infinite at t = {nodes[index]:.5g}. Look for a division by 0."
            )
        return np.append(after, y[model.nx :] + impulse)

    return enter


def _steering(
    instance: Instance, plan: Plan, data: Array, u: Array, steer: Steer, jump: Callable[[int, Array], Array] | None
) -> Callable[[int, Array], Array]:
    points, sizes = radau(instance.degree), instance.decisions

    def enter(index: int, y: Array) -> Array:
        plan.u[index] = u[index] = levels = steer(index, y[: instance.model.nx])
        data[index, 2 : 2 + plan.u[index].size] = points.powers(plan.u[index : index + 1]).ravel()
        if index:  # a jump takes its controls from the interval that ends in it
            u[index - 1][:, sizes] = levels[sizes]
        return jump(index, y) if jump else y

    return enter


def interval_data(instance: Instance, plan: Plan) -> Array:
    count, powers = len(plan.u), radau(instance.degree).powers(plan.u)
    shared = np.tile(np.concatenate([plan.low, plan.high, instance.p]), (count, 1))
    return np.column_stack(
        [plan.nodes[:-1], np.diff(plan.nodes), powers.reshape(count, -1), instance.signals(plan.nodes), shared]
    )


def in_interval(model: Model, degree: int, place: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
    """The controls and the time at a place, the interval's length, and the symbols that `interval_data` fills."""
    start, length, powers = ca.SX.sym("start"), ca.SX.sym("length"), ca.SX.sym("u", model.nu, degree)
    low, high = ca.SX.sym("low", model.nu), ca.SX.sym("high", model.nu)
    u = ca.fmin(ca.fmax(horner(powers, place), low), high) if model.nu else model.u
    return u, start + length * place, length, ca.vertcat(start, length, ca.vec(powers), model.w, low, high, model.p)


def _forward(model: Model, degree: int) -> AdaptiveIntegrator:
    s = ca.SX.sym("s")
    u, t, length, data = in_interval(model, degree, s)
    slope = ca.substitute(ca.vertcat(model.rates, model.running), ca.vertcat(model.u, model.t), ca.vertcat(u, t))
    return AdaptiveIntegrator(ca.vertcat(model.x, ca.SX.sym("integral", model.rows)), s, data, length * slope)
