"""Grows all plans in order of time, and keeps the most promising where they become too many: a beam search.

A plan's promise is its cost so far, with its constraints and its states at the prices of the optimum with fractions.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.whole.batch import Background, BatchRuns
from collocate_dengue.solver.whole.judging import Judge


@dataclass(frozen=True)
class Leaves:
    levels: Array
    runs: BatchRuns
    # Whether they are all the plans that might meet the constraints.
    complete: bool


@dataclass(frozen=True)
class _Beam:
    """The first axis of each array is the plan's. The second of the last three is the whole control's."""

    runs: BatchRuns
    levels: Array
    variables: Array
    on: Array
    since: Array

    def __getitem__(self, chosen: Array) -> "_Beam":
        return _Beam(self.runs[chosen], *(it[chosen] for it in (self.levels, self.variables, self.on, self.since)))

    def __len__(self) -> int:
        return len(self.levels)


class BeamSearch:
    def __init__(self, judge: Judge, allowance: float) -> None:
        """`allowance` is the work that is left to it once it has had to drop a plan."""
        self._allowance = allowance
        self._judge, self._batches, self._slots = judge, judge.batches, judge.slots
        batches, options = judge.batches, judge.slots.high - judge.slots.low + 1.0
        # For each interval: into how many plans one forks there, and has forked at the latest decision.
        self._forks = np.array([options[batches.acting[at, it]].prod() for at, it in enumerate(batches.deciding)])
        latest = np.maximum.accumulate(np.where(self._forks > 1, np.arange(len(self._forks)), 0))
        self._load = batches.step_work * self._forks[latest]
        self._room = tuning.Whole.MOST_NUMBERS / (batches.instance.model.nx + judge.slots.count)

    @property
    def holds_every_plan(self) -> bool:
        """Whether that is sure beforehand. It may turn out so too, as plans that miss a constraint are dropped."""
        plans = np.cumprod(self._forks)
        few = plans.sum() * self._batches.step_work <= tuning.Whole.ENUMERATION and plans[-1] <= self._room
        return bool(few or plans[-1] <= tuning.Whole.FEW_PLANS)

    @property
    def is_affordable(self) -> bool:
        width = min(self._allowance / self._load.sum(), self._room / self._forks.max())
        return bool(width >= tuning.Whole.NARROWEST) or self.holds_every_plan

    def leaves(self, background: Background, costates: Array) -> Leaves | None:
        """None if every plan that was kept came to miss a constraint. `costates` are those at each interval's end."""
        batches, controls = self._batches, self._slots.controls
        beam = _Beam(
            batches.begun(),
            self._slots.low[None].astype(np.int32),
            batches.instance.low[None, self._slots.columns],
            np.array([[it.dwell.on for it in controls]]),
            np.array([[it.dwell.since for it in controls]]),
        )
        least, complete = self._least_to_come(background), True
        left = max(tuning.Whole.ENUMERATION, self._allowance)
        for interval, deciding in enumerate(batches.deciding):
            if self._forks[interval] > 1:
                beam = beam[self._alive(beam.runs, least[interval])]
                if len(beam) > max(self._width(interval, left), tuning.Whole.FEW_PLANS / self._forks[interval]):
                    left, complete = min(left, self._allowance), False
                    runs = beam.runs
                    promise = runs.rows @ background.row_prices + runs.charge + runs.x @ costates[interval - 1]
                    beam = beam[np.argsort(promise, kind="stable")[: self._width(interval, left)]]
            for place in deciding.tolist():
                beam = self._forked(beam, place, batches.acting[interval, place])
            if not len(beam):
                return None
            beam = replace(beam, runs=batches.advanced(beam.runs, interval, beam.variables, background))
            left -= len(beam) * batches.step_work
        self._judge.glanced += len(beam)
        return Leaves(beam.levels, batches.ended(beam.runs, beam.variables, background), complete)

    def _width(self, interval: int, work: float) -> int:
        return max(int(min(work / self._load[interval:].sum(), self._room / self._forks[interval])), 1)

    def _forked(self, beam: _Beam, place: int, slot: int) -> _Beam:
        slots, control = self._slots, self._slots.controls[place]
        options, own = np.arange(slots.low[slot], slots.high[slot] + 1), slot - control.slots.start
        parents, levels = np.repeat(np.arange(len(beam)), len(options)), np.tile(options, len(beam))
        allowed, on, since = control.switched(
            beam.on[parents, place], beam.since[parents, place], control.times[own], levels > slots.low[slot]
        )
        beam = beam[parents[allowed]]
        beam.levels[:, slot], beam.on[:, place], beam.since[:, place] = levels[allowed], on[allowed], since[allowed]
        beam.variables[:, place] = slots.variables(levels[allowed], np.array([slot]))
        return beam

    def _alive(self, runs: BatchRuns, least_to_come: Array) -> Array:
        """The plans that have not broken down, nor missed a constraint for good."""
        limits, peaks = self._judge.limits, np.arange(runs.excess.shape[1]) < self._batches.instance.model.peaks
        misses = np.hstack([runs.rows[:, 1:] + least_to_come, np.where(peaks, 0, runs.excess)]) / limits.sizes
        lost = ((misses > self._judge.allowed) & ~limits.adjustable).any(axis=1)
        return np.flatnonzero(~lost & np.isfinite(runs.x.sum(axis=1) + runs.rows[:, 0]))

    def _least_to_come(self, background: Background) -> Array:
        """(interval, row): the least that any plan adds from there on, for a sum over the controls alone; or -inf."""
        batches, slots, model = self._batches, self._slots, self._batches.instance.model
        known = model.on_controls_alone[: model.rows - 1] & ~model.ends_with_controls
        least = np.zeros((len(batches.acting) + 1, model.rows - 1))
        for interval, acting in enumerate(batches.acting if known.any() else ()):
            options = [
                slots.variables(np.arange(slots.low[at], slots.high[at] + 1), np.array([at]))
                if at >= 0
                else background.u[interval, [column]]
                for at, column in zip(acting, slots.columns, strict=True)
            ]
            if math.prod(map(len, options)) > self._room:
                return least - np.inf
            every = np.stack(np.meshgrid(*options), axis=-1).reshape(-1, len(options))
            fresh = batches.begun()[np.zeros(len(every), dtype=int)]
            least[interval] = batches.advanced(fresh, interval, every, background).rows[:, 1:].min(axis=0)
        least[-1] = batches.ended(batches.begun(), background.u[-1:, slots.columns], background).rows[0, 1:]
        return np.where(known, np.cumsum(least[::-1], axis=0)[::-1], -np.inf)
