"""Says which constraints cannot be met, and by how much."""

from dataclasses import replace

import numpy as np

from collocate_dengue.problem.case import constant_value
from collocate_dengue.solver.collocation.discrete import optimise
from collocate_dengue.solver.collocation.ipopt import Heat
from collocate_dengue.solver.collocation.iterate import guess_from
from collocate_dengue.solver.collocation.structure import Traits
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.equations.standard_form import Limit
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.search.refinement import halved
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.checks import constraint_limit, violations
from collocate_dengue.solver.verification.scales import Scales, scales_of


def scales_of_run(task: Task, run: Replay) -> Scales:
    return scales_of(task, guess_from(task, run))


def misses(task: Task, run: Replay, margin: float = 1) -> list[str]:
    """In words, each constraint that the run misses by more than `margin` times the tolerance."""
    model, scales = task.model, scales_of_run(task, run)
    rows, path = violations(task, run, scales)
    limit = margin * constraint_limit(task)
    found = [_miss(task, model.row_limits[row], run.rows[row + 1]) for row in np.flatnonzero(rows > limit)]
    values = task.along(model.path_values, run.nodes, SAMPLES.nodes, run.x, run.u, run.q)[0] if path.any() else path
    for index in np.flatnonzero(path.max(axis=0) > limit):
        worst = np.argmax(np.abs(values[..., index]) if model.path_limits[index].equality else values[..., index])
        when = f" at t = {times_of(run.nodes, SAMPLES.nodes).flat[worst]:.4g}"
        excess = np.copysign(run.excess[:, index].max(), values[..., index].flat[worst])
        found.append(_miss(task, model.path_limits[index], excess) + when)
    return found


def _miss(task: Task, limit: Limit, excess: float) -> str:
    bound = constant_value(task.case, limit.right)
    reached = f": it reaches {bound + limit.sign * excess:.4g} against {bound:.4g}" if np.isfinite(bound) else ""
    return f"the constraint '{limit.name}' ({limit.text[:80]}) is missed by {abs(excess):.4g}{reached}"


def missed_from_the_start(task: Task, run: Replay) -> str:
    """The constraints on states that the initial values already break."""
    model = task.model
    first = task.along(model.path_values, run.nodes[:2], np.zeros(1), task.x0, run.u[:1, :1], run.q)[0][0, 0]
    allowed = constraint_limit(task) * scales_of_run(task, run).path
    return "; ".join(
        _miss(task, limit, value)
        for limit, value, most, mixed in zip(model.path_limits, first, allowed, model.mixed, strict=True)
        if limit.name and not mixed and (abs(value) if limit.equality else value) > most
    )


def nearest_to_feasible(task: Task, traits: Traits, runs: list[Replay]) -> Replay | None:
    """The plan that misses the constraints least, from any of the runs; None if that search fails too."""
    model, scales = task.model, scales_of_run(task, runs[0])
    sizes = np.append(scales.rows[1:], scales.path[model.peaks :])
    elastic = Task(task.case, task.settings, task.clock, task.degree, sizes)
    traits = replace(traits, linear=np.ones(model.nu, dtype=bool), imposed=np.ones(elastic.model.paths, dtype=bool))

    def shortfalls(run: Replay) -> Array:
        rows, path = violations(task, run, scales)
        return np.append(rows, path.max(axis=0)[model.peaks :])

    found = []
    for run in runs:
        start = replace(run, q=np.append(run.q, shortfalls(run)), rows=np.ones(elastic.model.rows))
        point = guess_from(elastic, start)
        for _ in range(4):
            point = optimise(elastic, traits, replace(point.on(elastic, halved(point.nodes)), objective=1.0), Heat.COLD)
            if not point.converged:
                break
            nearest = replay(task, point.plan(task))
            if shortfalls(nearest).sum() <= 1.001 * point.objective + constraint_limit(task):
                break
        if point.converged:
            # The search's own figure is the evidence: a replay may miss a tight constraint by the mesh's error alone.
            if point.objective < 20 * constraint_limit(task):
                return nearest
            found.append(nearest)
    return min(found, key=lambda run: shortfalls(run).sum(), default=None)
