"""The problem on one mesh as a function of the controls alone (Betts 2010).

Linear constraints on controls are kept by projection, and all others by an augmented Lagrangian (Nocedal and Wright
2006). The Jacobian of the active constraints gives the penalty's Gauss-Newton curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import TINY, Array, at_points, call
from collocate_dengue.solver.numerics.polynomials import radau, times_of
from collocate_dengue.solver.shooting.lbfgs import LbfgsIterate, LimitedMemoryBFGS, descend
from collocate_dengue.solver.shooting.linear import linear_constraints
from collocate_dengue.solver.shooting.path_jacobian import PathJacobian
from collocate_dengue.solver.shooting.region import LinearConstraints, Region
from collocate_dengue.solver.shooting.runge_kutta import Pass, RungeKuttaGrid
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.simulation.replay import Plan
from collocate_dengue.solver.verification.scales import Scales


@dataclass(frozen=True)
class StoppingRule:
    # What is left to gain, as a share of the cost; the miss, as a share of each constraint; and a control's distance.
    gain: float
    miss: float
    distance: float
    most_steps: int
    # Where steps are to be short: each control's longest, as a share of the range in which plans are tried.
    stride: float | None = None


@dataclass(frozen=True)
class ShootingResult:
    """Where a descent ended."""

    plan: Plan
    q: Array
    cost: float
    # The cost with each miss charged at its price: what meeting the constraints exactly would come to.
    lagrangian: float
    miss: float
    multipliers: Multipliers

    @property
    def nodes(self) -> Array:
        return self.plan.nodes

    @property
    def u(self) -> Array:
        return self.plan.u


class SingleShooting:
    def __init__(
        self,
        instance: Instance,
        grid: RungeKuttaGrid,
        orders: Array,
        scales: Scales,
        imposed: Array,
        margin: Array | None = None,
    ) -> None:
        """`orders` is 0, 1 or the degree, as for collocation. `margin` tightens each interval's path constraints."""
        model, degree, nodes = instance.model, instance.degree, grid.nodes
        self.instance, self.nodes, self.scales, self.grid = instance, nodes, scales, grid
        self.weights = np.diff(nodes)[:, None] * radau(degree).weights
        last = np.cumsum(orders.T).reshape(model.nu, -1).T - 1
        # (interval, point, control): its variable.
        self._variable = last[:, None] - (orders[:, None] > 1) * np.arange(degree)[::-1, None]
        self._count = int(orders.sum())
        self._control = np.repeat(np.arange(model.nu), orders.sum(axis=0))
        self._durations = self._summed(self.weights[..., None] + 0 * self._variable)
        self._moment = times_of(nodes, radau(degree).nodes)[..., None], instance.signals(nodes)[:, None], instance.p
        self._pull, self._end_pull, self._bends = model.once("pulls", lambda: _pulls(model))
        self._path_equal = model.path_equalities
        self._row_equal = model.row_equalities
        self._penalised_paths, self._penalised_rows = imposed.copy(), np.ones(model.rows - 1, dtype=bool)
        self._linear = LinearConstraints(self._count)
        self._prices = Multipliers.none(instance, len(orders))
        self._penalty, self._unit = 0.0, np.ones(self._count + model.nq)
        # Of descent, in all its solves.
        self.steps = 0
        # Gains are judged against at most this, where most of the cost is beyond any plan's reach.
        self.cost_range = np.inf
        self._known: tuple[Pass, Multipliers, Array, Array] | None = None
        self._active = np.zeros(0, dtype=int)
        self._margin = 0.0 if margin is None else margin[:, None]
        self._low, self._high = instance.low[self._control], instance.high[self._control]
        self._least_ceilings = instance.least_ceilings(nodes)
        self._find_linear(orders)

    def hold(self, controls: Array, u: Array) -> None:
        held, levels = controls[self._control], self.variables(u)
        self._low, self._high = np.where(held, levels, self._low), np.where(held, levels, self._high)
        vars(self).pop("_plain_region", None)

    def _summed(self, values: Array) -> Array:
        return np.bincount(self._variable.ravel(), values.ravel(), self._count)

    def variables(self, u: Array) -> Array:
        return np.asarray(self._summed(u * self.weights[..., None]) / self._durations)

    def _find_linear(self, orders: Array) -> None:
        instance, model = self.instance, self.instance.model
        paths, rows, slopes = linear_constraints(model)
        if not (paths & self._penalised_paths).any() and not rows.any():
            return
        u = np.clip(np.zeros(self._variable.shape), instance.low, instance.high)
        v, q = self.variables(u), np.zeros(model.nq)
        values, by_path = at_points(slopes, instance.x0, u, *self._moment, q)
        values, by_path = values + self._margin, by_path.reshape(*u.shape[:2], -1, model.nu)
        for place, index in enumerate(np.flatnonzero(paths).tolist()):
            held = model.path_controls[index]
            if self._penalised_paths[index] and held.any() and (orders[:, held] == orders[:, held][:, :1]).all():
                coefficients = by_path[..., place, held]
                limits = (coefficients * u[..., held]).sum(axis=2) - values[..., index]
                self._penalised_paths[index] = not self._linear.add_path(
                    index, self._variable[..., held], coefficients, limits, self._path_equal[index]
                )
        for row in np.flatnonzero(rows).tolist():
            done, totals, _ = self._simulate(u, q)
            coefficients = self._gradient(done, u, q, Multipliers(np.eye(model.rows)[row + 1], 0 * self._prices.path))[
                0
            ]
            self._penalised_rows[row] = not np.isfinite(coefficients).all() or not self._linear.add_row(
                row,
                coefficients[: self._count],
                coefficients[: self._count] @ v - totals[row + 1],
                self._row_equal[row],
            )

    def region(self, unit: Array) -> Region:
        """For variables that are measured in `unit`."""
        ceilings = np.full(self.instance.model.nq, np.inf)
        return self._linear.region(np.append(self._low, self._least_ceilings), np.append(self._high, ceilings), unit)

    def _simulate(self, u: Array, q: Array) -> tuple[Pass, Array, Array]:
        """Also the rows, and the path constraints at the points."""
        model, done = self.instance.model, self.grid.forward(u)
        path = np.zeros(self._prices.path.shape)
        if model.paths and self._penalised_paths.any():
            path = at_points(model.path_values, done.x, u, *self._moment, q)[0] + self._margin
        return done, self._rows(done, u, q), path

    def _rows(self, done: Pass, u: Array, q: Array) -> Array:
        model, (times, signals, p) = self.instance.model, self._moment
        if not model.has_end_costs:
            return done.integrals
        end = call(model.end_values, done.x[-1, -1], u[-1, -1], times[-1, -1], signals[-1], p, q)[0]
        return np.asarray(done.integrals + end)

    def _gradient(self, done: Pass, u: Array, q: Array, prices: Multipliers) -> tuple[Array, Array]:
        """Of the rows and the path constraints at these prices; and the costates."""
        times, signals, p = self._moment
        seeds, direct, by_q = np.zeros(done.x.shape), np.zeros(u.shape), np.zeros(len(q))
        if prices.path.any():
            seeds, direct, by_q = at_points(self._pull, done.x, u, *self._moment, q, prices.path)
            by_q = by_q.sum(axis=(0, 1))
        if self.instance.model.has_end_costs:
            last = call(self._end_pull, done.x[-1, -1], u[-1, -1], times[-1, -1], signals[-1], p, q, prices.rows)
            seeds[-1, -1] += last[0]
            direct[-1, -1] += last[1]
            by_q = by_q + last[2]
        slopes, costate = self.grid.backward(done, seeds, prices.rows)
        return np.append(self._summed(slopes + direct), by_q), costate

    def _misses(self, rows: Array, path: Array) -> tuple[Array, Array]:
        """Relative to their sizes, and negative where there is room."""
        return rows[1:] / self.scales.rows[1:] * self._penalised_rows, path / self.scales.path * self._penalised_paths

    def with_ceilings(self, u: Array) -> tuple[Array, float, float]:
        """The ceilings that a plan needs, its cost with them, and its largest miss."""
        model, q = self.instance.model, np.zeros(self.instance.model.nq)
        done, rows, path = self._simulate(u, q)
        if not (model.paths or model.rows > 1):
            return q, float(rows[0]), 0.0
        if model.peaks:
            q = np.maximum(path.max(axis=(0, 1))[: model.peaks], self._least_ceilings)
            path[..., : model.peaks] -= q
            rows = self._rows(done, u, q)
        misses = zip(self._misses(rows, path), (self._row_equal, self._path_equal), strict=True)
        return q, float(rows[0]), max(np.where(equal, np.abs(part), part).max(initial=0) for part, equal in misses)

    def projected(self, u: Array) -> Array:
        """The nearest plan that keeps to the mesh, the bounds and the linear constraints."""
        unit, region = self._plain_region
        point = region.nearest(np.concatenate([self.variables(u), unit[self._count :]]) / unit).point
        return np.asarray((point * unit)[self._variable])

    @cached_property
    def _plain_region(self) -> tuple[Array, Region]:
        unit = np.append(self.scales.u[self._control] / np.sqrt(self._durations), np.ones(self.instance.model.nq))
        return unit, self.region(unit)

    def penalised(self, u: Array, q: Array) -> float:
        """A plan's cost with its misses charged as they were at the end of the last solve."""
        return self._value(np.append(self.variables(u), q) / self._unit)

    def _value(self, point: Array) -> float:
        """The augmented Lagrangian. It leaves what `_slopes` needs, with the prices that this point suggests."""
        values, scales = point * self._unit, self.scales
        u, q = values[self._variable], values[self._count :]
        done, rows, path = self._simulate(u, q)
        # The credit is for room at constraints that have lost their price. No plan can turn that into a gain.
        value, prices, shift, self._credit = float(rows[0]), [], 0.0, 0.0
        if not (self._penalised_rows.any() or self._penalised_paths.any()):
            self._last = done, u, q, value, self._prices, shift
            return value
        before = self._prices.rows[1:] * scales.rows[1:], self._prices.path * scales.path
        penalties = self._penalty, self._penalty / self.weights.size
        for miss, old, penalty, equal in zip(
            self._misses(rows, path), before, penalties, (self._row_equal, self._path_equal), strict=True
        ):
            new = old + penalty * miss
            prices.append(new := np.where(equal, new, np.maximum(new, 0)))
            value += float(((new - old) * (new + old)).sum()) / (2 * penalty)
            self._credit += float(np.square(old[new == 0]).sum()) / (2 * penalty)
            shift = max(shift, np.abs(new - old).max(initial=0) / penalty)
        suggested = Multipliers(np.append(1, prices[0] / scales.rows[1:]), prices[1] / scales.path)
        self._last = done, u, q, float(rows[0]), suggested, shift
        return value

    def _slopes(self) -> Array:
        done, u, q, _, prices, _ = self._last
        if not (self._known and self._known[0] is done and self._known[1] is prices and not len(q)):
            self._known = done, prices, *self._gradient(done, u, q, prices)
        self._accepted, self._costate, self._idle_credit = self._last, self._known[3], self._credit
        return np.asarray(self._known[2] * self._unit)

    def _flat(self, prices: Multipliers) -> Array:
        """Of the constraints relative to their sizes."""
        return np.append(prices.rows[1:] * self.scales.rows[1:], prices.path * self.scales.path)

    def _active_jacobian(self, point: Array) -> Callable[[], tuple[Array, Array]]:
        """The slopes of the penalised constraints that bind at `point` or nearly, which change little in one round."""
        self._value(point)
        done, u, q, _, prices, _ = self._last
        misses, priced = np.concatenate(self._misses(*self._simulate(u, q)[1:]), axis=None), self._flat(prices) != 0
        penalised = np.append(self._penalised_rows, np.broadcast_to(self._penalised_paths, prices.path.shape))
        ranked = np.argsort(np.where(penalised, -misses - priced, np.inf))[
            : max(min(3 * priced.sum() + 10, tuning.Shooting.MOST_ACTIVE), priced.sum())
        ]
        near = ranked[penalised[ranked] & (priced[ranked] | (misses[ranked] > -tuning.Shooting.NEARLY_ACTIVE))]
        slopes, rows = np.zeros((len(near), len(point))), len(prices.rows) - 1
        holding = np.broadcast_to(uses(self.instance.model.path, self.instance.model.x).any(axis=1), prices.path.shape)
        on_states = np.append(np.zeros(rows, dtype=bool), holding)[near]
        on_states &= not self.instance.delays
        part = PathJacobian(self.instance, self.grid, near[on_states] - rows) if on_states.any() else None
        on_states &= part is not None and part.share * len(point) < tuning.Shooting.BACKWARD_COST * on_states.sum()
        if part and on_states.any():
            nudges = tuning.Shooting.NUDGE * np.append(self.scales.u[self._control], self.scales.q)
            sizes = self.scales.path[(near[on_states] - rows) % len(self.scales.path), None]
            slopes[on_states] = part.by_nudging(u, q, self._variable, nudges) / sizes
        for place in np.flatnonzero(~on_states):
            one = 1.0 * (np.arange(len(misses)) == near[place])
            on_path = one[rows:].reshape(prices.path.shape) / self.scales.path
            slopes[place] = self._gradient(
                done, u, q, Multipliers(np.append(0, one[:rows]) / self.scales.rows, on_path)
            )[0]
        slopes = np.nan_to_num(slopes) * self._unit
        self._active, shares = near, np.where(near < rows, 1, self.weights.size)[:, None]

        def here() -> tuple[Array, Array]:
            now = self._flat(self._last[4])[near]
            return (np.sqrt(self._penalty / shares) * slopes)[now != 0], now @ slopes

        return here

    def _units(self, size: float) -> Array:
        """Units in which the cost's own curvature is 1, at the point last valued."""
        (done, u, q, *_), spans = self._last, self.scales.u[self._control]
        bends = self._summed(
            np.maximum(at_points(self._bends, done.x, u, *self._moment, q)[0], 0) * self.weights[..., None]
        )
        # An event's controls count alike, however far apart its times are.
        counts = np.bincount(self._control)[self._control]
        shares = np.where(self.instance.decisions[self._control], 1 / counts, self._durations / self.weights.sum())
        borrowed = tuning.Shooting.BORROWED_CURVATURE * size * shares / spans**2 / self.instance.model.nu
        bends = np.where(bends > 1e-3 * borrowed, bends, borrowed)
        return np.append(1 / np.sqrt(bends), self.scales.q / np.sqrt(size * max(self._penalty / size / 10, 1)))

    def solve(
        self,
        u: Array,
        accuracy: StoppingRule,
        prices: Multipliers | None = None,
        penalty_factor: float = 1,
        stop: Callable[[Array, float], bool] | None = None,
    ) -> ShootingResult | None:
        """None if the plan cannot be simulated. `penalty_factor` multiplies the first penalty.

        The descent ends early where `stop` says so of a plan and its value.
        """
        u = self.projected(u)
        q, cost, _ = self.with_ceilings(u)
        if not np.isfinite(cost):
            return None
        size = min(max(abs(cost), self.scales.rows[0]), self.cost_range)
        prices = prices or Multipliers.none(self.instance, len(u))
        self._prices = Multipliers(
            prices.rows * np.append(1, self._penalised_rows), prices.path * self._penalised_paths
        )
        self._penalty, values = penalty_factor * tuning.Shooting.FIRST_PENALTY * size, np.append(self.variables(u), q)
        self._unit = np.ones(len(values))
        self._value(values)
        gradient = self._slopes()
        self._unit = unit = self._units(size)
        spans = np.append(self.scales.u[self._control], self.scales.q) / unit
        region, point = self.region(unit), values / unit
        memory = LimitedMemoryBFGS(
            len(point), min(1, tuning.Shooting.FIRST_MOVE / (np.abs(gradient * unit / spans).max() + TINY))
        )
        longest = None
        if accuracy.stride:
            low, high = self.instance.trial_range
            longest = (
                np.append(accuracy.stride * np.maximum(high - low, TINY)[self._control], np.full(len(q), np.inf)) / unit
            )
        steps, last_miss, step, converged, jacobian = 0, np.inf, None, False, None
        while not converged and steps < accuracy.most_steps:
            calm, miss, before = 0, 0.0, steps
            binding = np.flatnonzero(self._flat(self._prices) * (accuracy.distance < 1))
            # A round that has taken this long has probably met constraints that were not foreseen.
            most = min(
                accuracy.most_steps - steps,
                tuning.Shooting.ROUND_STEPS if accuracy.distance < 1 else accuracy.most_steps,
            )
            if len(binding) and (jacobian is None or not np.isin(binding, self._active).all()):
                jacobian = self._active_jacobian(point)
            settled = False
            for step in islice(descend(self._value, self._slopes, region, point, memory, jacobian, longest), most):
                steps, miss = steps + 1, self._accepted[5]
                size = min(max(abs(self._accepted[3]), 1e-3 * self.scales.rows[0]), self.cost_range)
                if stop and stop(self._accepted[1], step.value):
                    accuracy = replace(accuracy, most_steps=0)
                    break
                # Far from the constraints, a rough minimum is all that the next prices need.
                loose = max(miss / accuracy.miss, 1)
                calm = calm + 1 if step.hope < min(accuracy.gain * loose, max(1e-4, accuracy.gain)) * size else 0
                if calm > (2 if accuracy.distance > 1 or self._penalised_paths.any() else 0) and (
                    accuracy.distance > 1 or self._distance(step, region, spans) < accuracy.distance * loose
                ):
                    settled = True
                    break
            if step is None:
                return None
            point, finished = step.point, settled or steps - before < most
            if not finished and steps < accuracy.most_steps:
                self._prices = self._prices if self._flat(self._prices).any() else self._accepted[4]
                continue
            self._prices, converged = self._accepted[4], miss <= accuracy.miss and finished
            if miss > tuning.Shooting.ROUND_GAIN * last_miss:
                self._penalty *= tuning.Shooting.PENALTY_GROWTH
                if jacobian is None:
                    memory.forget()
                    memory.length /= tuning.Shooting.PENALTY_GROWTH
            last_miss = miss
        assert step
        self.steps += steps
        _, u, q, cost, suggested, miss = self._accepted
        multipliers = self._linear.with_prices(suggested, step.face.prices, self.weights)
        plan = Plan(self.nodes, u, self.instance.low, self.instance.high)
        return ShootingResult(plan, q, cost, step.value + self._idle_credit, miss, multipliers)

    def _distance(self, step: LbfgsIterate, region: Region, spans: Array) -> float:
        return float(np.abs((region.nearest(step.point - step.gradient).point - step.point) / spans).max())

    def curves(self, u: Array) -> tuple[Array, Array, float]:
        """For a plan beside the last solve's: the states at each start and point, that solve's costates, the cost."""
        done, rows, _ = self._simulate(u, self._accepted[2])
        return np.concatenate([self.grid.starts(done)[:, None], done.x], axis=1), self._costate, float(rows[0])


def _pulls(model: Model) -> list[ca.Function]:
    """The gradients of the priced path constraints and end costs; and the curvature of the cost in each control."""
    _, rows, path = model.hamiltonian[1]
    found = [
        model.function([ca.gradient(ca.dot(prices, parts), of) for of in (model.x, model.u, model.q)], prices)
        for prices, parts in ((path, model.path), (rows, model.end))
    ]
    return [*found, model.function([ca.diag(ca.jacobian(ca.gradient(model.running[0], model.u), model.u))])]
