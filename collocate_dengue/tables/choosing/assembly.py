"""From rows with times and values to a series."""

import math
from dataclasses import dataclass
from itertools import compress

from collocate_dengue.tables.choosing.cumulative import Running
from collocate_dengue.tables.choosing.repeats import Pool, refuse_mixed_periods
from collocate_dengue.tables.observed import Series
from collocate_dengue.tables.remarks import Remarks
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.timing.periods import IRREGULAR, Period, period_of


@dataclass(frozen=True)
class Assembly:
    pool: Pool
    name: str
    selection: Selection
    # For each row, whether it lies from --from to --to.
    keep: list[bool]
    # Found from all the places of a table, as one of them may have few rows.
    period: Period

    @staticmethod
    def of(pool: Pool, name: str, selection: Selection, keep: list[bool]) -> "Assembly":
        timeline = pool.timeline
        refuse_mixed_periods(pool.grid, timeline, list(compress(range(len(keep)), keep)))
        times = sorted(set(compress(timeline.times, keep)))
        return Assembly(pool, name, selection, keep, period_of(times, timeline.dated, timeline.unit, timeline.period))

    def series(self, rows: list[int], remarks: Remarks) -> Series | None:
        """None if the rows have no numbers between the limits."""
        timeline, selection = self.pool.timeline, self.selection
        # The first new cases after --from are the rise from the total before it.
        wanted = [row for row in rows if self.keep[row]]
        if not wanted:
            return None
        last = max(timeline.times[row] for row in wanted)
        used = [row for row in rows if timeline.times[row] <= last] if selection.cumulative else wanted
        heads, values = map(list, zip(*self.pool.one_at_each_time(used, selection.repeated, remarks), strict=True))
        origin = next(row for row in heads if self.keep[row])
        times, labels = [timeline.times[row] for row in heads], [timeline.label(row) for row in heads]
        ends = self._ends(heads, times)
        given = [at for at, value in enumerate(values) if math.isfinite(value)]
        if given and (selection.cumulative or (selection.cumulative is None and self.pool.counts)):
            running = Running(
                [times[at] for at in given],
                [ends[at] for at in given],
                [values[at] for at in given],
                [labels[at] for at in given],
                timeline.dated,
            )
            if selection.cumulative:
                for at, value in zip(given, running.differences(self.pool.grid, remarks), strict=True):
                    values[at] = value
                if self.period.name == IRREGULAR:
                    remarks.warnings.append(
                        "The rows are irregular, and each rise is dated at the row that reports it."
                    )
            else:
                running.warn_if_cumulative(self.name, remarks)
        given = [at for at in given if math.isfinite(values[at]) and self.keep[heads[at]]]
        if not given:
            return None
        times, ends, values = ([column[at] for at in given] for column in (times, ends, values))
        labels = [labels[at] for at in given]
        absent = [round((later - end) / self.period.length) for end, later in zip(ends, times[1:], strict=False)]
        if self.pool.grid.from_tabnet and any(count > 0 for count in absent):
            remarks.warnings.append("TabNet leaves out periods with no cases. If the gaps are such, add them with 0.")
        return Series(
            self.name,
            times,
            values,
            labels,
            timeline.dated,
            timeline.unit,
            (timeline.times[origin], timeline.label(origin)),
            ends,
            self.period.name,
            [(label, count) for label, count in zip(labels, absent, strict=False) if count > 0],
            list(dict.fromkeys(remarks.guesses)),
            list(dict.fromkeys(remarks.warnings)),
        )

    def _ends(self, heads: list[int], times: list[float]) -> list[float]:
        """As the table states them, where they make sense."""
        usual, stated = self.period.ends(times), self.pool.timeline.ends
        if stated is None:
            return usual
        # Some tables end each row on the day that the next begins.
        shared = sum(stated[row] == later + 1 for row, later in zip(heads, times[1:], strict=False)) > len(heads) / 3
        limits = [*times[1:], math.inf]
        return [
            end if time < (end := stated[row] - shared) <= limit else fallback
            for row, time, limit, fallback in zip(heads, times, limits, usual, strict=True)
        ]
