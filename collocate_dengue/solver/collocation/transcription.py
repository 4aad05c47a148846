"""Radau collocation as a nonlinear programme, with exact sparse derivatives.

The method is that of Garg, Patterson, Hager, Rao and others (2010), with the points that include each interval's end.

Every collocation point's values are a linear map of the variables, and every constraint is a linear map of one
function's outputs at those points. So that one function is differentiated once, and the maps do the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import casadi as ca
import numpy as np

from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.projection import DelayProjection
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.delays import grouped
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import bernstein, lobatto, radau, radau_with_start

Entries = list[tuple[Array, Array, Array | float]]


@dataclass(frozen=True)
class NlpLayout:
    """What decides the programme's sparsity. Times and scales are parameters, so like meshes share a solver."""

    degree: int
    logged: Array
    shifted: Array
    # (interval, control): how many values the control has there; 0 continues the constant of the interval before.
    orders: Array
    # (node, free time): how far each node moves with each free time.
    motion: Array
    # Which path constraints are imposed. The others hold of themselves, and are only verified.
    imposed: Array
    # Which intervals end in a jump.
    jumps: Array
    # The controls whose variables are Bernstein coefficients. Within those bounds, so is the whole polynomial: a
    # control that the cost is linear in would otherwise slip past them between its values, and so would one that
    # shares a constraint, at the expense of the others.
    in_bernstein_form: Array
    # The controls that pay a little for leaving their guess. Along a cap that a linear control reaches only through
    # other states, the cost is all but flat, and IPOPT would spend its iterations on wiggles that gain nothing.
    # So it is in the time of a round that is left empty, which would move to where the mesh's error pays.
    proximal: Array
    # With delays, a programme holds for one mesh alone: its nodes, and each component's delay (0 for a state).
    nodes: Array
    delays: Array

    @staticmethod
    def of(instance: Instance, structure: Structure, guess: Iterate, orders: Array, motion: Array) -> "NlpLayout":
        coordinates, holding = guess.coordinates, instance.model.path_controls
        along_cap = guess.multipliers.path.any(axis=(0, 1)) @ instance.model.roundabout
        delays = np.zeros(instance.model.nx)
        if it := instance.delays:  # one that is only reported never arrives, and so costs no fill-in
            delays[it.columns] = np.where(it.felt, it.lengths, 2 * np.ptp(guess.nodes))
        return NlpLayout(
            guess.degree,
            coordinates.logged,
            coordinates.shift > 0,
            orders,
            motion,
            structure.imposed,
            instance.jumps(guess.nodes),
            np.where(holding.any(axis=0), holding[holding.sum(axis=1) > 1].any(axis=0), structure.linear),
            (structure.linear & ~instance.stepwise & along_cap) | instance.model.timers,
            guess.nodes if instance.delays else np.zeros(0),
            delays,
        )

    @property
    def times(self) -> int:
        """How many are free."""
        return int(self.motion.shape[1])

    def key(self) -> tuple[object, ...]:
        return (self.degree, *((array.shape, array.tobytes()) for array in list(vars(self).values())[1:]))

    def bases(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each kind of polynomial in use: its intervals, its controls, and its matrix from variables to points."""
        orders, places = np.maximum(self.orders, 1), radau(self.degree).nodes
        for order, in_bernstein_form in product(map(int, np.unique(orders)), (False, True)):
            interval, control = np.nonzero((orders == order) & (self.in_bernstein_form == in_bernstein_form))
            if interval.size and in_bernstein_form:
                yield interval, control, bernstein(order, places)
            elif interval.size:
                yield interval, control, np.eye(order) if order == self.degree else lobatto(order).at(places)


class PointFunctions:
    """One point's share of the objective and of the constraints, in scaled variables, with derivatives."""

    def __init__(self, model: Model, layout: NlpLayout) -> None:
        nx, nu, nq = model.nx, model.nu, model.nq
        scale, shift = ca.SX.sym("scale", nx + nu + nq), ca.SX.sym("shift", nx)
        z, clock = ca.SX.sym("z", scale.numel()), ca.SX.sym("clock", 2)
        keep, keep_end = (ca.SX.sym("keep", part.numel()) for part in (model.terms, model.end_terms))
        row_scale, path_scale = ca.SX.sym("rows", model.rows), ca.SX.sym("path", model.paths)
        origin = ca.SX.sym("origin", nx)
        value = z * scale
        value[:nx] += origin
        per_unit = ca.SX(scale[:nx])
        fading, start, offset = ca.SX.sym("fading", nx), ca.SX.sym("start"), ca.SX.zeros(nx)
        for state in map(int, np.flatnonzero(layout.logged)):
            per_unit[state] = ca.exp(z[state])
            if layout.shifted[state]:
                offset[state] = shift[state] * ca.exp(-fading[state] * (clock[0] - start))
            value[state] = per_unit[state] - offset[state]
        x, u, q = ca.vertsplit(value, [0, nx, nx + nu, nx + nu + nq])
        rates, terms, running, end, path = model.values(x, u, clock[0], model.w, model.p, q)
        end[0] = ca.dot(keep_end, model.term_values(x, u, clock[0], model.w, model.p, q)[1])
        end = end / row_scale
        imposed = [(path / path_scale)[index] for index in map(int, np.flatnonzero(layout.imposed))]
        budgets = ca.vertsplit(clock[1] * running / row_scale)[1:]
        cost = clock[1] * ca.dot(keep, terms) / row_scale[0]
        constraints = ca.vertcat(clock[1] * (rates - fading * offset) / per_unit, *imposed, *budgets)
        local = ca.vertcat(model.w, keep, keep_end)
        z, local = (ca.vertcat(z, clock), local) if layout.motion.size else (z, ca.vertcat(local, clock))
        inputs = [z, local, ca.vertcat(model.p, shift, fading, start, origin, scale, row_scale, path_scale)]
        self.size, self.local_size, self.shared_size = (part.numel() for part in inputs)
        end_constraints = ca.vertcat(ca.SX(0, 1), *ca.vertsplit(end)[1:])
        # For every point, for the last one, and for each one before a jump.
        shares = [(cost, constraints), (end[0], end_constraints)]
        if layout.jumps.any():
            after, impulse = model.jump_values(x, u, clock[0], model.w, model.p, q)
            landed = [
                ca.log(after[state] + offset[state]) if logged else (after[state] - origin[state]) / scale[state]
                for state, logged in enumerate(layout.logged)
            ]
            impulses = ca.vertsplit(impulse / row_scale)
            shares.append((impulses[0], ca.vertcat(*landed, *impulses[1:])))
        self.cost, self.constraints = ([_Piece(inputs, share[part]) for share in shares] for part in (0, 1))
        self.curvature = [_curvature(inputs, ca.vertcat(*share)) for share in shares]


class _Piece:
    def __init__(self, inputs: list[ca.SX], output: ca.SX) -> None:
        self.value = ca.Function("value", inputs, [ca.densify(output)])
        self.slope = ca.Function("slope", inputs, [ca.jacobian(output, inputs[0])])


def _curvature(inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    weights = ca.SX.sym("weights", output.numel())
    hessian = ca.hessian(ca.dot(weights, output), inputs[0])[0]
    return ca.Function("curvature", [*inputs, weights], [ca.triu(hessian)])


class Programme:
    """The variables are the states, the controls' values, the ceilings and the free times, in that order.

    The states are those at the start, at each point, and after each jump. The constraints are, point by point, the
    defects and the path constraints; then the jumps; and then the rows. The gaps between the free times come last, and
    are not counted among the `constraints`.
    """

    def __init__(self, model: Model, layout: NlpLayout) -> None:
        self.model, self.layout = model, layout
        self.intervals = len(layout.orders)
        self.points = self.intervals * layout.degree
        self.before_jumps = (np.flatnonzero(layout.jumps) + 1) * layout.degree - 1
        self.states = (self.points + 1 + len(self.before_jumps)) * model.nx
        # (interval, start and points): which of the sets of states is there.
        self.sets = np.arange(self.intervals)[:, None] * layout.degree + np.arange(layout.degree + 1)
        self.sets[1:][layout.jumps[:-1], 0] = self.points + 1 + np.arange(len(self.before_jumps))
        # For each control and interval, its first variable.
        self.first = np.cumsum(layout.orders.T).reshape(model.nu, -1).T - np.maximum(layout.orders, 1)
        self.controls = int(layout.orders.sum())
        self.size = self.states + self.controls + model.nq + layout.times
        self.per_point = model.nx + int(layout.imposed.sum())
        self.constraints = self.points * self.per_point + len(self.before_jumps) * model.nx + model.rows - 1
        key = (
            "point",
            layout.logged.tobytes(),
            layout.shifted.tobytes(),
            layout.imposed.tobytes(),
            bool(layout.motion.size),
            bool(layout.jumps.any()),
        )
        self.functions = model.once(key, lambda: PointFunctions(model, layout))
        self.solvers: dict[object, ca.Function] = {}

    @cached_property
    def basis(self) -> tuple[Array, Array, Array, Array]:
        """The controls at the points as weighted variables: point, control, variable, weight."""
        layout, found = self.layout, []
        for intervals, controls, matrix in layout.bases():
            interval, control = intervals[:, None], controls[:, None]
            point, value = np.nonzero(np.abs(matrix) > 1e-14)
            parts = (
                interval * layout.degree + point,
                control,
                self.first[interval, control] + value,
                matrix[point, value],
            )
            found.append([part.ravel() for part in np.broadcast_arrays(*parts)])
        point, control, variable, weight = map(np.concatenate, zip(*found, strict=True))
        return point, control, variable, weight

    @cached_property
    def projections(self) -> list[tuple[DelayProjection, Array]]:
        """For each delay: its projection, and the components that have it."""
        layout = self.layout
        return [
            (DelayProjection.of(layout.nodes, radau(layout.degree), it), at) for it, at in grouped(layout.delays) if it
        ]

    def _to_points(self) -> ca.DM:
        """From the variables to each point's values, with the last point, and those before jumps, once more."""
        model, layout, size = self.model, self.layout, self.functions.size
        point = np.arange(self.points)[:, None]
        states, ceilings = np.arange(model.nx), np.arange(model.nq)
        at, control, variable, weight = self.basis
        entries: Entries = [
            (point * size + states, (point + 1) * model.nx + states, 1.0),
            (at * size + model.nx + control, self.states + variable, weight),
            (point * size + model.nx + model.nu + ceilings, self.states + self.controls + ceilings, 1.0),
        ]
        if layout.motion.size:
            stretch = np.diff(layout.motion, axis=0)[:, None]
            shift = layout.motion[:-1, None] + stretch * radau(layout.degree).nodes[:, None]
            times = self.size - shift.shape[2] + np.arange(shift.shape[2])
            entries.append((point * size + size - 2, times, shift.reshape(self.points, -1)))
            entries.append((point * size + size - 1, times, np.repeat(stretch[:, 0], layout.degree, axis=0)))
        matrix = _sparse(entries, self.points * size, self.size)
        again = np.append(self.points - 1, self.before_jumps)[:, None] * size + np.arange(size)
        return ca.vertcat(matrix, matrix[again.ravel().tolist(), :])

    def _from_points(self) -> tuple[ca.DM, ca.DM, ca.DM]:
        """From the points' outputs to the objective and to the constraints, and the defects' linear part."""
        model, degree, per_point = self.model, self.layout.degree, self.per_point
        point = np.arange(self.points)[:, None]
        weight = np.tile(radau(degree).weights, self.intervals)[:, None]
        states, local, budgets = np.arange(model.nx), np.arange(per_point), np.arange(model.rows - 1)
        ordinary = self.layout.delays == 0
        outputs, rows = per_point + len(budgets), self.constraints - len(budgets) + budgets
        jump = np.arange(len(self.before_jumps))[:, None]
        landings = self.points * per_point + jump * model.nx + states
        from_jumps = self.points * outputs + len(budgets) + jump * (model.nx + len(budgets))
        factors = np.hstack([weight * ordinary, np.ones((self.points, per_point - model.nx))])
        gather: Entries = [
            (point * per_point + local, point * outputs + local, factors),
            (rows, point * outputs + per_point + budgets, weight),
            (rows, self.points * outputs + budgets, 1.0),
            (landings, from_jumps + states, 1.0),
            (rows, from_jumps + model.nx + budgets, 1.0),
        ]
        slopes = np.tile(radau_with_start(degree).slope_at(radau(degree).nodes), (self.intervals, 1)) * weight
        neighbours = np.repeat(self.sets, degree, axis=0)[..., None] * model.nx + states
        linear: Entries = [(point[..., None] * per_point + states, neighbours, -slopes[..., None] * ordinary)]
        linear.append((landings, (self.points + 1 + jump) * model.nx + states, -1.0))
        for delay, columns in self.projections:
            lengths = np.repeat(np.diff(self.layout.nodes), degree)
            arriving, sending = delay.arriving[:, None], delay.sending[:, None]
            # Each point's output is its rate times its interval's length.
            shares = delay.overlap[:, None] / lengths[arriving] / lengths[sending]
            gather.append((arriving * per_point + columns, sending * outputs + columns, shares))
            linear.append((point * per_point + columns, (point + 1) * model.nx + columns, -weight))
        return (
            ca.DM(np.append(weight, np.ones(1 + len(jump)))).T,
            _sparse(
                gather, self.constraints, self.points * outputs + len(budgets) + len(jump) * (model.nx + len(budgets))
            ),
            _sparse(linear, self.constraints, self.size),
        )

    @cached_property
    def callbacks(self) -> dict[str, ca.Function]:
        """The programme ("nlp") and its derivatives, under the names that `nlpsol` gives them."""
        functions, count = self.functions, self.points
        moving = 2 if self.layout.motion.size else 0
        v = ca.MX.sym("v", self.size)
        p = ca.MX.sym("p", (functions.local_size + moving) * count + functions.shared_size)
        data = ca.reshape(p[: -functions.shared_size], -1, count)
        local, shared = data[: functions.local_size, :], p[-functions.shared_size :]
        to_points = self._to_points()
        to_cost, to_constraints, linear = self._from_points()
        z = ca.reshape(ca.densify(to_points @ v), functions.size, -1)[:, :count]
        if moving:
            z = ca.vertcat(z[:-2, :], z[-2:, :] + data[-2:, :])

        places = [list(range(count)), [count - 1], self.before_jumps.tolist()][: len(functions.cost)]
        moments = [(z, local), *((z[:, at], local[:, at]) for at in places[1:])]

        def outputs(each: list[ca.Function], *weights: list[ca.MX]) -> list[ca.MX]:
            return [
                (function.map(len(at)) if len(at) > 1 else function)(*moment, shared, *more)
                for function, at, moment, *more in zip(each, places, moments, *weights, strict=True)
            ]

        def stacked(pieces: list[_Piece]) -> ca.MX:
            return ca.vertcat(*map(ca.vec, outputs([piece.value for piece in pieces])))

        def blocks(each: list[ca.Function], *weights: list[ca.MX]) -> ca.MX:
            patterns = (
                ca.kron(ca.Sparsity.diag(len(at)), it.sparsity_out(0)) for it, at in zip(each, places, strict=True)
            )
            return ca.diagcat(*map(ca.sparsity_cast, outputs(each, *weights), patterns))

        cost = to_cost @ stacked(functions.cost)
        constraints = ca.densify(to_constraints @ stacked(functions.constraints) + linear @ v)
        gradient = to_cost @ blocks([piece.slope for piece in functions.cost]) @ to_points
        jacobian = to_constraints @ blocks([piece.slope for piece in functions.constraints]) @ to_points + linear
        if (times := self.layout.times) > 1:
            gap = np.arange(times - 1)[:, None]
            gaps = _sparse([(gap, self.size - times + gap + [0, 1], np.array([-1.0, 1.0]))], times - 1, self.size)
            constraints, jacobian = ca.vertcat(constraints, gaps @ v), ca.vertcat(jacobian, gaps)
        on_cost, on_constraints = ca.MX.sym("on_cost"), ca.MX.sym("on_constraints", constraints.numel())
        spread = ca.densify(to_constraints.T @ on_constraints[: self.constraints])
        heights = [piece.value.size1_out(0) for piece in functions.constraints]
        counts = [len(at) for at in places]
        weights = [
            ca.vertcat(on_cost * share, ca.reshape(part, height, share.size2()))
            for share, part, height in zip(
                ca.horzsplit(to_cost, np.cumsum([0, *counts]).tolist()),
                ca.vertsplit(spread, np.cumsum([0, *np.multiply(heights, counts)]).tolist()),
                heights,
                strict=True,
            )
        ]
        upper = blocks(functions.curvature, weights)
        # Where a point's value is one variable, and in the same order, the upper triangle maps onto itself.
        one_to_one = not moving and all(((matrix != 0).sum(axis=1) == 1).all() for *_, matrix in self.layout.bases())
        hessian = ca.triu(to_points.T @ (upper if one_to_one else ca.triu2symm(upper)) @ to_points)
        if self.layout.proximal.any():
            proximal_weights, anchor = ca.MX.sym("proximal_weights", self.controls), ca.MX.sym("anchor", self.controls)
            p, away = ca.vertcat(p, proximal_weights, anchor), v[self.states : self.states + self.controls] - anchor
            before, after = ca.MX(self.states, 1), ca.MX(self.size - self.states - self.controls, 1)
            cost += ca.dot(proximal_weights, away**2) / 2
            gradient += ca.vertcat(before, proximal_weights * away, after).T
            hessian += on_cost * ca.diag(ca.vertcat(before, proximal_weights, after))
        nothing = ca.MX(constraints.numel(), 1), ca.MX(1, 1)
        return {
            "nlp": ca.Function("nlp", [v, p], [cost, constraints], ["x", "p"], ["f", "g"]),
            "grad_f": ca.Function("grad_f", [v, p], [nothing[1], ca.densify(gradient.T)]),
            "jac_g": ca.Function("jac_g", [v, p], [nothing[0], jacobian]),
            "hess_lag": ca.Function("hess_lag", [v, p, on_cost, on_constraints], [hessian]),
        }


def _sparse(entries: Entries, height: int, width: int) -> ca.DM:
    flat = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    order = np.lexsort((rows, columns))
    order = order[values[order] != 0]
    starts = np.searchsorted(columns[order], np.arange(width + 1))
    return ca.DM(ca.Sparsity(height, width, starts.tolist(), rows[order].tolist()), values[order].tolist())
