"""Which constraints a run misses, and by how much."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import constant_value
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Limit
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.scales import Scales, scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit


def violations(instance: Instance, run: Replay, scales: Scales) -> tuple[Array, Array]:
    """How far the rows, and the path constraints in each interval, are missed, relative to their sizes."""
    equalities = instance.model.row_equalities
    rows = np.where(equalities, np.abs(run.rows[1:]), np.maximum(run.rows[1:], 0))
    return rows / scales.rows[1:], np.maximum(run.excess, 0) / scales.path_along


def worst_violation(instance: Instance, run: Replay, scales: Scales) -> float:
    return float(np.max([part.max(initial=0) for part in violations(instance, run, scales)]))


@dataclass(frozen=True)
class Violation:
    limit: Limit
    # Signed, for an equality.
    excess: float
    # The constraint's right side, or NaN if that is no constant.
    bound: float
    time: float | None = None

    def __str__(self) -> str:
        limit, excess, bound = self.limit, self.excess, self.bound
        words = f"the constraint '{limit.name}' ({limit.text[:80]}) is missed by {abs(excess):.4g}"
        if np.isfinite(bound + excess):
            # Enough digits to tell the two apart.
            digits = int(np.clip(2 + np.log10(abs(bound / excess) + 1), 4, 15)) if excess else 4
            words += f": it reaches {bound + limit.sign * excess:.{digits}g} against {bound:.{digits}g}"
        return words if self.time is None else f"{words} at t = {self.time:.4g}"


def misses(instance: Instance, run: Replay, margin: float = 1) -> list[Violation]:
    """Each constraint that the run misses by more than `margin` times the tolerance."""
    if not (instance.model.row_limits or instance.model.paths):
        return []
    model, scales = instance.model, scales_of_run(instance, run)
    rows, path = violations(instance, run, scales)
    limit = margin * constraint_limit(instance)
    found = [_miss(instance, model.row_limits[row], run.rows[row + 1]) for row in np.flatnonzero(~(rows <= limit))]
    values = instance.along(model.path_values, run.nodes, SAMPLES.nodes, run.x, run.u, run.q)[0] if path.any() else path
    for index in np.flatnonzero(~(path.max(axis=0) <= limit)):
        interval = int(np.argmax(path[:, index]))
        curve = values[interval, :, index]
        worst = np.argmax(np.abs(curve) if model.path_limits[index].equality else curve)
        time = times_of(run.nodes, SAMPLES.nodes)[interval, worst]
        excess = np.copysign(run.excess[interval, index], curve[worst])
        found.append(_miss(instance, model.path_limits[index], excess, time))
    return found


def _miss(instance: Instance, limit: Limit, excess: float, time: float | None = None) -> Violation:
    return Violation(limit, float(excess), constant_value(instance.case, limit.right), time)


def missed_from_the_start(instance: Instance, run: Replay) -> list[Violation]:
    """The constraints on states that the initial values already break."""
    model = instance.model
    if not model.paths:
        return []
    first = instance.path_at_start(run.nodes, run.u, run.q)
    allowed = constraint_limit(instance) * scales_of_run(instance, run).path_along[0]
    return [
        _miss(instance, limit, value)
        for limit, value, most, mixed in zip(model.path_limits, first, allowed, model.mixed, strict=True)
        if limit.name and not mixed and (abs(value) if limit.equality else value) > most
    ]


def inert_constraints(instance: Instance, nodes: Array, places: Array, x: Array, u: Array, q: Array) -> Array:
    """Where a path constraint reads 0 <= 0 whatever the plan, as one times a pulse does. It has no price there."""
    model = instance.model
    if not model.paths or not model.once("gated", lambda: ca.depends_on(model.path, ca.vertcat(model.t, model.w))):
        return np.zeros((*u.shape[:2], model.paths), dtype=bool)
    random = np.random.default_rng(0)
    moved = (part + (np.abs(part) + 1) * random.uniform(0.1, 1, part.shape[-1]) for part in (x, u, q))
    here, there = (instance.along(model.path_values, nodes, places, *point)[0] for point in ((x, u, q), moved))
    return np.asarray((here == 0) & (there == 0))
