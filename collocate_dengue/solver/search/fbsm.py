"""The forward-backward sweep that the papers use, as a cross-check. It faces the same verification."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.descent import Step, descend, sweep_back
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.search.refinement import with_second_order_check
from collocate_dengue.solver.search.remeshing import refined
from collocate_dengue.solver.search.starts import prepare
from collocate_dengue.solver.simulation.replay import Replay, replay, tolerance
from collocate_dengue.solver.verification.checks import control_limit, verify

_MOST_SWEEPS = 150
_MOST_MESHES = 8


def sweep_to_optimum(search: Search, runs: list[Replay]) -> str:
    """Leaves its verdict in the search, and returns words for a stall, if there was one."""
    task, linear = search.task, search.traits.linear
    _refuse_constraints(search)
    if not runs or not (start := prepare(task, runs[0], linear, Coordinates.plain(task.model.nx), [])):
        return ""
    plan = start.run.plan
    for _ in range(_MOST_MESHES):
        step, change = _sweep(search, replay(task, plan))
        if step is None:
            return ""
        point = replace(step.guess(task), outcome="sweep", indefinite=True)
        verdict = verify(task, replace(point, objective=point.cost(task)), linear)
        if verdict.passed:
            verdict = with_second_order_check(task, search.traits, verdict)[0]
        search.verdicts[:] = [verdict]
        if verdict.passed:
            return ""
        if change > control_limit(task) and verdict.checks["states"].passed and verdict.checks["objective"].passed:
            break
        plan = step.run.plan.on(refined(task, verdict, linear))
    return f"it stalled after {task.iterations} sweeps, with the control still changing by {change:.2g} of its range"


def _sweep(search: Search, run: Replay) -> tuple[Step | None, float]:
    """Damped sweeps on one mesh, and by how much the last would still change the control."""
    task, last, change = search.task, None, np.inf
    for last in islice(_sweeps(task, run, search.traits.linear), _MOST_SWEEPS):
        task.iterations += 1
        search.runs[:] = [last.run]
        change = float(np.abs((last.law.best - last.run.plan.u) / task.spans(last.run.u)).max())
        if change < control_limit(task) / 10 and last.gain < task.settings.tol / 10 * abs(last.run.rows[0]):
            break
    return last, change


def _sweeps(task: Task, run: Replay, linear: Array) -> Iterator[Step]:
    """Damped so that the cost falls; and once the cost is too flat to tell, so that what is left to gain does."""
    step, rtol, damping = None, tolerance(task), 0.5
    for step in descend(task, run, linear, rtol):
        yield step
    while step and damping > 0.01 and step.gain < task.settings.tol * abs(step.run.rows[0]):
        plan = step.run.plan
        moved = replay(task, replace(plan, u=plan.u + damping * (step.law.best - plan.u)))
        if (later := sweep_back(task, moved, linear, rtol)).gain < step.gain:
            yield (step := later)
        else:
            damping /= 2


def _refuse_constraints(search: Search) -> None:
    task = search.task
    model = task.model
    imposed = [limit for limit, needed in zip(model.path_limits, search.traits.imposed, strict=True) if needed]
    found = [limit.text for limit in model.row_limits + imposed] + ["a free final time"] * task.case.free_end
    if found:
        raise InputError(
            f"--method fbsm handles no constraint but the controls' bounds, and this problem has {found[0]}. "
            "Use the default method, collocation."
        )
