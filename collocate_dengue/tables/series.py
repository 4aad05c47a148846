"""One measured quantity over time, chosen from a table."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from typing import Any

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.tables.calendar import parse_week
from collocate_dengue.tables.grid import Grid, TableSource, fold, read_grid
from collocate_dengue.tables.numbers import is_missing, is_numeric, read_numbers
from collocate_dengue.tables.timeline import Timeline, is_time_title, read_timeline

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_CHOICES = {"dates": ("dmy", "mdy"), "decimal": (".", ","), "repeated": ("sum", "mean")}
_WEEK_TITLE = re.compile(r"(?:(?:epi ?)?(?:w|wk|week|semana|se|mw|ew) ?)?(\d\d?)")


@dataclass(frozen=True)
class Selection:
    """Which cells to read, and how. Each field has the name of its flag, but for `first` and `last` (from, to)."""

    column: str | None = None
    time: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    first: str | None = None
    last: str | None = None
    sheet: str | None = None
    dates: str | None = None
    decimal: str | None = None
    repeated: str | None = None

    @staticmethod
    def of(entry: Mapping[str, Any]) -> "Selection":
        """From a table of a problem file, or from flags."""
        for key, choices in _CHOICES.items():
            if entry.get(key) not in (None, *choices):
                raise InputError(f"--{key} must be '{choices[0]}' or '{choices[1]}', not '{entry[key]}'.")
        texts = {key: str(value).strip() for key, value in entry.items() if value is not None}
        named = {key: texts.get(key) for key in ("column", "time", "sheet", *_CHOICES)}
        where = {name: str(value) for name, value in (entry.get("where") or {}).items()}
        return Selection(where=where, first=texts.get("from"), last=texts.get("to"), **named)


@dataclass(frozen=True)
class Series:
    """In order of time, without the rows whose value is missing."""

    column: str
    times: list[float]
    values: list[float]
    labels: list[str]
    dated: bool
    unit: str
    # The time and label of the first row, even if its value is missing.
    origin: tuple[float, str]

    @property
    def step(self) -> float:
        """The usual time between two rows."""
        steps = [round(later - earlier, 9) for earlier, later in pairwise(self.times)]
        return min(statistics.multimode(steps), default=1.0)

    @property
    def gaps(self) -> list[tuple[str, int]]:
        """After which row some are missing, and how many."""
        step = self.step
        missing = (round((later - earlier) / step) - 1 for earlier, later in pairwise(self.times))
        return [(label, count) for label, count in zip(self.labels, missing, strict=False) if count > 0]

    def factor_to(self, unit: str) -> float:
        """What turns the series' times into a problem's time unit."""
        own, wanted = "day" if self.dated else self.unit, fold(unit).removesuffix("s")
        if self.dated and wanted not in DAYS:
            raise InputError(f"dates need a time unit. In [time], set unit to one of: {', '.join(DAYS)}.")
        return DAYS[own] / DAYS[wanted] if own in DAYS and wanted in DAYS else 1.0

    def describe(self) -> dict[str, Any]:
        return {
            "column": self.column,
            "rows": len(self.values),
            "first": self.labels[0],
            "last": self.labels[-1],
            "total": math.fsum(self.values),
            "gaps": [{"after": label, "missing": count} for label, count in self.gaps],
        }


def read_series(source: TableSource, selection: Selection, counts: bool = False) -> Series:
    whole, selection = _lengthened(read_grid(source, selection.sheet), selection)
    grid = _filtered(whole, selection.where)
    by_week = any(parse_week(limit or "") for limit in (selection.first, selection.last))
    timeline = read_timeline(grid, whole, selection.time, selection.dates, by_week)
    keep = timeline.between(selection.first, selection.last)
    labels = _labels(timeline)
    if not any(keep):
        span = [labels[timeline.times.index(end(timeline.times))] for end in (min, max)]
        raise grid.error(f"no row lies between --from and --to. The rows run from {span[0]} to {span[1]}.")
    column = _value_column(grid, selection, timeline)
    grid = grid.keeping(keep)
    moments = [moment for moment, kept in zip(zip(timeline.times, labels, strict=True), keep, strict=True) if kept]
    values = read_numbers(grid, column, selection.decimal, counts)
    if not selection.repeated:
        _refuse_repeats(grid, moments, (column, *timeline.columns))
    groups: dict[tuple[float, str], list[float]] = {}
    for moment, value in zip(moments, values, strict=True):
        groups.setdefault(moment, []).append(value)
    # A sum with a part missing is missing: it would otherwise count that part as zero.
    merged = {
        moment: sum(parts) / (len(parts) if selection.repeated == "mean" else 1) for moment, parts in groups.items()
    }
    rows = sorted((time, value, label) for (time, label), value in merged.items() if math.isfinite(value))
    if not rows:
        raise grid.error(f"column '{grid.header[column]}' has no numbers in these rows. Choose another with --column.")
    times, values, labels = map(list, zip(*rows, strict=True))
    return Series(grid.header[column], times, values, labels, timeline.dated, timeline.unit, min(moments))


def _labels(timeline: Timeline) -> list[str]:
    if timeline.weeks:
        return [f"{year}-W{number:02}" for year, number in timeline.weeks]
    return [date.fromordinal(int(time)).isoformat() if timeline.dated else f"{time:.10g}" for time in timeline.times]


def _lengthened(grid: Grid, selection: Selection) -> tuple[Grid, Selection]:
    """A table with one column per week, as one with a row per week."""
    weeks = {
        index: match[1] if match and not is_time_title(title) else title
        for index, title in enumerate(grid.header)
        if (match := _WEEK_TITLE.fullmatch(fold(title))) or is_time_title(title)
    }
    if len(weeks) < max(3, len(grid.header) / 2):
        return grid, selection
    others = [index for index in range(len(grid.header)) if index not in weeks and fold(grid.header[index]) != "total"]
    # The corner cell often names the weeks, and the cells under it name what each row holds.
    header = [
        f"{title} (row)" if fold(title) in ("week", "value") else title
        for title in (grid.header[index] for index in others)
    ]
    rows = [
        (line, [*(cells[index] for index in others), week, cells[at]])
        for line, cells in grid.rows
        for at, week in weeks.items()
    ]
    long = replace(grid, header=[*header, "week", "value"], rows=rows)
    named = [index for index in range(len(others)) if fold(selection.column or "\0") in map(fold, long.cells(index))]
    if named:
        long = long.keeping([fold(cell) == fold(selection.column or "") for cell in long.cells(named[0])])
    return long, replace(selection, column="value", time="week")


def _filtered(grid: Grid, where: Mapping[str, str]) -> Grid:
    for name, wanted in where.items():
        cells = grid.cells(grid.column(name))
        keep = [fold(cell) == fold(wanted) for cell in cells]
        if not any(keep):
            raise grid.error(f"no row has {name} = '{wanted}'. {suggest(wanted, dict.fromkeys(cells))}")
        grid = grid.keeping(keep)
    return grid


def _value_column(grid: Grid, selection: Selection, timeline: Timeline) -> int:
    if selection.column is not None:
        return grid.column(selection.column)
    taken = {*timeline.columns, *map(grid.column, selection.where)}
    numeric = []
    for column in set(range(len(grid.header))) - taken:
        given = [cell for cell in grid.cells(column)[:200] if not is_missing(cell)]
        if grid.header[column] and sum(map(is_numeric, given)) > len(given) / 2:
            numeric.append(column)
    if len(numeric) != 1:
        found = ", ".join(grid.header[column] for column in sorted(numeric))
        cause = f"several columns hold numbers: {found}" if numeric else "no column besides the time holds numbers"
        raise grid.error(f"{cause}. Choose one with --column.")
    return numeric[0]


def _refuse_repeats(grid: Grid, moments: list[tuple[float, str]], read: tuple[int, ...]) -> None:
    moment, count = Counter(moments).most_common(1)[0]
    if count > 1:
        rows = [row for row, other in zip(grid.rows, moments, strict=True) if other == moment]
        differing = [
            (is_numeric(rows[0][1][column]), f'--where "{title}={rows[0][1][column]}"')
            for column, title in enumerate(grid.header)
            if column not in read and len({cells[column] for _, cells in rows}) > 1
        ]
        choose = (
            f"Keep one with a filter such as {min(differing, key=lambda pair: pair[0])[1]}"
            if differing
            else "Remove the extra rows"
        )
        raise grid.error(
            f"there are several rows ({count}) for {moment[1]}. {choose}, or add them up with --repeated sum.",
            rows[1][0],
        )
