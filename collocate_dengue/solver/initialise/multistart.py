"""Multistart: many simple plans are simulated, and the best are descended from by single shooting.

A descent that enters a known basin is ended there, as in multi-level single linkage (Rinnooy Kan and Timmer 1987). The
local optima are rough, and are only starts: each that may be the best is then solved for and verified in full.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.simple_plans import (
    changes_to,
    constant_plans,
    plans_by_group,
    rest_and_effort,
    simple_plans,
    with_one_size_changed,
    with_switches_moved,
)
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array
from collocate_dengue.solver.numerics.meshes import cut_into, evenly_cut
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid
from collocate_dengue.solver.shooting.single_shooting import ShootingResult, SingleShooting, StoppingRule
from collocate_dengue.solver.shooting.step_sizes import StepSizes, levels_of, step_sizes_for
from collocate_dengue.solver.simulation.replay import Plan, Replay
from collocate_dengue.solver.verification.scales import Scales, scales_of_run

_ROUGH, _CLOSE = (
    StoppingRule(gain, miss, np.inf, steps)
    for gain, miss, steps in (tuning.Multistart.RANKING, tuning.Multistart.STARTING)
)
_CAUTIOUS = replace(_ROUGH, stride=tuning.Multistart.STRIDE)


@dataclass(frozen=True)
class Basin:
    optimum: ShootingResult
    # Of the descents that ended in it.
    origins: tuple[str, ...]

    @property
    def is_admissible(self) -> bool:
        return not _rank(self.optimum)[0]


def multistart_steps(instance: Instance, trials: list[Replay]) -> StepSizes | None:
    """None if the model is too stiff for fixed steps."""
    coarse = trials[0].nodes
    levels = evenly_cut(
        coarse, 1 if instance.stepwise.all() and len(coarse) > tuning.Multistart.LEVELS else tuning.Multistart.LEVELS
    )
    return step_sizes_for(
        instance, levels, trials, tuning.Multistart.MOST_STEPS * max(tuning.Multistart.LEVELS, len(levels) // 4)
    )


def shooting_with(
    instance: Instance, structure: Structure, scales: Scales, sizes: StepSizes, steps: Array
) -> SingleShooting:
    """With one level and so many `steps` in each interval of `sizes`.

    Path constraints are held only at nodes, so with any of them each step ends on one.
    """
    instance, levels = replace(instance, degree=1), sizes.nodes
    nodes = cut_into(levels, steps) if structure.imposed.any() else levels
    grid = RungeKuttaGrid(instance, nodes, (np.diff(levels) / steps)[_within(levels, nodes)], sizes.decays)
    return SingleShooting(instance, grid, stepwise_orders(instance, levels, nodes), scales, structure.imposed)


def stepwise_orders(instance: Instance, levels: Array, nodes: Array) -> Array:
    """(interval, control): 1 where it takes a new level. A curve has one in each interval of the coarser `levels`."""
    blocks = [_within(levels, nodes) if own is None else own for own in instance.blocks(nodes)]
    return np.asarray((np.diff(blocks, prepend=-1) > 0).T.astype(int))


def _within(coarse: Array, nodes: Array) -> Array:
    return np.asarray(np.searchsorted(coarse, (nodes[1:] + nodes[:-1]) / 2) - 1)


class Multistart:
    def __init__(
        self,
        instance: Instance,
        structure: Structure,
        like: Replay,
        steps: StepSizes,
        held: tuple[Array, Plan] | None = None,
    ) -> None:
        """The run `like` gives the scales. `held` says which controls keep to a plan, and to which."""
        self._instance, self._structure, self.steps, self._held = instance, structure, steps, held
        self._scales = scales_of_run(instance, like)
        self._use(self._with_steps(steps.steps))
        self._rest, self._effort = rest_and_effort(instance)
        # Only blocks are the same here as in the answer. For a curve, a finer mesh changes more than a small lead.
        self._tie = tuning.Multistart.BLOCKS_TIE if instance.stepwise.all() else tuning.Multistart.CURVES_TIE
        # The cheapest plan that was simulated and missed no constraint, and its cost.
        self.admissible: tuple[float, Plan] | None = None
        # The origins of poor optima that steps of too great a length had led to.
        self.abandoned: list[str] = []

    def _use(self, shooting: SingleShooting) -> None:
        """Begins anew."""
        self._shooting, nodes = shooting, shooting.nodes
        self._places = ((nodes[1:] + nodes[:-1]) / 2 - nodes[0]) / (nodes[-1] - nodes[0])
        # Best first.
        self.basins: list[Basin] = []
        self._tried: list[Array] = []

    def _with_steps(self, steps: Array) -> SingleShooting:
        shooting = shooting_with(self._instance, self._structure, self._scales, self.steps, steps)
        if self._held:
            shooting.hold(self._held[0], levels_of(self._held[1], shooting.nodes))
        return shooting

    @cached_property
    def _finer(self) -> SingleShooting:
        finer = self._with_steps(2 * self.steps.steps)
        finer.cost_range = self._shooting.cost_range
        return finer

    def run(self, trials: Mapping[str, Replay], widely: bool = True) -> None:
        """Descends from the trials; and, if `widely`, from simple plans and from the best one's neighbours."""
        instance = self._instance
        groups = plans_by_group(self._places, instance.model.nu, tuning.Multistart.CUTS) if widely else []
        simple = [self._ranked(plans) for plans in groups]
        costs = [cost for ranked in simple for cost, _ in ranked]
        if costs and np.ptp(costs) > 100 * ROUNDING * abs(min(costs)):
            self._shooting.cost_range = tuning.HEADROOM * np.ptp(costs)
        for origin, run in trials.items():
            self._descend(levels_of(run.plan, self._shooting.nodes), origin)
        if not widely:
            return
        # One control alone may have a basin of its own, however poor its simple plans are.
        for ranked in simple:
            self._descend_from_best(
                ranked, "a simple plan", tuning.Multistart.APART, 1 if len(simple) > 1 else tuning.Multistart.DESCENTS
            )
        if not (instance.model.large or self._structure.linear.all()):
            self._descend_cautiously(trials)
        # Three levels may span a control's bounds, but not a range that had to be guessed.
        if (np.subtract(*instance.trial_range) != instance.low - instance.high).any():
            for _, u in self._ranked(constant_plans(self._places, instance.model.nu)):
                self._descend(u, "a constant plan", accuracy=_CAUTIOUS)
        if len(self.basins) > 1:
            self._shorten_steps()
        if len(self.basins) > 1:
            self._perturb_the_best()
        blocks = {at: it for at, it in enumerate(instance.blocks(self._shooting.nodes)) if it is not None}
        switching = {at: it for at, it in blocks.items() if self._structure.linear[at] and not instance.decisions[at]}
        if self.basins and switching and instance.model.nu <= tuning.FEW_CONTROLS:
            self._search_neighbours(partial(with_switches_moved, blocks=switching), "the best with a switch moved")
        sizes = {at: it for at, it in blocks.items() if instance.decisions[at]}
        count = sum(len(np.unique(it)) for it in sizes.values())
        # No check looks across the range of an event's size or a constant, as one does for a curve, so this does.
        if self.basins and 0 < len(sizes) <= tuning.FEW_CONTROLS and count <= tuning.FEW_SIZES:
            self._search_neighbours(partial(with_one_size_changed, blocks=sizes), "the best with a size changed")

    def closer(self, optimum: ShootingResult) -> ShootingResult:
        """With shorter steps, and nearer to the constraints."""
        nodes = self._finer.nodes
        prices = optimum.multipliers.on(optimum.nodes, nodes, 1)
        return self._finer.solve(levels_of(optimum.plan, nodes), _CLOSE, prices, penalty_factor=10) or optimum

    def _size(self, cost: float) -> float:
        return min(abs(cost), self._shooting.cost_range)

    def _shares(self, u: Array) -> Array:
        return np.asarray((u[:, 0] - self._rest) / self._effort)

    def _distance(self, one: Array, other: Array, relative: bool = False) -> float:
        """As a mean share of a control's range; or, if `relative`, of its own use where that is slight."""
        weights, one, other = self._shooting.weights[:, 0], self._shares(one), self._shares(other)
        used = 2 * weights @ np.maximum(np.abs(one), np.abs(other)) / weights.sum() if relative else 1
        return float(
            (weights @ np.abs(one - other) / np.clip(used, tuning.Multistart.SLIGHTEST, 1)).max() / weights.sum()
        )

    def _descend(self, u: Array, *origins: str, accuracy: StoppingRule = _ROUGH) -> None:
        self._tried.append(u)
        if found := self._shooting.solve(u, accuracy, stop=lambda plan, value: self._joined(plan, value) is not None):
            self._note(found, origins, self._joined(found.u, found.lagrangian))

    def _joined(self, u: Array, value: float) -> int | None:
        """The known basin into which a descent has come, and in which it has found nothing lower."""
        for place, known in enumerate(it.optimum for it in self.basins[: tuning.Multistart.WATCHED]):
            above = (value - known.lagrangian) / (self._size(known.lagrangian) or 1)
            if (
                -self._tie < above < tuning.Multistart.JOINED_COST
                and self._distance(u, known.u, relative=True) < tuning.Multistart.JOINED
            ):
                return place
        return None

    def _note(self, found: ShootingResult, origins: tuple[str, ...], joined: int | None = None) -> None:
        place = joined
        if place is None:
            place = next((at for at, it in enumerate(self.basins) if self._in_one_basin(found, it.optimum)), None)
        if place is None:
            self.basins.append(Basin(found, origins))
        else:
            known = self.basins[place]
            best = known.optimum if joined is not None else min(found, known.optimum, key=_rank)
            self.basins[place] = Basin(best, known.origins + origins)
        self.basins.sort(key=lambda basin: _rank(basin.optimum))

    def _in_one_basin(self, one: ShootingResult, other: ShootingResult) -> bool:
        tied = abs(one.lagrangian - other.lagrangian) <= self._tie * self._size(one.lagrangian)
        if tied and self._distance(one.u, other.u, relative=True) < 2 * tuning.Multistart.APART:
            return True
        first, last, *between = (
            self._shooting.penalised(one.u + share * (other.u - one.u), one.q + share * (other.q - one.q))
            for share in (0, 1, 0.5, 0.1, 0.9)
        )
        slack = tuning.Multistart.RIDGE * self._size(first) + 10 * (
            abs(one.lagrangian - one.cost) + abs(other.lagrangian - other.cost)
        )
        return max(between) <= max(first, last) + slack

    def _ranked(self, plans: Iterable[Array]) -> list[tuple[float, Array]]:
        ranked, instance = [], self._instance
        for plan in plans:
            u = self._shooting.projected((self._rest + self._effort * plan)[:, None])
            _, cost, miss = self._shooting.with_ceilings(u)
            if np.isfinite(cost + miss):
                ranked.append((cost + tuning.Multistart.MISS_WEIGHT * miss * self._scales.rows[0], u))
            if miss <= 0 and cost < (self.admissible[0] if self.admissible else np.inf):
                self.admissible = cost, Plan(self._shooting.nodes, u, instance.low, instance.high)
        return sorted(ranked, key=lambda pair: pair[0])

    def _descend_from_best(
        self, ranked: list[tuple[float, Array]], origin: str, apart: float, count: int = tuning.Multistart.DESCENTS
    ) -> None:
        def is_new(u: Array) -> bool:
            return all(self._distance(u, it) > apart for it in (*self._tried, *(it.optimum.u for it in self.basins)))

        for u in islice(filter(is_new, (u for _, u in ranked)), count):
            self._descend(u, origin)

    def _descend_cautiously(self, trials: Mapping[str, Replay]) -> None:
        """Where a control is used most, its own cost makes a full step leap out of the plan's basin."""
        plans = {origin: levels_of(run.plan, self._shooting.nodes) for origin, run in trials.items()}
        use = {origin: np.abs(u / self._effort).mean() for origin, u in plans.items()}
        for origin, u in plans.items():
            if use[origin] > (1 - tuning.Multistart.STRIDE) * max(use.values()):
                self._descend(u, f"{origin}, in short steps", accuracy=_CAUTIOUS)

    def _has_gained(self, before: ShootingResult) -> bool:
        return self.basins[0].optimum.lagrangian < before.lagrangian - self._tie * self._size(before.lagrangian)

    def _shorten_steps(self) -> None:
        """A descent may have found where the steps' error pays. Such optima are false, and hide the true ones."""
        for _ in range(tuning.Multistart.MOST_SHORTENINGS):
            known, best = self.basins, self.basins[0].optimum
            finer = self._finer.with_ceilings(levels_of(best.plan, self._finer.nodes))[1]
            if abs(finer - self._shooting.with_ceilings(best.u)[1]) < tuning.Multistart.FALSE_GAIN * self._size(
                best.cost
            ):
                return
            self.steps = replace(self.steps, steps=2 * self.steps.steps)
            self._use(vars(self).pop("_finer"))
            for basin in known[: tuning.Multistart.WATCHED]:
                self._descend(levels_of(basin.optimum.plan, self._shooting.nodes), *basin.origins)
            self.abandoned += [origin for basin in known[tuning.Multistart.WATCHED :] for origin in basin.origins]
            if not self.basins:
                return

    def _perturb_the_best(self) -> None:
        """Iterated local search."""
        controls, random = self._instance.model.nu, np.random.default_rng(0)
        windows = self._ranked(simple_plans(self._places, controls, tuning.Multistart.MORE_CUTS))
        self._descend_from_best(windows, "a simple plan", tuning.Multistart.APART / 2)
        more = tuning.Multistart.MORE_FOR_BLOCKS if self._instance.stepwise.all() else tuning.Multistart.MORE_FOR_CURVES
        idle, allowed = 0, more * self._shooting.steps
        for _ in range(tuning.Multistart.MOST_ROUNDS):
            # Two basins that every start finds again are probably all that there are.
            if idle == tuning.Multistart.PATIENCE or self._shooting.steps > allowed or (idle and len(self.basins) <= 2):
                break
            before = self.basins[0].optimum
            best, *others = (self._shares(it.optimum.u) for it in self.basins[: tuning.Multistart.WATCHED])
            changed = self._ranked(islice(changes_to(best, others, self._places, random), tuning.Multistart.CHANGES))
            self._descend_from_best(
                changed, "a change to the best", tuning.Multistart.APART / 2 if idle else tuning.Multistart.APART / 4
            )
            idle = 0 if self._has_gained(before) else idle + 1

    def _search_neighbours(self, neighbours_of: Callable[[Array], Iterable[Array]], origin: str) -> None:
        """Local search: the best plan's neighbours are simulated, and if none is better, the best are descended from.

        A rough descent's own error in the constraints can hide a gain that the simulation shows.
        """
        for _ in range(tuning.Multistart.MOST_ROUNDS):
            best = self.basins[0].optimum
            shares, least = self._shares(best.u), self._tie * self._size(best.lagrangian)
            ranked = self._ranked(neighbours_of(shares))[: tuning.Multistart.MOVED]
            if ranked and (gain := self._ranked([shares])[0][0] - ranked[0][0]) > least:
                q, cost, miss = self._shooting.with_ceilings(u := ranked[0][1])
                moved = ShootingResult(replace(best.plan, u=u), q, cost, best.lagrangian - gain, miss, best.multipliers)
                self.basins[0] = replace(self.basins[0], optimum=moved)
                continue
            bar = _rank(best)[0], _rank(best)[1] - least
            descents = (self._shooting.solve(u, _ROUGH, best.multipliers) for _, u in ranked)
            if not (lower := next((it for it in descents if it and _rank(it) < bar), None)):
                return
            self._note(lower, (origin,))


def _rank(found: ShootingResult) -> tuple[bool, float]:
    """The admissible come first."""
    return (False, found.lagrangian) if found.miss < 5 * _ROUGH.miss else (True, found.miss)
