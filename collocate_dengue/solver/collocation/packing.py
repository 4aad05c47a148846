"""Between an iterate, in the user's units, and the scaled vectors of a programme."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.projection import from_the_past
from collocate_dengue.solver.collocation.transcription import NlpLayout, Programme
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import slivers
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.verification.constraints import inert_constraints
from collocate_dengue.solver.verification.scales import Scales


@dataclass(frozen=True)
class Restrictions:
    """Narrows or widens one solve. Masks are True where something applies."""

    # Lower bounds on the states, only to keep the search where the model makes sense.
    floor: Array | None = None
    # (interval, control): stays as it is in the guess.
    frozen: Array | None = None
    # (interval, control): so does the value at the interval's end.
    frozen_ends: Array | None = None
    # Least and greatest change of each free time, and then of the gap from each to the next.
    leeway: Array | None = None
    # (interval, term of the objective): those of the integrand, and then those of the end cost.
    kept_terms: Array | None = None
    # Constraints left out, shaped like their multipliers. A ceiling with one stays as it is.
    waived: Multipliers | None = None
    # Path constraints to hold as equalities, shaped like their multipliers.
    binding: Array | None = None
    # Whether the states stay near the guess.
    trust_region: bool = False


class Packing:
    def __init__(self, instance: Instance, programme: Programme, guess: Iterate, scales: Scales) -> None:
        logged = guess.coordinates.logged
        scales = replace(scales, x=np.where(logged, 1, scales.x), origin=np.where(logged, 0, scales.origin))
        self.instance, self.programme, self.guess, self.scales = instance, programme, guess, scales
        self.cost = scales.cost
        point, control, variable, weight = programme.basis
        self.owner = np.zeros(programme.controls, dtype=int)
        self.owner[variable] = control
        # The time that each control variable stands for.
        self.durations = np.bincount(variable, weight * guess.weights.ravel()[point])

    def _control_variables(self, curves: Array) -> Array:
        """The variables nearest to curves given at the collocation points."""
        point, control, variable, weight = self.programme.basis
        weighted = weight * self.guess.weights.ravel()[point] * curves.reshape(-1, curves.shape[2])[point, control]
        means: Array = np.bincount(variable, weighted) / self.durations
        root = np.sqrt(radau(self.guess.degree).weights)
        for interval, control, matrix in self.programme.layout.bases():
            if (order := matrix.shape[1]) > 1:
                fitted = curves[interval, :, control] @ (np.linalg.pinv(root[:, None] * matrix) * root).T
                means[self.programme.first[interval, control][:, None] + np.arange(order)] = fitted
        return means

    def arguments(self, restrictions: Restrictions) -> dict[str, Array]:
        instance, guess, scales, model, layout = (
            self.instance,
            self.guess,
            self.scales,
            self.instance.model,
            self.programme.layout,
        )
        x0 = (guess.coordinates.of(instance.x0, guess.nodes[0]) - scales.origin) / scales.x
        y = np.vstack([guess.y[:, 1:].reshape(-1, model.nx), guess.y[1:, 0][layout.jumps[:-1]]])
        y = (y - scales.origin) / scales.x
        floor = ((-np.inf if restrictions.floor is None else restrictions.floor) - scales.origin) / scales.x
        radius = (
            np.where(guess.coordinates.logged, tuning.Collocation.LOG_RADIUS, tuning.Collocation.RADIUS)
            if restrictions.trust_region
            else np.inf
        )
        span = scales.u[self.owner]
        low, high = instance.low[self.owner] / span, instance.high[self.owner] / span
        u = np.clip(self._control_variables(guess.u) / span, low, high)
        # Within a sliver, a control moves nothing but the constraints that hold it.
        idle = slivers(guess.nodes)[:, None] & ~instance.stepwise & ~model.path_controls.any(axis=0)
        if (held := idle if restrictions.frozen is None else idle | restrictions.frozen).any():
            point, control, variable, _ = self.programme.basis
            frozen = variable[held[point // instance.degree, control]]
            low[frozen] = high[frozen] = u[frozen]
        if restrictions.frozen_ends is not None:
            last = (self.programme.first + layout.orders - 1)[restrictions.frozen_ends]
            low[last] = high[last] = u[last]
        q = guess.q / scales.q
        q_low, q_high = instance.least_ceilings(guess.nodes) / scales.q, np.full(model.nq, np.inf)
        if restrictions.waived:
            kept = np.flatnonzero(restrictions.waived.path[..., : model.peaks].any(axis=(0, 1)))
            q_low[kept] = q_high[kept] = q[kept]
        leeway = np.zeros((0, 2)) if restrictions.leeway is None else restrictions.leeway
        (leeway, gaps), still = np.split(leeway, [layout.times]), np.zeros(layout.times)
        on_bounds = self._control_variables(guess.bound_density) * self.durations * span / self.cost
        lower, upper = self._constraint_bounds(restrictions.waived, restrictions.binding)
        prices = self._as_constraints(
            self._defect_multipliers() * scales.x / self.cost,
            guess.multipliers.path * scales.path / self.cost,
            guess.multipliers.rows * scales.rows / self.cost,
        )
        return {
            "x0": np.concatenate([x0, y.ravel(), u, q, still]),
            "lbx": np.concatenate([x0, np.maximum(floor, y - radius).ravel(), low, q_low, leeway[:, 0]]),
            "ubx": np.concatenate([x0, (y + radius).ravel(), high, q_high, leeway[:, 1]]),
            "lam_x0": np.concatenate([np.zeros(self.programme.states), on_bounds, 0 * q, still]),
            "lbg": np.append(lower, gaps[:, 0]),
            "ubg": np.append(upper, gaps[:, 1]),
            "lam_g0": np.append(prices, np.zeros(len(gaps))),
            "p": np.append(self._parameters(restrictions.kept_terms, layout), self._proximal_terms),
        }

    @cached_property
    def _proximal_terms(self) -> Array:
        """For each control variable, the weight of its proximal term and where that is centred; or nothing."""
        proximal, nodes = self.programme.layout.proximal, self.guess.nodes
        if not proximal.any():
            return np.zeros((2, 0))
        shares = proximal[self.owner] * self.durations / (nodes[-1] - nodes[0])
        # A time's move counts against the horizon, however near to 0 it lies.
        units = np.where(self.instance.model.timers, np.minimum(self.scales.u / (nodes[-1] - nodes[0]), 1), 1)
        proximal_weights = (
            tuning.Collocation.PROXIMAL_WEIGHT * self.instance.settings.tol * shares * units[self.owner] ** 2
        )
        return np.array([proximal_weights, self._control_variables(self.guess.u) / self.scales.u[self.owner]])

    def _defect_multipliers(self) -> Array:
        """The costates. That of a delayed value prices it when it is sent, and its multiplier when it arrives."""
        guess, found = self.guess, self.guess.costate.copy()
        for projection, columns in self.programme.projections:
            found[..., columns] = projection.later(guess.costate[..., columns]) / radau(guess.degree).weights[:, None]
        return found

    def _costates(self, multipliers: Array) -> Array:
        guess = self.guess
        for projection, columns in self.programme.projections:
            arriving = multipliers[..., columns] / np.diff(guess.nodes)[:, None, None]
            multipliers[..., columns] = projection.earlier(arriving) / guess.weights[..., None]
        return multipliers

    def _defect_levels(self) -> Array:
        """0, but for a delayed value: its origin, less what the time before the start sends."""
        guess, scales, delays = self.guess, self.scales, self.instance.delays
        levels, points = np.zeros_like(guess.costate), radau(guess.degree)
        if delays:
            known = from_the_past(delays, guess.nodes, points) / np.diff(guess.nodes)[:, None, None]
            origin = points.weights[:, None] * scales.origin[delays.columns]
            levels[..., delays.columns] = (origin - known) / scales.x[delays.columns]
        return levels

    def _as_constraints(self, defects: Array, path: Array, rows: Array) -> Array:
        layout = self.programme.layout
        jumps = radau(layout.degree).at(np.zeros(1)) @ defects[1:][layout.jumps[:-1]]
        return np.concatenate(
            [np.concatenate([defects, path[..., layout.imposed]], axis=2), jumps, rows[1:]], axis=None
        )

    def _constraint_bounds(self, waived: Multipliers | None, binding: Array | None) -> tuple[Array, Array]:
        model, guess = self.instance.model, self.guess
        zeros = 0 * guess.multipliers.path
        path = zeros + [0 if limit.equality else -np.inf for limit in model.path_limits]
        path = path if binding is None else np.where(binding, 0, path)
        rows = np.array([0, *(0 if limit.equality else -np.inf for limit in model.row_limits)])
        defects = np.zeros_like(guess.costate)
        lower = self._as_constraints(defects, path, rows)
        margin = zeros if guess.margin is None else zeros + guess.margin[:, None] / self.scales.path
        upper = np.maximum(self._as_constraints(defects, -margin, np.zeros(model.rows)), lower)
        inert = inert_constraints(self.instance, guess.nodes, radau(guess.degree).nodes, guess.x, guess.u, guess.q)
        waived = waived or Multipliers(np.zeros(model.rows), zeros)
        free = self._as_constraints(defects, inert + waived.path, waived.rows) > 0
        on_rows, on_path = np.split(self.instance.loosening, [model.rows - 1])
        shift = self._as_constraints(
            defects, zeros + on_path / self.scales.path, np.append(0, on_rows) / self.scales.rows
        )
        if self.instance.delays:
            local = np.dstack([self._defect_levels(), zeros[..., self.programme.layout.imposed]])
            shift[: local.size] += local.ravel()
        return np.where(free, -np.inf, lower + shift), np.where(free, np.inf, upper + shift)

    def _parameters(self, kept_terms: Array | None, layout: NlpLayout) -> Array:
        instance, nodes, scales = self.instance, self.guess.nodes, self.scales
        count = instance.model.terms.numel() + instance.model.end_terms.numel()
        kept = np.ones((len(nodes) - 1, count)) if kept_terms is None else kept_terms
        local = np.repeat(np.hstack([instance.signals(nodes), kept]), layout.degree, axis=0)
        clock = [self.guess.times.ravel(), np.repeat(np.diff(nodes), layout.degree)]
        coordinates = self.guess.coordinates
        shared = [
            instance.p,
            coordinates.shift,
            coordinates.fading,
            [coordinates.start],
            scales.origin,
            scales.x,
            scales.u,
            scales.q,
            [self.cost],
            scales.rows[1:],
            scales.path,
        ]
        return np.concatenate([np.column_stack([local, *clock]).ravel(), *shared])

    def unpack(self, found: dict[str, Array]) -> Iterate:
        instance, programme, guess, scales, model = (
            self.instance,
            self.programme,
            self.guess,
            self.scales,
            self.instance.model,
        )
        cuts = np.cumsum([programme.states, programme.controls, model.nq])
        states, u, q, moves = np.split(found["x"], cuts)
        point, control, variable, weight = programme.basis
        proximal_weights, anchor = self._proximal_terms
        strain = proximal_weights @ (u[: len(anchor)] - anchor) ** 2 / 2

        def curves(values: Array) -> Array:
            flat = np.bincount(point * model.nu + control, weight * values[variable], guess.u.size)
            return flat.reshape(guess.u.shape)

        u = curves(u) * scales.u
        for bound in (instance.low, instance.high):
            u = np.where(np.abs(u - bound) < tuning.Collocation.SHORT_OF_BOUND * scales.u, bound, u)
        multipliers = (
            np.where(
                -found["g"] > np.clip(found["lam_g"], tuning.Collocation.SHORT_OF_BOUND, tuning.Collocation.SLACK),
                0,
                found["lam_g"],
            )
            * self.cost
        )[: programme.constraints]
        local, _, rows = np.split(
            multipliers, [programme.points * programme.per_point, len(multipliers) + 1 - model.rows]
        )
        local = local.reshape(*guess.u.shape[:2], -1)
        path = np.zeros_like(guess.multipliers.path)
        path[..., programme.layout.imposed] = local[..., model.nx :]
        # An inequality that was held as an equality may have pulled the wrong way in an interval, which proves nothing.
        path = np.where(model.path_equalities, path, path * (path.sum(axis=1, keepdims=True) > 0))
        return Iterate(
            nodes=guess.nodes + programme.layout.motion @ moves,
            coordinates=guess.coordinates,
            y=states.reshape(-1, model.nx)[programme.sets] * scales.x + scales.origin,
            u=u,
            q=q * scales.q,
            costate=self._costates(local[..., : model.nx] / scales.x),
            multipliers=Multipliers(np.append(1, rows / scales.rows[1:]), path / scales.path),
            bound_density=curves(found["lam_x"][cuts[0] : cuts[1]] / self.durations) * self.cost / scales.u,
            objective=float((found["f"][0] - strain) * self.cost),
            margin=guess.margin,
        )
