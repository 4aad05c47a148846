"""Decides whether an iterate is an optimum, without trusting the discretisation, and says where it falls short."""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, radau
from collocate_dengue.solver.simulation.replay import Replay, adjoint, replay
from collocate_dengue.solver.verification.pontryagin import Curves, Law, minimise_hamiltonian
from collocate_dengue.solver.verification.scales import Scales, scales_of

# A jump of the control cannot be placed exactly, so its distance is not counted over this share of the horizon.
EXEMPT_SHARE = 1e-4


@dataclass(frozen=True)
class Check:
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)

    @property
    def ratio(self) -> float:
        return float(np.nan_to_num(self.value / self.limit, nan=1e300))


@dataclass(frozen=True)
class Verdict:
    point: Iterate
    scales: Scales
    run: Replay
    costate: Array
    law: Law
    checks: dict[str, Check]
    # For each check, the share of its error that arises in each interval.
    blame: dict[str, Array]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks.values())

    @property
    def feasible(self) -> bool:
        return "constraints" not in self.checks or self.checks["constraints"].passed

    @property
    def nearly_feasible(self) -> bool:
        """Whether a finer mesh should be all that the constraints need."""
        return "constraints" not in self.checks or self.checks["constraints"].value < 1e-3

    @property
    def cost(self) -> float:
        return float(self.run.rows[0])


def control_limit(task: Task) -> float:
    """The cost is flat at its minimum, so a control error of sqrt(tol) goes with a cost error of tol."""
    return float(min(np.sqrt(task.settings.tol), 0.01))


def constraint_limit(task: Task) -> float:
    return 5 * task.settings.tol


def violations(task: Task, run: Replay, scales: Scales) -> tuple[Array, Array]:
    """How far the rows, and the path constraints in each interval, are missed, relative to their sizes."""
    equalities = np.array([limit.equality for limit in task.model.row_limits], dtype=bool)
    rows = np.where(equalities, np.abs(run.rows[1:]), np.maximum(run.rows[1:], 0))
    return rows / scales.rows[1:], np.maximum(run.excess, 0) / scales.path


def worst_violation(task: Task, run: Replay, scales: Scales) -> float:
    return float(np.max([part.max(initial=0) for part in violations(task, run, scales)]))


def verify(task: Task, point: Iterate, linear: Array, rtol: float | None = None) -> Verdict:
    """Raises `Breakdown` if the plan cannot be integrated."""
    model, nodes, tol = task.model, point.nodes, task.settings.tol
    run = replay(task, point.plan(task), point.q, rtol)
    scales = scales_of(task, point)
    costate, density = adjoint(task, run, point.multipliers, rtol)
    curves = Curves(nodes, SAMPLES.nodes, run.weights, run.x, run.u, run.q, costate, point.multipliers.rows, density)
    law = minimise_hamiltonian(task, curves, scales.u, linear, [task.blocks(nodes, j) for j in range(model.nu)])

    cost = scales.rows[0]
    drift = point.states_at(SAMPLES.nodes) - run.x
    error = drift / _sizes(run.x)
    distance = (law.best - run.u) / scales.u
    gain = (law.gain.sum(axis=2) * run.weights).sum(axis=1) / cost
    places = radau(task.degree).nodes
    running = task.along(model.values, nodes, places, point.x, point.u, point.q)[2]
    path = task.along(model.path_values, nodes, places, SAMPLES.at(places) @ run.x, run.plan.at(places), run.q)[0]
    unpaid, due = _peak_accounts(task, point, run, scales)
    checks = {
        "objective": Check(abs(run.rows[0] - point.objective) / cost, tol),
        "states": Check(np.abs(error).max(), min(100 * tol, 0.01)),
        "control": Check(_nearly_largest(np.abs(distance).max(axis=2), run.weights), control_limit(task)),
        "hamiltonian": Check(gain.sum() + _slackness(point, run, path, unpaid) / cost, tol),
    }
    if model.paths or model.rows > 1:
        checks["constraints"] = Check(worst_violation(task, run, scales), constraint_limit(task))
        checks["multipliers"] = Check(_mispriced(point, run, scales, unpaid, due), control_limit(task))
    if task.case.free_end:
        checks["final_time"] = Check(_transversality(task, point, run, costate, cost), control_limit(task))

    # The costates price each interval's own error in the states and the integrals.
    integrals = (point.weights[..., None] * running).sum(axis=1) - (run.integrals[:, -1] - run.integrals[:, 0])
    priced = (
        np.abs(np.diff((costate * drift).sum(axis=2)[:, [0, -1]])[:, 0] + integrals @ point.multipliers.rows) / cost
    )
    # What a path constraint rises by between the points where it is imposed, as far as that goes beyond its limit.
    beyond = run.excess + np.pad(run.q - point.q, (0, model.paths))[: model.paths]
    overshoot = np.maximum(np.minimum(beyond, run.excess - path.max(axis=1)), 0)
    own_error = np.abs(error - error[:, :1]).max(axis=(1, 2))
    unresolved = np.abs(SAMPLES.beyond(task.degree) @ (costate / _sizes(costate))).max(axis=(1, 2))
    blame = {
        "objective": priced + overshoot @ np.abs(point.multipliers.path).sum(axis=(0, 1)) / cost,
        "states": own_error,
        "control": np.abs(distance).max(axis=(1, 2)),
        "hamiltonian": gain + priced,
        "constraints": (overshoot / scales.path).max(axis=1, initial=0)
        + np.abs(integrals / scales.rows)[:, 1:].sum(axis=1),
        "costates": unresolved,
    }
    return Verdict(point, scales, run, costate, law, checks, blame)


