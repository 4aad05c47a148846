"""Looks for good times by simulation, which cares nothing for their order."""

from dataclasses import replace

import numpy as np

from collocate_dengue.problem.kinds import names_in
from collocate_dengue.problem.occurrences import with_timing
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.starts import trial_range
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import even_mesh
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.timing.warp import Timed, constants_of
from collocate_dengue.solver.verification.constraints import worst_violation
from collocate_dengue.solver.verification.scales import Scales, scales_of_run

# Samples for each constant, and the levels at which one is tried with the rest held.
_SAMPLES, _LEVELS = 15, 16
_INTERVALS, _RTOL = 8, 1e-5
# A miss of a constraint by its own size ranks as this many times the cost.
_MISS_WEIGHT = 10


class Scanner:
    def __init__(self, instance: Instance) -> None:
        self._instance, case = instance, instance.case
        self._constant = np.array([control.constant for control in case.free.values()])
        timing = names_in(case.problem, case.timing)
        self.timers = np.array([name in timing for name in case.free])
        low, high = trial_range(instance)
        # A time with no bounds of its own may lie anywhere in the horizon.
        self._low = np.where(self.timers & ~np.isfinite(instance.low), min(case.start, 0), low)
        self._high = np.where(self.timers & ~np.isfinite(instance.high), case.latest_end, high)
        self._scales: Scales | None = None

    def instance_for(self, timed: Timed) -> Instance:
        own = self._instance
        instance = Instance(replace(own.case, timing=timed.timing), own.settings, own.clock)
        instance.trial_cost, instance.trial_sizes = own.trial_cost, own.trial_sizes
        return instance

    def with_constants(self, timed: Timed, levels: Array) -> Timed:
        plan = replace(timed.plan, u=np.where(self._constant, levels, timed.plan.u))
        case = self._instance.case
        return Timed(plan, with_timing(case, constants_of(case, plan)).timing, timed.sizes)

    def run(self, timed: Timed) -> tuple[Instance, Replay]:
        instance = self.instance_for(timed)
        nodes = even_mesh(instance, timed.end, _INTERVALS if instance.decisions.all() else 3 * _INTERVALS)
        return instance, replay(instance, timed.on(instance, nodes), rtol=_RTOL)

    def merit(self, timed: Timed) -> float:
        try:
            instance, run = self.run(timed)
        except Breakdown:
            return np.inf
        missed = 0.0
        if instance.model.rows > 1 or instance.model.paths > instance.model.peaks:
            self._scales = self._scales or scales_of_run(instance, run)
            missed = _MISS_WEIGHT * self._scales.rows[0] * worst_violation(instance, run, self._scales)
        return float(np.nan_to_num(run.rows[0] + missed, nan=np.inf, posinf=np.inf))

    def distance(self, one: Timed, other: Timed) -> float:
        """Between their times, whichever control has which, as a share of the horizon."""
        times = (np.sort(list(it.timing.values())) for it in (one, other))
        return float(
            np.abs(np.append(next(times) - next(times), one.end - other.end)).max()
            / (one.end - self._instance.case.start)
        )

    def samples(self, like: Timed) -> list[Timed]:
        """Times spread over the horizon, bunched within it, and at random; best first."""
        random, count = np.random.default_rng(0), int(self.timers.sum())
        total = min(_SAMPLES * int(self._constant.sum()), 10 * _SAMPLES) + _SAMPLES
        shares = (random.permuted(np.tile(np.arange(total), (len(self.timers), 1)), axis=1).T + 0.5) / total
        for row in shares[: total // 2 * bool(count)]:
            middle, width = row[self.timers][0], random.uniform(0.05, 1) ** 2
            row[self.timers] = np.clip(middle + width * ((np.arange(count) + 0.5) / count - 0.5), 0, 1)
        return sorted(
            (self.with_constants(like, self._low + row * (self._high - self._low)) for row in shares), key=self.merit
        )

    def moves(self, timed: Timed) -> list[Timed]:
        """The other dips that each time meets on its way through its range, with the rest held; best first."""
        levels, found = timed.plan.u[0, 0], []
        for control in np.flatnonzero(self.timers):
            grid = np.linspace(self._low[control], self._high[control], _LEVELS + 1)
            tried = [self.with_constants(timed, np.where(np.arange(len(levels)) == control, it, levels)) for it in grid]
            merits = np.array([np.inf, *map(self.merit, tried), np.inf])
            dips = (
                (merits[1:-1] < merits[:-2])
                & (merits[1:-1] <= merits[2:])
                & (np.abs(grid - levels[control]) > grid[1] - grid[0])
            )
            found += [(merits[at + 1], tried[at]) for at in np.flatnonzero(dips)]
        return [moved for _, moved in sorted(found, key=lambda pair: pair[0])]
