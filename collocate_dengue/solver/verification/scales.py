"""The size against which each variable, constraint and cost is measured.

A size is never much more than the decisions can move. A cap of ten million and twenty, on a state that starts at ten
million, is measured against the twenty.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import constant_value
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import ROUNDING, TINY, Array
from collocate_dengue.solver.numerics.polynomials import radau, within_samples
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.candidate import Candidate
from collocate_dengue.solver.verification.tolerances import CANCELLING_SHARE


@dataclass(frozen=True)
class Scales:
    x: Array
    # What each state is measured from: its initial value if it stays near that, and otherwise 0.
    origin: Array
    u: Array
    q: Array
    # The objective's comes first. Tolerances on the objective and the constraints are relative to these.
    rows: Array
    # Each path constraint's least size, and its size in each interval.
    path: Array
    path_along: Array
    # What the solver divides the objective by: less than its size where the controls' own costs are a small part.
    cost: float
    # By how many times its own size a constraint errs, at most, for each unit of the states' relative error.
    conditioning: float = 0.0

    def on_any_mesh(self) -> "Scales":
        return replace(self, path_along=self.path[None])


@dataclass(frozen=True)
class _Trajectory:
    """At the collocation points."""

    instance: Instance
    nodes: Array
    x: Array
    u: Array
    q: Array
    spans: Array

    @property
    def weights(self) -> Array:
        return np.asarray(np.diff(self.nodes)[:, None] * radau(self.instance.degree).weights)

    def along(self, function: ca.Function, *more: Array) -> list[Array]:
        return self.instance.along(
            function, self.nodes, radau(self.instance.degree).nodes, self.x, self.u, self.q, *more
        )

    def rows_and_path(self, functions: list[ca.Function], *more: Array) -> tuple[Array, Array]:
        """For functions that give (integrand, end cost, path constraints) and the impulses, from `_each_part`."""
        running, end, path = self.along(functions[0], *more)
        rows = np.tensordot(self.weights, running, 2) + end[-1, -1]
        if self.instance.jump_nodes.size:
            jumps = self.instance.jumps(self.nodes)
            more = tuple(it[jumps, -1] if it.ndim == self.x.ndim else it for it in more)
            rows += self.instance.at_jumps(functions[1], self.nodes, self.x, self.u, self.q, *more)[0].sum(axis=0)
        return rows, path

    def values(self) -> tuple[Array, Array]:
        model = self.instance.model
        return self.rows_and_path(model.once("parts", lambda: _each_part(model, _parts(model))))

    def reach(self, x: Array, q: Array) -> tuple[Array, Array]:
        """How far the rows and the path constraints move, to first order, when the states and ceilings move so far."""
        model, case = self.instance.model, self.instance.case
        time = np.array([self.nodes[-1] - self.nodes[0] if case.free_end else 0.0])
        return self.rows_and_path(model.once("reaches", lambda: _reaches(model)), x, self.spans, q, time)


def scales_of(instance: Instance, point: Candidate) -> Scales:
    return _scales(instance, point.nodes, point.x, point.u, point.q, point.objective, point.is_guess)


def scales_of_run(instance: Instance, run: Replay) -> Scales:
    x = within_samples(run.x, radau(instance.degree).nodes)
    return _scales(instance, run.nodes, x, run.plan.u, run.q, float(run.rows[0]), guessed=True)


def _scales(instance: Instance, nodes: Array, x: Array, u: Array, q: Array, objective: float, guessed: bool) -> Scales:
    model, spans = instance.model, instance.spans(u)
    if guessed:
        spans = np.where(np.isfinite(instance.high - instance.low), spans, np.maximum(spans, 1))
    trajectory = _Trajectory(instance, nodes, x, u, q, spans)
    sizes = unless_unused(instance, np.maximum(np.abs(x).max(axis=(0, 1)), np.abs(instance.x0)))
    sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)
    travel = np.maximum(x.max(axis=(0, 1)), instance.x0) - np.minimum(x.min(axis=(0, 1)), instance.x0)
    spread = instance.trials.spread(x, trajectory.weights, travel)
    rows, along, ceilings = np.ones(model.rows), np.ones((len(x), model.paths)), np.ones(model.nq)
    conditioning = 0.0
    if model.paths or model.rows > 1:
        rows, along = _constraint_sizes(trajectory, sizes, travel, spread)
        ceilings[: model.peaks] = along[0, : model.peaks]
        errors = replace(trajectory, spans=0 * spans).reach(np.minimum(np.abs(x), travel), 0 * q)
        conditioning = float(np.append(errors[0][1:] / rows[1:], errors[1] / along[:, None]).max(initial=0))
    moved = travel if spread is None else np.maximum(travel, spread)
    rows[0], divisor = _cost_sizes(trajectory, objective, sizes, moved, ceilings)
    own = _state_sizes(trajectory, sizes, moved)
    return Scales(
        own,
        np.where(own < sizes, instance.x0, 0),
        spans,
        ceilings,
        rows,
        along.min(axis=0),
        along,
        divisor,
        conditioning,
    )


def _state_sizes(trajectory: _Trajectory, sizes: Array, moved: Array) -> Array:
    narrow = (
        (tuning.STATE_HEADROOM * moved < sizes)
        & (moved > ROUNDING * sizes * tuning.STATE_HEADROOM)
        & (trajectory.instance.x0 != 0)
    )
    if not narrow.any() or trajectory.instance.model.has_products:
        return sizes
    # A state's own decay turns its rounding into an error of the collocation, which must stay below IPOPT's tolerance.
    decay = np.abs(trajectory.along(trajectory.instance.model.own_rates)[0]).max(axis=1)
    noise = sizes * (decay * np.diff(trajectory.nodes)[:, None]).max(axis=0) * tuning.Scaling.LEAST_DIVISOR
    return np.where(narrow, np.fmin(np.fmax(tuning.STATE_HEADROOM * moved, noise), sizes), sizes)


def _cost_sizes(
    trajectory: _Trajectory, objective: float, sizes: Array, moved: Array, ceilings: Array
) -> tuple[float, float]:
    """The objective's size, and the solver's divisor."""
    instance, model = trajectory.instance, trajectory.instance.model
    terms, efforts = (
        np.tensordot(trajectory.weights, part, 2)
        for part in trajectory.along(model.once("own costs", lambda: _own_costs(model)), trajectory.spans)
    )
    size = max(abs(objective), CANCELLING_SHARE * float(terms[0]))
    movable = tuning.HEADROOM * (trajectory.reach(moved, ceilings)[0][0] + efforts.sum())
    if 0 < movable < size:
        size = min(max(movable, ROUNDING * size / instance.settings.tol), size)
    elif not size > CANCELLING_SHARE * tuning.Scaling.ZERO_COST * instance.trials.cost > 0:
        reach = trajectory.reach(sizes, np.abs(trajectory.q))[0][0] + efforts.sum()
        negligible = tuning.Scaling.ZERO_COST * min(instance.trials.cost or np.inf, reach)
        size = size if size > CANCELLING_SHARE * negligible else negligible
    size = float(_usable(np.array(size)))
    return size, float(
        np.clip(
            efforts[efforts > tuning.Scaling.LEAST_EFFORT * size].min(initial=np.inf),
            tuning.Scaling.LEAST_DIVISOR * size,
            size,
        )
    )


def _constraint_sizes(
    trajectory: _Trajectory, sizes: Array, travel: Array, spread: Array | None
) -> tuple[Array, Array]:
    """Of the rows, and of the path constraints in each interval.

    A constraint is measured by its constant side, or where that is 0, by its terms. But it counts for no more than
    `tuning.HEADROOM` times its slack and what the decisions can move it by.
    """
    instance, model, q = trajectory.instance, trajectory.instance.model, trajectory.q
    peak = np.arange(model.paths) < model.peaks
    values = trajectory.values()
    sides = replace(trajectory, x=0 * trajectory.x, u=0 * trajectory.u, q=0 * q).values()
    at_start = replace(trajectory, x=instance.x0 + 0 * trajectory.x).values()
    terms = list(trajectory.reach(sizes, np.abs(q)))
    terms[1] = terms[1].max(axis=(0, 1)) + 0 * terms[1]
    # Two states that limit each other are compared at their present size, however large they were before.
    if (relative := model.once("relative", lambda: uses(model.path, model.x).sum(axis=1) > 1) & ~peak).any():
        present = trajectory.reach(np.abs(trajectory.x), np.abs(q))[1]
        terms[1] = np.where(relative, np.maximum(present, tuning.Scaling.ZERO_SIDE * terms[1]), terms[1])
    movable = sizes if spread is None else spread
    # Controls that are given stay in the constant side, and cancel it where they meet their limit exactly.
    stated = [
        np.abs([constant_value(instance.case, right) for right in rights])
        for rights in ([None, *(it.right for it in model.row_limits)], [it.right for it in model.path_limits])
    ]

    def measured(part: int, ceilings: Array) -> Array:
        side = np.abs(sides[part])
        whole = np.where(np.isfinite(side) & (side > tuning.Scaling.ZERO_SIDE * terms[part]), side, terms[part])
        whole = np.where(terms[part] == 0, np.fmax(whole, stated[part]), whole)
        moved = trajectory.reach(np.minimum(travel, movable), ceilings)[part]
        # A state that starts on its limit may stay there, so only other plans show how far it can move.
        if (tight := np.abs(at_start[part]) <= tuning.Scaling.ZERO_SIDE * terms[part]).any():
            moved = np.where(tight, trajectory.reach(movable, ceilings)[part], moved)
        if part:
            whole[..., peak] = np.maximum(np.abs(q[: model.peaks]), CANCELLING_SHARE * terms[1][..., peak])
        size = np.where(moved > 0, np.minimum(whole, tuning.HEADROOM * (np.abs(values[part]) + moved)), whole)
        return np.asarray(np.fmax(size, -values[part]))

    slacks = np.where(np.arange(model.nq) < model.peaks, 0, np.abs(q))
    along = np.ones((len(trajectory.x), 0))
    if model.paths:
        # The second least in each interval, since a limit may pass through 0 at one point.
        along = np.sort(measured(1, slacks), axis=1)[:, min(1, instance.degree - 1)]
        known = np.isfinite(along) & (along > TINY)
        least = _usable(np.where(known, along, np.inf).min(axis=0))
        along = np.where(known & ~peak, along, least)
        if instance.case.time_scaled:  # the last constraint only keeps the times in order
            along[:, -1] = np.abs(sides[1][..., -1]).max()
    return _usable(measured(0, np.append(along[0, peak], slacks[model.peaks :]))), along


def unless_unused(instance: Instance, sizes: Array) -> Array:
    """A state that only an unused control would fill holds that control's rounding, and is measured by its use."""
    unused = (instance.x0 == 0) & (sizes < tuning.Scaling.UNUSED * instance.trials.sizes)
    return np.where(unused, tuning.Scaling.UNUSED_SIZE * instance.trials.sizes, sizes)


