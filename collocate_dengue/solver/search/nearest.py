"""The plan that keeps the limits on the controls alone, and misses the others least in the sum of squares.

It is found by single shooting, so it serves where restoration's elastic programme does not: for a large model, and for
a limit that is broken at the start, whose largest miss no plan can change.
"""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import INFEASIBLE
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.multistart import multistart_steps, shooting_with
from collocate_dengue.solver.search.optima import NoOptimum, Search
from collocate_dengue.solver.shooting.single_shooting import ShootingResult, StoppingRule
from collocate_dengue.solver.shooting.step_sizes import levels_of
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import resolved
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.constraints import missed_from_the_start, misses, worst_violation
from collocate_dengue.solver.verification.scales import Scales, scales_of_run

_ACCURACY = StoppingRule(tuning.Nearest.GAIN, tuning.Nearest.CLEAR, np.inf, tuning.Nearest.MOST_STEPS)


def with_strict_control_limits(instance: Instance, scales: Scales) -> Scales:
    """So that a miss of a budget weighs far more than any other."""
    model = instance.model
    factors = np.append(1, np.where(model.on_controls_alone, tuning.Nearest.STRICTER, 1))
    return replace(scales, rows=scales.rows * factors[: model.rows], path=scales.path * factors[model.rows :])


def broken_from_the_start(search: Search) -> NoOptimum | None:
    instance, first = search.instance, next(iter(search.trials.values()))
    if not (broken := missed_from_the_start(instance, first)):
        return None
    reason = f"{'; '.join(map(str, broken))} at the start, before any control can act."
    if not search.runs:
        return NoOptimum(INFEASIBLE, f"{reason} Change the initial values or the constraint.", None)
    scales = with_strict_control_limits(instance, scales_of_run(instance, first))
    run = _nearest(search, certain=True) or min(search.runs, key=lambda it: worst_violation(instance, it, scales))
    if missed := "; ".join(map(str, misses(instance, run, margin=tuning.CLEAR_MISS))):
        reason += f" In the nearest plan, {missed}."
    return NoOptimum(INFEASIBLE, f"{reason} Change the initial values or the constraint.", run)


def may_be_infeasible(search: Search) -> bool:
    """Only for a large model: a small one is searched first, and then restored."""
    instance, model = search.instance, search.instance.model
    limits = model.row_limits + model.path_limits
    on_states = any(limit.name and not alone for limit, alone in zip(limits, model.on_controls_alone, strict=True))
    return instance.model.large and on_states and bool(search.runs) and all(misses(instance, it) for it in search.runs)


def detect_infeasibility(search: Search) -> None:
    if (run := _nearest(search, certain=False)) and (missed := misses(search.instance, run, margin=tuning.CLEAR_MISS)):
        reason = f"no plan was found that meets the constraints. In the nearest, {'; '.join(map(str, missed))}."
        search.no_optimum = NoOptimum(INFEASIBLE, reason, run)


def _nearest(search: Search, certain: bool) -> Replay | None:
    """Unless it is `certain` that there is a miss, None if the miss may yet go, or may be the fixed steps' error."""
    instance, like = search.instance, search.runs[0]
    if instance.case.free_end or instance.case.timing or not (steps := multistart_steps(instance, search.runs)):
        return None
    scales = scales_of_run(instance, like)
    # A limit's least size is that at the start, where no control has acted, and would weigh like limits unequally.
    scales = with_strict_control_limits(instance, replace(scales, path=scales.path_along.max(axis=0)).on_any_mesh())
    rough, finer = (shooting_with(instance, search.structure, scales, steps, more * steps.steps) for more in (1, 2))
    ends = list[tuple[float, ShootingResult]]()
    for run in search.runs[:1] if certain else search.runs:
        if found := rough.solve(
            levels_of(run.plan, rough.nodes), _ACCURACY, penalty_factor=tuning.Shooting.HIGH_PENALTY
        ):
            ends.append((rough.with_ceilings(found.u)[2], found))
            if ends[-1][0] < tuning.Nearest.CLEAR and not certain:
                return None
    if not ends:
        return None
    before, found = min(ends, key=lambda it: it[0])
    found = (
        finer.solve(levels_of(found.plan, finer.nodes), _ACCURACY, penalty_factor=tuning.Shooting.HIGH_PENALTY**2)
        or found
    )
    try:
        run = resolved(instance, found.plan.of_degree(instance.degree))
    except Breakdown:
        return None
    sizes = [before, found.miss, worst_violation(instance, run, replace(scales, path_along=scales.path[None]))]
    stalled = min(sizes) > max(tuning.Nearest.CLEAR, tuning.Nearest.STALLED * max(sizes))
    return run if certain or stalled else None
