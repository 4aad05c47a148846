"""From the multistart's rough optima to verified ones."""

from dataclasses import dataclass, replace
from itertools import chain, takewhile

import numpy as np

from collocate_dengue.problem.cases.occurrences import occurrences
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.starts import Ending
from collocate_dengue.solver.collocation.structure import structure_of
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.multistart import Basin, Multistart, multistart_steps
from collocate_dengue.solver.initialise.starts import start_from_shooting
from collocate_dengue.solver.initialise.trial_plans import trial_runs
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.shooting.single_shooting import ShootingResult
from collocate_dengue.solver.shooting.step_sizes import StepSizes
from collocate_dengue.solver.simulation.replay import Replay


@dataclass(frozen=True)
class _Contender:
    basin: Basin
    multistart: Multistart
    # The mesh of the trial runs.
    coarse: Array

    @property
    def cost(self) -> float:
        return self.basin.optimum.lagrangian

    def closer(self) -> "_Contender":
        return replace(self, basin=replace(self.basin, optimum=self.multistart.closer(self.basin.optimum)))

    def follow(self, search: Search) -> None:
        optimum, levels = self.basin.optimum, self.multistart.steps.nodes
        search.follow(
            self.basin.origins,
            lambda: start_from_shooting(search.instance, optimum, levels, self.coarse, search.structure),
        )


def follow_multistart(search: Search) -> None:
    groups = [trials for trials in trials_by_end(search) if trials]
    steps = list(takewhile(bool, (multistart_steps(search.instance, list(trials.values())) for trials in groups)))
    if len(steps) < max(len(groups), 1):
        search.stiff = True
        return
    found = (_multistart(search, trials, own) for trials, own in zip(groups, steps, strict=True) if own)
    waiting = sorted(chain.from_iterable(found), key=lambda it: it.cost)
    if waiting and waiting[0].cost < -tuning.Basins.ASTRONOMICAL:
        levels = np.abs(waiting[0].basin.optimum.u).max(axis=(0, 1))
        search.ran_away = tuple(np.flatnonzero(levels > tuning.Basins.ASTRONOMICAL**0.25).tolist())
    try:
        if waiting and not search.ran_away:
            _follow_the_best(search, waiting)
    finally:
        for contender in waiting:
            # An optimum for one fixed final time is none for a free one.
            ending = Ending.NO_OPTIMUM if search.instance.case.free_end else Ending.ROUGH_OPTIMUM
            search.note(contender.basin.origins, ending, rough_cost=contender.cost)


def _follow_the_best(search: Search, waiting: list[_Contender]) -> None:
    """Takes those that it follows off the list."""
    instance, structure, best = search.instance, search.structure, waiting[0].cost
    near = [it for it in waiting[: tuning.CONTENDERS] if it.cost - best <= tuning.Basins.CLOSE * abs(best)]
    if len(near) > 1 or structure.imposed.any() or structure.linear.any():
        waiting[: len(near)] = sorted((it.closer() for it in near), key=lambda it: it.cost)
    first = waiting.pop(0)
    first.follow(search)
    cheap = (
        instance.budget.iterations <= tuning.Basins.CHEAP and not structure.linear.any() and not instance.case.free_end
    )
    for _ in waiting[: tuning.CONTENDERS - 1]:
        if search.switches_without_end:
            return
        if not (verified := search.verified):
            waiting.pop(0).follow(search)
            continue
        hidden = tuning.Basins.HIDDEN_GAIN * max(first.cost - verified[0].cost, 0) + tuning.CLEAR_LEAD * abs(best)
        if waiting[0].cost - first.cost < hidden or cheap:
            with instance.budget.optional():
                waiting.pop(0).follow(search)


def trials_by_end(search: Search) -> list[dict[str, Replay]]:
    """A free final time is tried at both its bounds and between them."""
    case = search.instance.case
    if not case.free_end:
        return [search.trials]
    first = max(case.earliest_end, case.start + tuning.Basins.SHORTEST * (case.latest_end - case.start))
    # The cost leaps where the end passes a jump, so each side of one may hold an optimum.
    jumps = np.unique([it.time for it in occurrences(case) if case.earliest_end < it.time < case.latest_end])
    jumps, gap = (
        jumps[:: len(jumps) // tuning.Basins.FEW_JUMPS + 1],
        tuning.Basins.BESIDE * (case.latest_end - case.start),
    )
    beside = np.clip([*(jumps - gap), *(jumps + gap)], case.earliest_end, case.latest_end)
    ends = [*np.linspace(first, case.latest_end, 3), *beside[beside > case.start]]
    return [dict(trial_runs(search.instance, end=end).runs) for end in ends]


def _multistart(search: Search, trials: dict[str, Replay], steps: StepSizes) -> list[_Contender]:
    instance, runs = search.instance, list(trials.values())
    if instance.model.large and not instance.case.free_end:
        search.structure = replace(search.structure, decays=steps.decays)
    multistart = Multistart(instance, search.structure, runs[0], steps)
    try:
        multistart.run(trials, widely=not instance.case.time_scaled)
    finally:
        if multistart.admissible:
            search.unreplayed_plans.append(multistart.admissible)
    search.note(multistart.abandoned, Ending.NO_OPTIMUM)
    for basin in multistart.basins:
        if not basin.is_admissible:
            search.note(basin.origins, Ending.NO_OPTIMUM)
    return [_Contender(basin, multistart, runs[0].nodes) for basin in multistart.basins if basin.is_admissible]


def rough_optimum(instance: Instance, run: Replay) -> ShootingResult | None:
    """The best that the multistart alone finds."""
    if not (steps := multistart_steps(instance, [run])):
        return None
    search = Search(instance, structure_of(instance, [run]))
    return next((it.basin.optimum for it in _multistart(search, {"": run}, steps)), None)
