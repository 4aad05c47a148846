"""Finds the column or columns that say when each row is, and reads them."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from collocate_dengue.errors import InputError
from collocate_dengue.tables.calendar import Week, parse_date, parse_week, refiled, week_start, week_starts
from collocate_dengue.tables.grid import Grid, fold
from collocate_dengue.tables.numbers import is_missing, is_numeric, read_numbers

_YEAR = re.compile(r"(epi|iso|mmwr)? ?(year|yr|ano|año|anio|année|tahun)")
_WEEK = re.compile(
    r"(epi|iso|mmwr|morbidity|calendar)? ?(weeks?|wk|semana|semaine|se|ew|mw|minggu) ?(of ?year|no\.?|number|epi\w*)?"
)
_PLAIN = re.compile(r"t|time|from|days?|months?|years?")
_EXCEL_ZERO = date(1899, 12, 30).toordinal()


@dataclass(frozen=True)
class Timeline:
    columns: tuple[int, ...]
    # Days where `dated`; else the numbers as written, in `unit` if the column's name gives one.
    times: list[float]
    dated: bool
    unit: str = ""
    weeks: list[Week] | None = None

    def between(self, first: str | None, last: str | None) -> list[bool]:
        """Which rows lie from `first` to `last`, both included."""
        keep = [True] * len(self.times)
        for flag, text, sign in (("--from", first, 1), ("--to", last, -1)):
            if text is not None:
                keep = [
                    kept and sign * past >= 0 for kept, past in zip(keep, self._past(flag, text, sign), strict=True)
                ]
        return keep

    def _past(self, flag: str, text: str, sign: int) -> list[float]:
        """For each row, how far it lies after the limit."""
        if not self.dated:
            if not re.fullmatch(r"-?\d+\.?\d*", text):
                raise InputError(f"{flag} {text}: this table's times are plain numbers, so give a number.")
            return [time - float(text) for time in self.times]
        whole_year = re.fullmatch(r"[12]\d{3}", text)
        week = (int(text), 1 if sign > 0 else 53) if whole_year else parse_week(text)
        if week and self.weeks:
            return [(year - week[0]) * 53 + number - week[1] for year, number in self.weeks]
        day = parse_date(text, "dmy")
        if whole_year:
            day = date(int(text), 1, 1) if sign > 0 else date(int(text), 12, 31)
        elif week:
            return [(time - week_start(week).toordinal()) // 7 for time in self.times]
        elif day is None or parse_date(text, "mdy") not in (None, day):
            raise InputError(f"{flag} {text}: write a date as 2016-05-15, a week as 2016-W20, or a year.")
        # A week counts if any of its days do.
        return [time + (6 if self.weeks and sign > 0 else 0) - day.toordinal() for time in self.times]


def is_time_title(cell: str) -> bool:
    return bool(parse_week(cell) or parse_date(cell, "dmy") or parse_date(cell, "mdy"))


def read_timeline(grid: Grid, whole: Grid, name: str | None, order: str | None, prefer_weeks: bool) -> Timeline:
    """`whole` is the table before rows were left out: its other dates may show whether day or month comes first."""
    titles = [fold(title) for title in grid.header]
    year = next((index for index, title in enumerate(titles) if _YEAR.fullmatch(title)), None)

    def read(column: int) -> Timeline:
        return _read_column(grid, whole, column, year if _WEEK.fullmatch(titles[column]) else None, order)

    if name is not None:
        if "," in name and grid.find(name) is None:
            year, week = (grid.column(part) for part in name.split(",", 1))
            return _read_column(grid, whole, week, year, order)
        return read(grid.column(name))
    columns = range(len(titles))
    varying = [column for column in columns if len(set(whole.cells(column))) > 1 or len(whole.rows) == 1]
    dated = [column for column in varying if _mostly_times(grid.cells(column)) or titles[column] == "date"]
    named = [column for column in columns if _WEEK.fullmatch(titles[column])]
    candidates = dated or named or [column for column in columns if _PLAIN.fullmatch(titles[column])]
    if not candidates:
        raise grid.error(
            f"no column holds dates, weeks or times. Name one with --time, from: {', '.join(grid.header)}."
        )
    # A date of export or revision repeats from row to row, which the rows' own time does not.
    distinct = {column: len(set(grid.cells(column))) for column in candidates}
    found = [read(column) for column in candidates if 2 * distinct[column] > max(distinct.values())]
    # The first and last day of each week, or its number, all say the same.
    if any(len({a - b for a, b in zip(found[0].times, other.times, strict=True)}) > 1 for other in found[1:]):
        names = ", ".join(grid.header[column] for column in candidates)
        raise grid.error(
            f"several columns could be the time: {names}. Choose one with --time. If the rows mix weeks with months or "
            "years, keep one kind with --where."
        )
    return next((timeline for timeline in found if prefer_weeks and timeline.weeks), found[0])


def _mostly_times(cells: list[str]) -> bool:
    given = [cell for cell in cells[:200] if not is_missing(cell)]
    return sum(map(is_time_title, given)) > 0.8 * len(given)


def _read_column(grid: Grid, whole: Grid, column: int, year: int | None, order: str | None) -> Timeline:
    cells, title = grid.cells(column), grid.header[column]
    for line, row in grid.rows:
        if is_missing(row[column]):
            raise grid.error(f"this row has no time in column '{title}'. Fill it in, or remove the row.", line)
    if year is not None and not _mostly_times(cells):
        cells = [
            f"{row[year].removesuffix('.0')}-W{row[column].removesuffix('.0').lstrip('Ww')}" for _, row in grid.rows
        ]
    if parse_week(cells[0]):
        return _weeks(grid, cells, (column,) if year is None else (column, year))
    if not is_numeric(cells[0]) or parse_date(cells[0], "dmy"):
        order = order or _order(grid, whole, column)
        days = [parse_date(cell, order) for cell in cells]
        _require_all(grid, cells, days, f"a date (read as {order}) or a week such as 2016-W20")
        return Timeline((column,), [day.toordinal() for day in days if day], dated=True)
    times = read_numbers(grid, column)
    if "date" in fold(title) and all(10_000 < time < 80_000 for time in times):
        return Timeline((column,), [_EXCEL_ZERO + time for time in times], dated=True)
    weekly = _WEEK.fullmatch(fold(title))
    if (
        weekly
        and any(abs(a - b) >= 50 and max(a, b) <= 53 for a, b in pairwise(times))
        and len(set(times)) == len(times) > 2
    ):
        raise grid.error(
            f"the weeks in '{title}' run over a new year. Add a column called year, or name one of dates with --time."
        )
    return Timeline((column,), times, dated=False, unit="week" if weekly else fold(title).removesuffix("s"))


def _weeks(grid: Grid, cells: list[str], columns: tuple[int, ...]) -> Timeline:
    parsed = [parse_week(cell) for cell in cells]
    _require_all(grid, cells, parsed, "a year and a week from 1 to 53")
    weeks = [week for week in parsed if week]
    title = fold(grid.header[columns[0]])
    # 2012-01 is a month, unless the column's name or a number above 12 says otherwise.
    if "w" not in cells[0].lower() and max(number for _, number in weeks) <= 12 and not _WEEK.fullmatch(title):
        return Timeline(columns, [date(*month, 1).toordinal() for month in weeks], dated=True)
    weeks = refiled(weeks)
    return Timeline(columns, [day.toordinal() for day in week_starts(weeks)], dated=True, weeks=weeks)


def _require_all(grid: Grid, cells: list[str], parsed: list[date | None] | list[Week | None], wanted: str) -> None:
    for (line, _), cell, value in zip(grid.rows, cells, parsed, strict=True):
        if value is None:
            raise grid.error(f"'{cell[:40]}' is not {wanted}. Correct it, or name another column with --time.", line)


def _order(grid: Grid, whole: Grid, column: int) -> str:
    readings = [(cell, parse_date(cell, "dmy"), parse_date(cell, "mdy")) for cell in dict.fromkeys(whole.cells(column))]
    votes = {
        "dmy": sum(not mdy for _, dmy, mdy in readings if dmy),
        "mdy": sum(not dmy for _, dmy, mdy in readings if mdy),
    }
    unclear = next((cell for cell, dmy, mdy in readings if dmy and mdy and dmy != mdy), None)
    if unclear and bool(votes["dmy"]) == bool(votes["mdy"]):
        raise grid.error(
            f"'{unclear}' in column '{grid.header[column]}' is ambiguous: is the day or the month first? "
            "Say which with --dates dmy or --dates mdy."
        )
    return max(votes, key=votes.__getitem__)
