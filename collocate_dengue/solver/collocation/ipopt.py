"""Runs IPOPT on a programme, from one iterate to the next."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from collocate_dengue.solver.clock import Clock
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.transcription import Layout, Programme
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.simulation.replay import Multipliers
from collocate_dengue.solver.verification.scales import Scales

_COMMON = {
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the user's folder must not change an answer
    "bound_relax_factor": 0,  # at a scale of 1e8, the default would allow -1 people
    "nlp_scaling_method": "none",
    "max_iter": 400,
    "acceptable_iter": 8,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD, which a budget's dense row does not slow
    "mumps_mem_percent": 50,
    "mumps_pivtol": 1e-4,  # the default can miscount the inertia, which looks like a saddle
    "fast_step_computation": "yes",
    "mu_linear_decrease_factor": 0.1,
    "mu_superlinear_decrease_power": 1.7,
    "barrier_tol_factor": 100,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def _from_multipliers(barrier: float, push: float) -> dict[str, Any]:
    return {"mu_init": barrier, "warm_start_init_point": "yes", **{f"warm_start_{name}": push for name in _PUSHES}}


class Heat(Enum):
    """How near the guess is: only a trajectory; near an optimum, with costates; an optimum on another mesh; or
    a verified optimum of a nearby case."""

    COLD = auto()
    TEPID = auto()
    WARM = auto()
    HOT = auto()


_HEATS = {
    Heat.COLD: {"mu_init": 1e-4, "bound_push": 1e-3, "bound_frac": 1e-3, "bound_mult_init_method": "mu-based"},
    Heat.TEPID: _from_multipliers(1e-7, 1e-4),
    Heat.WARM: _from_multipliers(1e-10, 1e-6),
    # The last iterations only creep toward bounds that barely press. Verification decides whether they were needed.
    Heat.HOT: {**_from_multipliers(1e-12, 1e-7), "acceptable_iter": 1, "acceptable_compl_inf_tol": 1e-10},
}


@dataclass(frozen=True)
class Restrictions:
    """Narrows or widens one solve. Masks are True where something applies."""

    # Lower bounds on the states, only to keep the search where the model makes sense.
    floor: Array | None = None
    # (interval, control): stays as it is in the guess.
    frozen: Array | None = None
    # (interval, control): so does the value at the interval's end.
    frozen_ends: Array | None = None
    # (free time, 2): how far each may move.
    leeway: Array | None = None
    # (interval, term of the objective): those of the integrand, and then those of the end cost.
    kept_terms: Array | None = None
    # Constraints left out, shaped like their multipliers. A ceiling with one stays as it is.
    waived: Multipliers | None = None
    # Path constraints to hold as equalities, shaped like their multipliers.
    binding: Array | None = None


class _Watch(ca.Callback):  # type: ignore[misc]
    """Lets the clock stop IPOPT between two iterations."""

    clock: Clock

    def __init__(self) -> None:
        super().__init__()
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self.clock.should_stop)]


_watch = cache(_Watch)


def _solver(programme: Programme, heat: Heat, tol: float, verbose: bool) -> ca.Function:
    if (heat, tol, verbose) not in programme.solvers:
        callbacks = dict(programme.callbacks)
        accuracy = {"tol": tol, "acceptable_tol": 100 * tol, "print_level": 5 * verbose}
        # The barrier must be small even against the little weight of a short interval.
        accuracy["compl_inf_tol"] = tol / 100
        options = {
            "ipopt": {**_COMMON, **_HEATS[heat], **accuracy},
            "iteration_callback": _watch(),
            **dict.fromkeys(("print_time", "calc_lam_p", "show_eval_warnings", "inputs_check"), False),
            "no_nlp_grad": True,
        }
        nlp = callbacks.pop("nlp")
        programme.solvers[heat, tol, verbose] = ca.nlpsol("collocation", "ipopt", nlp, options | callbacks)
    return programme.solvers[heat, tol, verbose]


def run_ipopt(
    task: Task, guess: Iterate, layout: Layout, scales: Scales, restrictions: Restrictions, heat: Heat, tol: float
) -> Iterate:
    task.clock.check()
    programme = task.model.once(layout.key(), lambda: Programme(task.model, layout), bulky=True)
    solver = _solver(programme, heat, tol, task.settings.verbose)
    packing = _Packing(task, programme, guess, scales)
    arguments = packing.arguments(restrictions)
    _watch().clock = task.clock
    with task.clock.deferring(), redirect_stdout(sys.stderr):
        found = solver(**arguments)
    statistics = solver.stats()
    convexified = statistics.get("iterations", {}).get("regularization_size", [0])
    task.iterations += len(convexified) - 1
    vectors = {name: value.full().ravel() for name, value in found.items()}
    vectors["g"] -= np.where(np.isfinite(arguments["ubg"]), arguments["ubg"], 0)
    return packing.unpack(vectors, statistics["return_status"], convexified[-1] > 0 or len(convexified) == 1)


class _Packing:
    """Between an iterate and the programme's scaled vectors."""

    def __init__(self, task: Task, programme: Programme, guess: Iterate, scales: Scales) -> None:
        self.task, self.programme, self.guess, self.scales = task, programme, guess, scales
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
        layout = self.programme.layout
        for order in range(2, layout.degree):
            interval, control = np.nonzero(layout.orders == order)
            matrix = radau(layout.degree).at(layout.control_points(order).nodes)
            means[self.programme.first[interval, control][:, None] + np.arange(order)] = (
                curves[interval, :, control] @ matrix.T
            )
        return means

    def arguments(self, restrictions: Restrictions) -> dict[str, Array]:
        task, guess, scales, model, layout = self.task, self.guess, self.scales, self.task.model, self.programme.layout
        x0 = guess.coordinates.of(task.x0, guess.nodes[0]) / scales.x
        y = guess.y[:, 1:].reshape(-1, model.nx) / scales.x
        floor = np.full(model.nx, -np.inf) if restrictions.floor is None else restrictions.floor / scales.x
        span = scales.u[self.owner]
        low, high = task.low[self.owner] / span, task.high[self.owner] / span
        u = np.clip(self._control_variables(guess.u) / span, low, high)
        if restrictions.frozen is not None:
            point, control, variable, _ = self.programme.basis
            frozen = variable[restrictions.frozen[point // task.degree, control]]
            low[frozen] = high[frozen] = u[frozen]
        if restrictions.frozen_ends is not None:
            last = (self.programme.first + layout.orders - 1)[restrictions.frozen_ends]
            low[last] = high[last] = u[last]
        q = guess.q / scales.q
        q_low, q_high = np.where(np.arange(model.nq) < model.peaks, -np.inf, 0), np.full(model.nq, np.inf)
        if model.peaks:  # the start is no collocation point, but a peak may lie there
            first = task.along(model.path_values, guess.nodes[:2], np.zeros(1), task.x0, guess.u[:1, :1], 0 * q)[0]
            q_low[: model.peaks] = np.where(model.mixed, -np.inf, first[0, 0] / scales.path)[: model.peaks]
        if restrictions.waived:
            held = np.flatnonzero(restrictions.waived.path[..., : model.peaks].any(axis=(0, 1)))
            q_low[held] = q_high[held] = q[held]
        leeway = np.zeros((0, 2)) if restrictions.leeway is None else restrictions.leeway
        still = np.zeros(len(leeway))
        on_bounds = self._control_variables(guess.bound_density) * self.durations * span / self.cost
        lower, upper = self._constraint_bounds(restrictions.waived, restrictions.binding)
        return {
            "x0": np.concatenate([x0, y.ravel(), u, q, still]),
            "lbx": np.concatenate([x0, np.tile(floor, len(y)), low, q_low, leeway[:, 0]]),
            "ubx": np.concatenate([x0, np.full(y.size, np.inf), high, q_high, leeway[:, 1]]),
            "lam_x0": np.concatenate([np.zeros(self.programme.states), on_bounds, 0 * q, still]),
            "lbg": lower,
            "ubg": upper,
            "lam_g0": self._as_constraints(
                guess.costate * scales.x / self.cost,
                guess.multipliers.path * scales.path / self.cost,
                guess.multipliers.rows * scales.rows / self.cost,
            ),
            "p": self._parameters(restrictions.kept_terms, layout),
        }

    def _as_constraints(self, defects: Array, path: Array, rows: Array) -> Array:
        return np.append(np.concatenate([defects, path[..., self.programme.layout.imposed]], axis=2), rows[1:])

    def _constraint_bounds(self, waived: Multipliers | None, binding: Array | None) -> tuple[Array, Array]:
        model, guess = self.task.model, self.guess
        zeros = 0 * guess.multipliers.path
        path = zeros + [0 if limit.equality else -np.inf for limit in model.path_limits]
        path = path if binding is None else np.where(binding, 0, path)
        rows = np.array([0, *(0 if limit.equality else -np.inf for limit in model.row_limits)])
        defects = np.zeros_like(guess.costate)
        lower = self._as_constraints(defects, path, rows)
        margin = zeros if guess.margin is None else zeros + guess.margin[:, None] / self.scales.path
        upper = np.maximum(self._as_constraints(defects, -margin, np.zeros(model.rows)), lower)
        free = self._as_constraints(defects, waived.path, waived.rows) > 0 if waived else False
        return np.where(free, -np.inf, lower), np.where(free, np.inf, upper)

    def _parameters(self, kept_terms: Array | None, layout: Layout) -> Array:
        task, nodes, scales = self.task, self.guess.nodes, self.scales
        count = task.model.terms.numel() + task.model.end_terms.numel()
        kept = np.ones((len(nodes) - 1, count)) if kept_terms is None else kept_terms
        local = np.repeat(np.hstack([task.signals(nodes), kept]), layout.degree, axis=0)
        clock = [self.guess.times.ravel(), np.repeat(np.diff(nodes), layout.degree)]
        coordinates = self.guess.coordinates
        shared = [
            task.p,
            coordinates.shift,
            coordinates.fading,
            [coordinates.start],
            scales.x,
            scales.u,
            scales.q,
            [self.cost],
            scales.rows[1:],
            scales.path,
        ]
        return np.concatenate([np.column_stack([local, *clock]).ravel(), *shared])

    def unpack(self, found: dict[str, Array], outcome: str, indefinite: bool) -> Iterate:
        task, programme, guess, scales, model = self.task, self.programme, self.guess, self.scales, self.task.model
        cuts = np.cumsum([programme.states, programme.controls, model.nq])
        states, u, q, moves = np.split(found["x"], cuts)
        point, control, variable, weight = programme.basis

        def curves(values: Array) -> Array:
            flat = np.bincount(point * model.nu + control, weight * values[variable], guess.u.size)
            return flat.reshape(guess.u.shape)

        u = curves(u) * scales.u
        # An interior-point method stops just short of a bound that it means to touch.
        for bound in (task.low, task.high):
            u = np.where(np.abs(u - bound) < 1e-7 * scales.u, bound, u)
        # And it leaves a trace of a multiplier on every constraint that is slack.
        multipliers = np.where(found["g"] < -1e-4, 0, found["lam_g"]) * self.cost
        local, rows = np.split(multipliers, [programme.points * programme.per_point])
        local = local.reshape(*guess.u.shape[:2], -1)
        path = np.zeros_like(guess.multipliers.path)
        path[..., programme.layout.imposed] = local[..., model.nx :]
        # An inequality that was held as an equality may have pulled the wrong way in an interval, which proves nothing.
        path = np.where(
            [limit.equality for limit in model.path_limits], path, path * (path.sum(axis=1, keepdims=True) > 0)
        )
        index = np.arange(programme.intervals)[:, None] * task.degree + np.arange(task.degree + 1)
        return Iterate(
            nodes=guess.nodes + programme.layout.motion @ moves,
            coordinates=guess.coordinates,
            y=states.reshape(-1, model.nx)[index] * scales.x,
            u=u,
            q=q * scales.q,
            costate=local[..., : model.nx] / scales.x,
            multipliers=Multipliers(np.append(1, rows / scales.rows[1:]), path / scales.path),
            bound_density=curves(found["lam_x"][cuts[0] : cuts[1]] / self.durations) * self.cost / scales.u,
            objective=float(found["f"][0] * self.cost),
            outcome=outcome,
            indefinite=indefinite,
            margin=guess.margin,
        )
