"""The front between two outputs: the least of one, under each of a series of caps on the other."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.result import FAILED, OPTIMAL, UNVERIFIED
from collocate_dengue.solver.numerics.arrays import TINY, Array
from collocate_dengue.studies.sweeps.batch import Batch
from collocate_dengue.studies.sweeps.continuation import Job
from collocate_dengue.studies.tradeoff import Probe, Tradeoff
from collocate_dengue.studies.workers import Workers

# Past this, neighbours on a front are nearer than verified runs can tell apart.
MOST_POINTS = 500
# Two values that differ by less than these shares of their size and of the front's extent are equal.
_TIE, _TIE_OF_EXTENT = 2e-5, 1e-7
# A front that bulges by less than this share of its extent is straight, and has no knee.
_LEAST_BULGE = 1e-3
# A gap with a hole in it is narrowed by halves, down to this share of the spacing.
_NARROWEST = 0.25
# A gap that caps have narrowed to this share is no rounding of the cap, but a hole.
_HOLE = 0.8


@dataclass(frozen=True, eq=False)
class Trial:
    probe: Probe
    status: str
    reason: str
    # Both outputs, lower being better; NaN if there is no plan.
    place: Array
    # The name of its folder in the store.
    key: str

    @property
    def verified(self) -> bool:
        return self.status == OPTIMAL and bool(np.isfinite(self.place).all())


class Front:
    """Finds both ends, and then splits the gaps in rounds. The same answers always lead to the same probes."""

    def __init__(self, tradeoff: Tradeoff, count: int, batch: Batch) -> None:
        self.tradeoff, self.count, self.batch = tradeoff, count, batch
        self._trials: dict[Probe, Trial] = {}
        # The probes that stand in for one which did not verify.
        self._second_tries: dict[Probe, Probe] = {}

    def complete(self, workers: Workers, advance: Callable[[int, bool], None]) -> None:
        probes, shown = [Probe(0), Probe(1)], 0
        while probes:
            cases = {probe: self.tradeoff.case_of(probe) for probe in probes}
            missing = [case for case in cases.values() if self.batch.store.summary(case) is None]
            self.batch.run(workers, (Job(case, self.batch.settings) for case in missing))
            self._trials |= {probe: self._read(probe, case) for probe, case in cases.items()}
            probes = self._tie_breaks() or self._splits()
            done = min(len(self.points), self.count - 1) if probes else self.count
            advance(max(done - shown, 0), bool(missing))
            shown = max(done, shown)

    def _read(self, probe: Probe, case: Case) -> Trial:
        key, summary = self.batch.store.path(case).name, self.batch.store.summary(case)
        found: dict[str, Any] = summary or {"status": FAILED, "reason": self.batch.errors.get(key, ""), "outputs": {}}
        place = self.tradeoff.signs * np.array(
            [found["outputs"].get(name) for name in self.tradeoff.names], dtype=float
        )
        return Trial(probe, found["status"], found["reason"], place, key if summary else "")

    @property
    def points(self) -> list[Trial]:
        """In order along the front, without repeats, and without the failures that another probe made good."""
        kept: list[Trial] = []
        for trial in self._trials.values():
            other = self._trials.get(self._second_tries.get(trial.probe, trial.probe), trial)
            repeats = any(it.verified and (np.abs(self._lead(it, trial)) <= 1).all() for it in kept)
            if not (repeats if trial.verified else other is not trial):
                kept.append(trial)
        return sorted(kept, key=lambda it: (np.isnan(it.place[0]), it.place[0], -it.place[1]))

    def _lead(self, one: Trial, other: Trial) -> Array:
        """By how many ties the first is better, in each output."""
        ends = np.nan_to_num([self._trials[Probe(goal)].place for goal in (0, 1)])
        size, extent = np.maximum(np.abs(one.place), np.abs(other.place)), np.ptp(ends, axis=0)
        # An output that hardly moves must still have room for many points.
        tie = np.minimum(_TIE * size, np.maximum(1e-3 * extent, self.batch.settings.tol * size))
        return np.asarray((other.place - one.place) / np.maximum(tie, np.maximum(_TIE_OF_EXTENT * extent, TINY)))

    def is_dominated(self, trial: Trial) -> bool:
        """Whether a verified plan is as good in both outputs, and clearly better in one."""
        leads = (self._lead(it, trial) for it in self._trials.values() if it.verified)
        return any(lead.min() >= -1 and lead.max() > max(1, -100 * lead.min()) for lead in leads)

    @property
    def efficient(self) -> list[Trial]:
        return [it for it in self.points if it.verified and not self.is_dominated(it)]

    @property
    def stretches(self) -> list[list[Trial]]:
        """The efficient points, parted wherever a cap between two of them found nothing: the front has a hole there."""
        front = self.efficient
        found = [front[:1]]
        for one, other in pairwise(front):
            low, high = self._unexplored(one, other)
            if ((high - low) < _HOLE * np.abs(one.place - other.place)).any():
                found.append([])
            found[-1].append(other)
        return found

    @property
    def knee(self) -> Trial | None:
        """The point farthest from the line between the ends, on its better side."""
        if len(front := self.efficient) < 3:
            return None
        places = np.array([it.place for it in front])
        bulges = 1 - ((places - places.min(axis=0)) / np.ptp(places, axis=0)).sum(axis=1)
        return front[int(bulges.argmax())] if bulges.max() > _LEAST_BULGE else None

    def _tie_breaks(self) -> list[Probe]:
        """Many plans may share the least of one output. The end of the front is the best of those in the other."""
        ends, probes = [self._trials[Probe(goal)] for goal in (0, 1)], []
        for goal, end in enumerate(ends):
            best, extent = end.place[goal], abs(ends[1 - goal].place[goal] - end.place[goal])
            doubtful = self.is_dominated(end) if end.verified else end.status == UNVERIFIED
            if doubtful and np.isfinite(extent) and end.probe not in self._second_tries:
                slack = max(min(_TIE * abs(best), 1e-3 * extent), _TIE_OF_EXTENT * extent) / 2
                probes.append(self._second_tries.setdefault(end.probe, Probe(1 - goal, float(best + slack))))
        return probes

    def _splits(self) -> list[Probe]:
        """The points still due are shared among the gaps by length, and each gap that has some gets one now."""
        front = self.efficient
        ends = [
            it for it in self.points if not it.verified and it.probe in self._end_probes and it.status == UNVERIFIED
        ]
        marks = sorted([*front, *(it for it in ends if not self.is_dominated(it))], key=lambda it: it.place[0])
        due = self.count - sum(not it.verified or it in front for it in self.points)
        if len(marks) < 2 or len(self._trials) >= 3 * self.count:
            return []
        extent = np.maximum(np.ptp([it.place for it in marks], axis=0), TINY)
        gaps = [self._unexplored(one, other) for one, other in pairwise(marks)]
        lengths = np.array([np.linalg.norm((high - low) / extent) * (high > low).all() for low, high in gaps])
        if retries := self._retries(gaps):
            return retries
        lengths[lengths < _NARROWEST * lengths.sum() / self.count] = 0
        parts = np.ones(len(gaps), dtype=int)
        for _ in range(due if lengths.any() else 0):
            parts[np.argmax(lengths / (parts + 0.5))] += 1
        probes = []
        for (low, high), count in zip(gaps, parts, strict=True):
            # Capping the output that changes more makes the step along the front nearly the step in the cap.
            capped = int(np.argmax((high - low) / extent))
            shares = sorted(range(1, count), key=lambda it: abs(it - count / 2))
            wanted = (Probe(1 - capped, _rounded(low[capped], high[capped], it / count)) for it in shares)
            probes += [probe for probe in wanted if probe not in self._trials][:1]
        return probes

    @property
    def _end_probes(self) -> list[Probe]:
        return [self._second_tries.get(Probe(goal), Probe(goal)) for goal in (0, 1)]

    def _unexplored(self, one: Trial, other: Trial) -> tuple[Array, Array]:
        """The box in which a point between two neighbours can lie. A cap that found nothing better narrows it."""
        low, high = np.array([one.place[0], other.place[1]]), np.array([other.place[0], one.place[1]])
        for trial in self._trials.values():
            capped, level = 1 - trial.probe.goal, trial.probe.level
            if trial.verified and level is not None and low[capped] < level < high[capped]:
                low[capped] = level
        return low, high

    def _retries(self, gaps: list[tuple[Array, Array]]) -> list[Probe]:
        """A point that did not verify is asked for once more, with the cap on the other output."""
        probes, tried = [], {*self._second_tries, *self._second_tries.values()}
        for probe in (it.probe for it in self._trials.values() if not it.verified and it.probe not in tried):
            goal, capped = probe.goal, 1 - probe.goal
            for low, high in gaps:
                if probe.level is not None and low[capped] < probe.level < high[capped]:
                    share = (high[capped] - probe.level) / (high[capped] - low[capped])
                    self._second_tries[probe] = Probe(capped, _rounded(low[goal], high[goal], share))
                    probes.append(self._second_tries[probe])
        return probes


def _rounded(low: float, high: float, share: float) -> float:
    """That share of the way, to a thousandth of the distance: a level that a reader can type."""
    return round(float(low + share * (high - low)), 3 - int(np.floor(np.log10(max(high - low, TINY)))))
