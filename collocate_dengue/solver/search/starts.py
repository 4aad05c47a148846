"""Starting points: simple plans, improved by descent, on a mesh that their simulation shapes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from collocate_dengue.problem import limits
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.iterate import Iterate, guess_from
from collocate_dengue.solver.equations.instance import Task, distinct
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, radau, times_of
from collocate_dengue.solver.search.descent import ROUGH_RTOL, Step, descend, sweep_back
from collocate_dengue.solver.search.remeshing import even_mesh, pieces_for, relative, split
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay

# Where in their range the first starts hold the controls: the middle, and nearly each bound.
_LEVELS = (0.5, 0.98, 0.02)
_FIRST_FIT = 1e-2
_FIT = 3e-4
_MOST_STEPS = 12
# The share of the cost left to gain at which IPOPT takes over.
_NEAR = 5e-3
# Plans this close, as a share of each control's span, lead to the same optimum.
_SAME = 0.02
_HEADING = 0.05


def trial_plan(task: Task, nodes: Array, start: int) -> Plan:
    """Start number `start`. Later ones are random, but the same in every run."""
    random = np.random.default_rng(start)
    times = times_of(nodes, radau(task.degree).nodes)[..., None] - nodes[0]
    steps = np.array([step or np.nan for step in task.every])
    held = ((nodes[:-1] + nodes[1:]) / 2 - nodes[0])[:, None, None] // steps * steps
    place = np.where(np.isnan(steps), times, held) / (nodes[-1] - nodes[0])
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


def finer_mesh(nodes: Array, curves: Array, size: int, fit: float) -> Array:
    """Cuts the intervals in which polynomials of `size` coefficients miss the sampled curves by more than `fit`."""
    curves = relative(np.nan_to_num(curves))
    pieces = pieces_for(np.abs(SAMPLES.beyond(size) @ curves).max(axis=(1, 2)) / fit, size)
    if pieces.sum() > 2 * limits.MESH_INTERVALS:
        return nodes
    return distinct(np.append(nodes, split(nodes, pieces, curves)), nodes[0], nodes[-1])


def resolved_run(
    task: Task, plan_on: Callable[[Array], Plan], nodes: Array, size: int, fit: float, rtol: float
) -> Replay:
    """Simulates on ever finer meshes, until the states need none finer."""
    for _ in range(12):
        run = replay(task, plan_on(nodes), rtol=rtol)
        nodes = finer_mesh(nodes, np.concatenate([run.x, run.integrals], axis=2), size, fit)
        if len(nodes) == len(run.nodes):
            break
    return run


def trial_runs(task: Task, hint: Mapping[str, Array] | None) -> tuple[list[Replay], Breakdown | None]:
    """The starts that can be simulated, cheapest first, and why the first of the others cannot."""
    case, runs, failure = task.case, list[Replay](), None
    for start in range(task.settings.starts):
        try:
            if runs and not case.free_end:
                runs.append(replay(task, trial_plan(task, runs[0].nodes, start), rtol=ROUGH_RTOL))
            else:
                runs.append(_first_run(task, start))
        except Breakdown as error:
            failure = failure or error
    if hint:
        runs.append(_run_of_table(task, hint))
    return sorted((run for run in runs if np.isfinite(run.rows).all()), key=lambda run: run.rows[0]), failure


def _first_run(task: Task, start: int) -> Replay:
    case = task.case
    share = (0.5, 0.9, 0.2)[start] if start < 3 else np.random.default_rng(start).uniform(0.05, 1)
    nodes = even_mesh(task, case.earliest_end + share * (case.latest_end - case.earliest_end))
    return resolved_run(task, lambda on: trial_plan(task, on, start), nodes, task.degree + 1, _FIRST_FIT, ROUGH_RTOL)


def _run_of_table(task: Task, table: Mapping[str, Array]) -> Replay:
    def plan_on(nodes: Array) -> Plan:
        times = times_of(nodes, radau(task.degree).nodes * (1 - 1e-9))
        return Plan(
            nodes,
            np.stack([np.interp(times, table["t"], table[name]) for name in task.case.free], 2),
            task.low,
            task.high,
        )

    return resolved_run(task, plan_on, even_mesh(task, table["t"][-1], 20), task.degree + 1, _FIRST_FIT, ROUGH_RTOL)


def standing_still(task: Task) -> Replay:
    """A stand-in for a simulation where every simple plan blows up: the states stay where they start."""
    model, case = task.model, task.case
    plan = trial_plan(task, even_mesh(task, (case.earliest_end + case.latest_end) / 2, 20), 0)
    shape = (len(plan.u), SAMPLES.size)
    x, integrals = np.broadcast_to(task.x0, (*shape, model.nx)), np.zeros((*shape, model.rows))
    return Replay(
        plan,
        x,
        plan.at(SAMPLES.nodes),
        integrals,
        np.zeros(model.nq),
        np.ones(model.rows),
        np.zeros((shape[0], model.paths)),
    )


def same_plan(task: Task, one: Plan, other: Plan, within: float = _SAME) -> bool:
    length = one.nodes[-1] - one.nodes[0]
    if abs(one.nodes[-1] - other.nodes[-1]) > _SAME * length:
        return False
    distance = (np.abs((other if other.nodes is one.nodes else other.on(one.nodes)).u - one.u) / task.spans(one.u)).max(
        axis=2
    )
    return bool((np.diff(one.nodes) / length) @ (distance > within) @ radau(task.degree).weights < _SAME)


@dataclass(frozen=True)
class Start:
    run: Replay
    guess: Iterate
    # Whether the guess and its costates are near an optimum.
    near: bool


def prepare(task: Task, run: Replay, linear: Array, coordinates: Coordinates, known: list[Plan]) -> Start | None:
    """The start that a trial run descends to, or None if it is heading for a `known` optimum."""
    step: Step | None = None
    for step in islice(
        descend(task, run, linear, ROUGH_RTOL, cautious=2 * bool(known)), _MOST_STEPS + task.model.nx // 2
    ):
        if any(same_plan(task, step.run.plan, plan, _HEADING) for plan in known):
            return None
        # A later start goes on, since reaching a known optimum would spare it IPOPT altogether.
        near = step.gain < _NEAR * abs(step.run.rows[0]) / (10 * task.model.nx if known else 1)
        if near and same_plan(task, step.run.plan, replace(step.run.plan, u=step.law.best), _HEADING):
            break
    if step is None:
        return Start(run, guess_from(task, run, coordinates), near=False)
    for _ in range(3):
        nodes = finer_mesh(step.run.nodes, np.concatenate([step.run.x, step.costate], axis=2), task.degree + 1, _FIT)
        if len(nodes) == len(step.run.nodes):
            break
        finer = sweep_back(task, replay(task, step.run.plan.on(nodes), rtol=ROUGH_RTOL), linear, ROUGH_RTOL)
        if not np.isfinite(finer.law.best).all():
            break
        step = finer
    unconstrained = task.model.rows == 1 and bool((step.run.excess < 0).all()) and not task.case.free_end
    return Start(
        step.run, step.guess(task, coordinates), near=unconstrained and step.gain < 6 * _NEAR * abs(step.run.rows[0])
    )
