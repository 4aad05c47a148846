"""Feasibility restoration: the plan that misses the constraints least, by an elastic programme.

It is either a start for the real problem, or the evidence that there is none (Nocedal and Wright 2006).
"""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import INFEASIBLE
from collocate_dengue.solver.collocation.discrete import optimise
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import guess_from
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import halved
from collocate_dengue.solver.search.nearest import with_strict_control_limits
from collocate_dengue.solver.search.optima import NoOptimum, Search
from collocate_dengue.solver.search.restarts import first_coordinates
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.constraints import misses, violations
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit


def restore_feasibility(search: Search) -> None:
    instance = search.instance
    if (
        not search.runs
        or any(it.feasible for it in search.verdicts)
        or not all(misses(instance, it) for it in search.runs)
    ):
        return
    if not (nearest := _nearest_to_feasible(instance, search.structure, list(search.trials.values()))):
        return
    if missed := "; ".join(map(str, misses(instance, nearest, margin=tuning.CLEAR_MISS))):
        reason = f"no plan was found that meets the constraints. In the nearest, {missed}."
        search.no_optimum = NoOptimum(INFEASIBLE, reason, nearest)
    else:
        start = {"the plan nearest to feasible": nearest}
        search.descend_from(start, first_coordinates(search))
        search.trials = start | search.trials


def _nearest_to_feasible(instance: Instance, structure: Structure, runs: list[Replay]) -> Replay | None:
    """The plan that misses the constraints least, from any of the runs; None if that search fails too."""
    model, scales = instance.model, with_strict_control_limits(instance, scales_of_run(instance, runs[0])).on_any_mesh()
    own = slice(model.peaks, model.paths - instance.case.time_scaled)
    sizes = np.append(scales.rows[1:], scales.path[own])
    elastic = Instance.of(instance.case, instance.settings, instance.budget, instance.degree, sizes)
    if elastic.model.nx == model.nx:
        elastic = replace(elastic, trials=instance.trials)
    structure = replace(
        structure, linear=np.ones(model.nu, dtype=bool), imposed=np.ones(elastic.model.paths, dtype=bool)
    )

    def shortfalls(run: Replay) -> Array:
        rows, path = violations(instance, run, scales)
        return np.append(rows, path.max(axis=0)[own])

    found = []
    for run in runs:
        start = replace(run, q=np.append(run.q, shortfalls(run)), rows=np.ones(elastic.model.rows))
        point = guess_from(elastic, start)
        for _ in range(tuning.Restarts.MOST_ROUNDS):
            point = optimise(
                elastic, structure, replace(point.on(elastic, halved(point.nodes)), objective=1.0), GuessKind.SIMULATED
            )
            if not point.converged:
                break
            nearest = replay(instance, point.plan(instance))
            if shortfalls(nearest).sum() <= tuning.Restarts.AGREEING * point.objective + constraint_limit(instance):
                break
        if point.converged:
            # The search's own figure is the evidence: a replay may miss a tight constraint by the mesh's error alone.
            if point.objective < tuning.CLEAR_MISS * constraint_limit(instance):
                return nearest
            found.append(nearest)
    return min(found, key=lambda run: shortfalls(run).sum(), default=None)
