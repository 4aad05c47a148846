"""Starting points: simple plans, simulated, on a mesh that the simulation shapes."""

from collections.abc import Callable

import numpy as np

from collocate_dengue.problem import limits
from collocate_dengue.solver.arrays import Array
from collocate_dengue.solver.breakdown import Breakdown
from collocate_dengue.solver.mesh import even_mesh, pieces_for, relative, split
from collocate_dengue.solver.polynomials import SAMPLES, radau, times_of
from collocate_dengue.solver.replay import Plan, Replay, replay
from collocate_dengue.solver.task import Task, distinct

# Where in their range the first starts hold the controls: the middle, and nearly each bound.
_LEVELS = (0.5, 0.98, 0.02)
_ROUGH_RTOL = 1e-3
_ROUGH_FIT = 3e-3


def trial_plan(task: Task, nodes: Array, start: int) -> Plan:
    """Start number `start`. Later ones are random, but the same in every run."""
    random = np.random.default_rng(start)
    place = (times_of(nodes, radau(task.degree).nodes)[..., None] - nodes[0]) / (nodes[-1] - nodes[0])
    phase = random.uniform(0, 2 * np.pi, (2, task.model.nu))
    if start < len(_LEVELS):
        # The ripple keeps a start off any stationary point that symmetry would put there.
        level = _LEVELS[start] + 0.01 * np.sin(4 * place + phase[0])
    else:
        tilt = random.normal(size=task.model.nu)
        level = (1 + np.tanh(1.5 * tilt + np.sin(3 * place + phase[0]) + np.sin(8 * place + phase[1]))) / 2
    low = np.where(np.isfinite(task.low), task.low, np.minimum(task.high - 1, -1))
    high = np.where(np.isfinite(task.high), task.high, np.maximum(low + 1, 1))
    return Plan(nodes, low + (high - low) * level, task.low, task.high)


def resolved_run(task: Task, plan_on: Callable[[Array], Plan], nodes: Array, fit: float, size: int, rtol: float) -> Replay:
    """Simulates, and cuts intervals until polynomials of `size` coefficients follow the states to within `fit`."""
    for _ in range(12):
        run = replay(task, plan_on(nodes), rtol=rtol)
        curves = relative(np.concatenate([run.x, run.integrals], axis=2))
        pieces = pieces_for(np.abs(SAMPLES.beyond(size) @ curves).max(axis=(1, 2)) / fit, size)
        if pieces.max() == 1 or pieces.sum() > 2 * limits.MESH_INTERVALS:
            break
        nodes = distinct(np.append(nodes, split(nodes, pieces, curves)), nodes[0], nodes[-1])
    return run


def trial_runs(task: Task) -> tuple[list[Replay], Breakdown | None]:
    """The starts that can be simulated, and why the first of the others cannot."""
    case, runs, failure = task.case, [], None
    nodes = None
    for start in range(task.settings.starts):
        try:
            if nodes is None or case.free_end:
                share = (0.5, 0.9, 0.2)[start] if start < 3 else np.random.default_rng(start).uniform(0.05, 1)
                end = case.earliest_end + share * (case.latest_end - case.earliest_end)
                runs.append(_first_run(task, start, even_mesh(task, end)))
                nodes = runs[-1].nodes
            else:
                runs.append(replay(task, trial_plan(task, nodes, start), rtol=_ROUGH_RTOL))
        except Breakdown as error:
            failure = failure or error
    return [run for run in runs if np.isfinite(run.rows).all()], failure


def _first_run(task: Task, start: int, nodes: Array) -> Replay:
    return resolved_run(task, lambda on: trial_plan(task, on, start), nodes, _ROUGH_FIT, task.degree + 1, _ROUGH_RTOL)


def standing_still(task: Task) -> Replay:
    """A stand-in for a simulation where every simple plan blows up: the states stay where they start."""
    model = task.model
    plan = trial_plan(task, even_mesh(task, (task.case.earliest_end + task.case.latest_end) / 2, 20), 0)
    shape = (len(plan.u), SAMPLES.size)
    x, q = np.broadcast_to(task.x0, (*shape, model.nx)), np.zeros(model.nq)
    return Replay(plan, x, plan.at(SAMPLES.nodes), np.zeros((*shape, model.rows)), q, np.ones(model.rows), np.zeros((shape[0], model.paths)))
