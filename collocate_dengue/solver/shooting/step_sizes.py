"""How many fixed steps each interval needs, found by comparing them with adaptive runs."""

from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, sizes_of
from collocate_dengue.solver.numerics.polynomials import SAMPLES, interpolate, locate, radau
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid, own_rates
from collocate_dengue.solver.simulation.replay import Plan, Replay


@dataclass(frozen=True)
class StepSizes:
    nodes: Array
    # In each interval.
    steps: Array
    decays: Array


def levels_of(plan: Plan, nodes: Array) -> Array:
    """One level for each interval, as (interval, 1, control)."""
    return np.asarray(radau(plan.u.shape[1]).weights @ plan.on(nodes).u)[:, None]


def step_sizes_for(instance: Instance, nodes: Array, runs: list[Replay], most: int) -> StepSizes | None:
    """None if that takes over `most` steps. The runs' plans must change little within an interval."""
    steps, decays, stepwise = np.ones(len(nodes) - 1, dtype=int), own_rates(instance, runs), replace(instance, degree=1)
    plans, truths = [levels_of(run.plan, nodes) for run in runs], [_at_nodes(run, nodes) for run in runs]
    for _ in range(tuning.RungeKutta.MOST_PASSES):
        grid, errors = RungeKuttaGrid(stepwise, nodes, np.diff(nodes) / steps, decays), np.zeros(len(steps))
        if grid.remembers_too_much:
            break
        for u, (truth, allowed) in zip(plans, truths, strict=True):
            done = grid.forward(u)
            found = np.column_stack([done.x[:, -1], grid.integrals(done)[:, 0]])
            if instance.delays:  # a delayed value may jump at a node, and its error shows in the states
                found[:, instance.delays.columns] = truth[:, instance.delays.columns]
            errors = np.maximum(
                errors, np.nan_to_num(np.abs(found - truth) / allowed, nan=np.inf, posinf=np.inf).max(axis=1)
            )
        if errors.max() <= 1:
            return StepSizes(nodes, steps, decays)
        # An error that explodes arose there. One that creeps up arose in all the steps before.
        first = int(np.argmax(errors > 1))
        sudden = first == 0 or errors[first] > 10 * errors[first - 1]
        lengths = np.diff(nodes) / steps
        blamed = np.arange(len(steps)) <= first + len(steps) // 4
        if sudden:
            blamed = (np.abs(np.arange(len(steps)) - first - 2) <= 3) & (lengths >= 0.7 * lengths[first])
        else:
            blamed &= lengths >= 0.45 * lengths[: first + 1].max()
        if (steps := np.where(blamed, 2 * steps, steps)).sum() > most:
            break
    return None


def _at_nodes(run: Replay, nodes: Array) -> tuple[Array, Array]:
    curves = np.concatenate([run.x, run.integrals[..., :1]], axis=2)
    sizes = sizes_of(curves, tuning.RungeKutta.COST_ERROR**2)
    allowed = np.append(
        tuning.RungeKutta.STATE_ERROR * sizes[:-1], tuning.RungeKutta.COST_ERROR * max(sizes[-1], abs(run.rows[0]))
    )
    index, place = locate(run.nodes, nodes[1:])
    # The mesh was fitted to another run, so this one may be known only roughly between its samples.
    unresolved = np.abs(SAMPLES.beyond(SAMPLES.size - tuning.RungeKutta.UNSURE_TERMS) @ curves).max(axis=1)
    unsure = tuning.RungeKutta.UNSURE_TERMS * unresolved[index] * (place < 1)[:, None]
    return interpolate(SAMPLES, curves, index, place), allowed + unsure