def _usable(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes) & (sizes > TINY), sizes, 1.0)


def _parts(model: Model) -> list[ca.SX]:
    return [model.running, model.end, model.path, model.impulse]


def _each_part(model: Model, parts: list[ca.SX], *more: ca.SX) -> list[ca.Function]:
    return [model.function(parts[:3], *more), model.function(parts[3:], *more)]


def _reaches(model: Model) -> list[ca.Function]:
    moves = [ca.SX.sym("move", size) for size in (model.nx, model.nu, model.nq, 1)]
    variables = ca.vertcat(model.x, model.u, model.q)
    reaches = [ca.fabs(ca.jacobian(part, variables)) @ ca.vertcat(*moves[:3]) for part in _parts(model)]
    # A free final time moves each row at the rate of its integrand.
    reaches[1] += (ca.fabs(model.running) + ca.fabs(ca.jacobian(model.end, model.t))) * moves[3]
    return _each_part(model, reaches, *moves)


def _own_costs(model: Model) -> ca.Function:
    """The summed sizes of the integrand's terms, and what its curvature in each control is worth over a span."""
    spans = ca.SX.sym("spans", model.nu)
    bends = ca.fabs(ca.jacobian(ca.gradient(model.running[0], model.u), model.u)) @ spans * spans
    return model.function([ca.sum1(ca.fabs(model.terms)), bends], spans)