def _sizes(curves: Array) -> Array:
    sizes = np.abs(curves).max(axis=(0, 1))
    # A state that is 0 throughout is measured against the others.
    return np.where(sizes > 1e-14 * np.median(sizes), sizes, np.median(sizes) or 1.0)


def _nearly_largest(distance: Array, weights: Array) -> float:
    if not np.isfinite(distance).all():
        return np.nan
    order = np.argsort(-distance, axis=None)
    passed_over = np.searchsorted(np.cumsum(weights.ravel()[order]), EXEMPT_SHARE * weights.sum())
    return float(distance.ravel()[order[passed_over]])


def _slackness(point: Iterate, run: Replay, path: Array, unpaid: Array) -> float:
    """The cost that the multipliers hide: they may weigh only on constraints that bind, and must pay for each peak."""
    multipliers = point.multipliers
    hidden = -float(multipliers.rows[1:] @ run.rows[1:] + (multipliers.path * path).sum())
    return max(hidden + float(unpaid.sum()), 0)


def _peak_accounts(task: Task, point: Iterate, run: Replay, scales: Scales) -> tuple[Array, Array]:
    """For each peak, by how much its multipliers miss its price, and that price; both as costs."""
    model, multipliers, peaks = task.model, point.multipliers, slice(task.model.peaks)
    if not model.peaks:
        return np.zeros(0), np.zeros(0)
    price = task.along(model.end_slopes, *run.at_end, multipliers.rows)[2][0, 0, peaks]
    paid, size = multipliers.path.sum(axis=(0, 1))[peaks], scales.q[peaks]
    first = task.along(model.path_values, run.nodes[:2], np.zeros(1), task.x0, run.u[:1, :1], run.q)[0][0, 0, peaks]
    # A peak at the start is paid for there, where no control can act.
    reach = np.where((price > paid) & ~model.mixed[peaks], -first, size)
    return np.abs(price - paid) * reach, np.maximum(price, paid) * size


def _mispriced(point: Iterate, run: Replay, scales: Scales, unpaid: Array, due: Array) -> float:
    """Judges each multiplier at its own size, so that a huge cost elsewhere hides nothing.

    A miss that is tiny beside its constraint may still be worth much of the cost, as with `final(I) == 0`.
    """
    prices = point.multipliers.rows[1:]
    slack = np.where(prices != 0, np.abs(run.rows[1:]) / scales.rows[1:], 0)
    worth = np.abs(prices * run.rows[1:]) / scales.rows[0]
    return float(np.concatenate([unpaid / np.maximum(due, 1e-300), slack, worth]).max(initial=0))


def _transversality(task: Task, point: Iterate, run: Replay, costate: Array, cost: float) -> float:
    """The cost's slope in the final time, which is H there, relative to its parts. It may press against a bound."""
    model, rows, case = task.model, point.multipliers.rows, task.case
    rates, _, running, _, _ = (part[0, 0] for part in task.along(model.values, *run.at_end))
    parts = np.concatenate(
        [costate[-1, -1] * rates, rows * running, task.along(model.end_slopes, *run.at_end, rows)[1][0, 0]]
    )
    end, length = run.nodes[-1], run.nodes[-1] - case.start
    slope = parts.sum() / max(np.abs(parts).sum(), cost / length)
    near = 1e-5 * length
    # At a breakpoint the slope jumps; the search has tried both sides of it.
    if np.any(np.abs(task.breakpoints - end) < near):
        return 0.0
    return float(max(slope * (end > case.earliest_end + near), -slope * (end < case.latest_end - near)))
