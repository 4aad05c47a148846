"""From the columns of a clock to the time of each row."""

import math
import re
from calendar import isleap
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from collocate_dengue.errors import InputError
from collocate_dengue.tables.cells import is_missing
from collocate_dengue.tables.grid import Grid
from collocate_dengue.tables.language import THAI, fold, tokens
from collocate_dengue.tables.numbers import is_numeric, read_numbers, require_calculated
from collocate_dengue.tables.remarks import Remarks
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.timing.clock import Clock, holds_dates, part_value, several_times
from collocate_dengue.tables.timing.damage import check_plain_times
from collocate_dengue.tables.timing.dates import from_first_days, read_stamps, with_hours
from collocate_dengue.tables.timing.stamps import (
    TAIWANESE_OFFSET,
    Kind,
    common_year,
    era_guesses,
    parse_year,
)
from collocate_dengue.tables.timing.timeline import SECONDS_A_DAY, Timeline
from collocate_dengue.tables.timing.titles import (
    is_taiwanese,
    likely_roles,
    stated_weeks,
    sure_role,
    weeks_in_sentences,
    year_in_titles,
)
from collocate_dengue.tables.timing.turning import CYCLES, first_turn
from collocate_dengue.tables.timing.weeks import Week, place_weeks, refiled

# A week or a month may be this many days from the date beside it, and still be the same time.
MOST_DAYS_APART = 31
# A week's number may be this far from the middle of its month, if it counts through the year.
MOST_WEEKS_FROM_MONTH = 6
_WANTED = {"year": "a year", "month": "a month", "week": "a week from 1 to 53", "day": "a day of the month"}
_WANTED |= {"doy": "a day of the year", "hour": "an hour of the day"}


@dataclass(frozen=True)
class Reading:
    """Reads the times of `grid`, whose rows are some of those of `whole`."""

    grid: Grid
    whole: Grid
    selection: Selection
    # For each row, whether its value is zero or missing, so that it may be padding.
    empty: list[bool]
    # For each row, the series that it belongs to, where several are read at once.
    places: list[str]
    remarks: Remarks
    # The title of the values, which may be their year.
    measured: str = ""

    def timeline(self, clock: Clock) -> Timeline:
        for column in clock.parts.values():
            require_calculated(self.grid, column)
            for line, cells in self.grid.rows:
                if is_missing(cells[column]):
                    title = self.grid.header[column]
                    raise self.grid.error(
                        f"this row has no time in column '{title}'. Fill it in, or remove the row.", line
                    )
        if "plain" in clock.parts:
            return self._plain(clock)
        if "date" not in clock.parts:
            return self._composite(clock)
        return self._checked(self._stamped(clock, clock.parts["date"]), clock)

    def _stamped(self, clock: Clock, column: int) -> Timeline:
        stamps = read_stamps(self.grid, self.whole, column, self.selection.dates, clock.called, self.remarks)
        if stamps[0].kind is Kind.WEEK:
            bare = not re.search("[^0-9_/ -]", self.grid.rows[0][1][column])
            return replace(self._weekly([(it.year, it.number) for it in stamps], [column]), bare_weeks=bare)
        days = [float(stamp.ordinal) for stamp in stamps]
        if stamps[0].kind is Kind.MONTH:
            return Timeline(days, dated=True, period="month")
        timeline = Timeline(self._hourly(clock, days, [it.seconds / SECONDS_A_DAY for it in stamps]), dated=True)
        return from_first_days(timeline, self.grid.header[column], self.remarks)

    def _hourly(self, clock: Clock, days: list[float], fractions: list[float]) -> list[float]:
        if "hour" in clock.parts:
            fractions = [hour / 24 for hour in self._part("hour", clock.parts["hour"])]
        return with_hours(days, fractions, bool(self.selection.repeated), self.remarks)

    def _checked(self, timeline: Timeline, clock: Clock) -> Timeline:
        """With what the other columns of time add to it, if they agree."""
        quiet, column = replace(self, remarks=Remarks()), clock.parts["date"]
        for rival in clock.rivals:
            try:
                other = quiet._stamped(Clock({}), rival)
            except InputError:
                continue  # a column with faults of its own is no better a time
            offsets = {a - b for a, b in zip(timeline.times, other.times, strict=True) if a - b == a - b}
            is_label = not holds_dates(self.grid, rival) and all(abs(by) <= MOST_DAYS_APART for by in offsets)
            if len(offsets) > 1 and not is_label and self.selection.time is None:
                raise several_times(self.grid, [column, rival])
            if other.weeks and is_label:
                timeline = replace(timeline, weeks=timeline.weeks or other.weeks, bare_weeks=other.bare_weeks)
            elif any(offsets) and self.selection.time is None:
                names = self.grid.header[column], self.grid.header[rival]
                self.remarks.guesses.append("The time was taken from '{}', not from '{}'.".format(*names))
        if clock.end is not None:
            with suppress(InputError):
                last = read_stamps(self.grid, self.whole, clock.end, self.selection.dates, "", Remarks())
                if not any(time % 1 for time in timeline.times):
                    timeline = replace(timeline, ends=[stamp.ordinal + 1.0 for stamp in last])
        with suppress(InputError, KeyError):
            years = quiet._years(clock.beside["year"])
            for time, year, (line, _) in zip(timeline.times, years, self.grid.rows, strict=True):
                if time == time and abs(date.fromordinal(int(time)).year - year) > 1:
                    titles = self.grid.header[column], self.grid.header[clock.beside["year"]]
                    self.remarks.warnings.append(
                        "On line {}, '{}' and '{}' disagree on the year.".format(line, *titles)
                    )
                    return timeline
            if not timeline.weeks:
                weeks = list(zip(years, map(int, self._part("week", clock.beside["week"])), strict=True))
                timeline = replace(timeline, weeks=refiled(weeks, Remarks()))
        return timeline

    def _part(self, role: str, column: int) -> list[float]:
        title, values = self.grid.header[column], []
        for line, cells in self.grid.rows:
            if (value := part_value(role, cells[column], title)) is None:
                if role != "year" or not re.fullmatch("[0-9]{2}", cells[column]):
                    raise self.grid.error(
                        f"'{cells[column][:40]}' in column '{title}' is not {_WANTED[role]}. Correct it.", line
                    )
                value = int(cells[column])
            values.append(value)
        return values

    def _years(self, column: int) -> list[int]:
        title, written = self.grid.header[column], list(map(int, self._part("year", column)))
        thai, taiwanese = bool(THAI.search(title)), is_taiwanese(title)
        years = {it: it + TAIWANESE_OFFSET if taiwanese and 60 <= it < 100 else common_year(it, thai) for it in written}
        self.remarks.guesses += next((era_guesses(*pair) for pair in years.items() if pair[0] != pair[1]), [])
        return [years[year] for year in written]

    def _composite(self, clock: Clock) -> Timeline:
        parts = clock.parts
        numbers = {
            role: list(map(int, self._part(role, at))) for role, at in parts.items() if role not in ("year", "hour")
        }
        if "year" in parts:
            years = self._years(parts["year"])
        elif year := year_in_titles(self.measured, self.grid.titles, self.remarks.guesses):
            years = [year] * len(self.grid.rows)
        else:
            raise self.grid.error("the rows have a month and a day, but no year. Add a column called year.")
        role = next(role for role in CYCLES if role in parts)
        if role == "week":
            self._refuse_weeks_of_months(clock, numbers["week"])
            weeks = list(zip(years, numbers["week"], strict=True))
            return self._weekly(weeks, [parts["week"], parts["year"]])
        self._refuse_unturned_year(list(zip(years, numbers[role], strict=True)), role, parts[role])
        if parts.keys() == {"year", "month"}:
            firsts = [float(date(*month, 1).toordinal()) for month in zip(years, numbers["month"], strict=True)]
            return Timeline(firsts, dated=True, period="month")
        days = [self._day(row, year, numbers) for row, year in enumerate(years)]
        if any(map(math.isnan, days)):
            self.remarks.guesses.append("Days that the calendar lacks only pad the table, and were left out.")
        timeline = Timeline(self._hourly(clock, days, []), dated=True)
        return from_first_days(timeline, "", self.remarks)

    def _day(self, row: int, year: int, numbers: dict[str, list[int]]) -> float:
        if "doy" in numbers:
            day, fault = numbers["doy"][row], f"{year} has no day 366"
            if day <= 365 + isleap(year):
                return date(year, 1, 1).toordinal() + day - 1.0
        else:
            month, day = numbers["month"][row], numbers["day"][row]
            try:
                return float(date(year, month, day).toordinal())
            except ValueError:
                fault = f"month {month} of {year} has no day {day}"
        if not self.empty[row]:
            raise self.grid.error(f"{fault}. Correct it, or empty its value.", self.grid.rows[row][0])
        return math.nan

    def _weekly(self, weeks: list[Week], columns: list[int]) -> Timeline:
        weeks = refiled(weeks, self.remarks)
        self._refuse_unturned_year(weeks, "week", columns[0])
        titles = [*(self.grid.header[at] for at in columns), *tokens(self.grid.rows[0][1][columns[0]])]
        stated = stated_weeks(titles) or weeks_in_sentences(self.grid.titles)
        starts = place_weeks(self.grid, weeks, self.empty, self.selection.weeks, stated, self.remarks)
        times = [math.nan if start is None else float(start) for start in starts]
        return Timeline(times, dated=True, period="week", weeks=weeks, by_week=True)

    def _refuse_weeks_of_months(self, clock: Clock, weeks: list[int]) -> None:
        if (column := clock.beside.get("month")) is None or max(weeks) > MOST_WEEKS_FROM_MONTH:
            return
        for (line, cells), week in zip(self.grid.rows, weeks, strict=True):
            if (
                (month := part_value("month", cells[column]) or 0) > 1
                and week < 4 * (month - 1)
                and (month, week) != (12, 1)
            ):
                names = ",".join(self.grid.header[at] for at in (clock.parts["year"], column))
                raise self.grid.error(
                    "the weeks are counted within each month, which gives them no dates. Add a column of dates, or "
                    f'read whole months with --time "{names}" --repeated sum.',
                    line,
                )

    def _refuse_unturned_year(self, periods: list[Week], role: str, column: int) -> None:
        years, numbers = zip(*periods, strict=True)
        if turn := first_turn(numbers, list(zip(self.places, years, strict=True)), CYCLES[role]):
            raise self.grid.error(
                f"'{self.grid.header[column]}' begins again here, but the year stays the same. "
                "Give each row its own year.",
                self.grid.rows[turn][0],
            )

    def _plain(self, clock: Clock) -> Timeline:
        column = clock.parts["plain"]
        title, cells = self.grid.header[column], self.grid.cells(column)
        role = clock.called or next((role for role, at in clock.beside.items() if at == column), sure_role(title))
        if role is None and likely_roles(title) == {"week"}:
            role = "week"
        is_named = not all(map(is_numeric, set(cells)))
        if is_named and role in ("week", "month", "year") and not is_numeric(cells[0]):
            times = self._part(role, column)
        elif is_named and not is_numeric(cells[0]):
            return self._stamped(clock, column)
        else:
            times = read_numbers(self.grid, column)
        unit = "day" if role == "doy" else role if role and role != "date" else fold(title).removesuffix("s")
        if role in CYCLES and (turn := first_turn(times, self.places, CYCLES[role])):
            raise self.grid.error(
                f"the {unit}s in '{title}' run over a new year. Add a column called year, or one of dates.",
                self.grid.rows[turn][0],
            )
        check_plain_times(self.grid, column, role, times, "year" in clock.beside, self.remarks)
        timeline = Timeline(times, dated=False, unit=unit)
        twin = replace(self, remarks=Remarks())
        with suppress(InputError):  # numbers that make no dates are still good as numbers
            if dated := twin._on_calendar(role or "", column):
                if is_named and role == "month":
                    self.remarks.guesses += twin.remarks.guesses
                    return dated
                if role == "year":
                    timeline = replace(timeline, times=[float(year) for year in self._years(column)])
                return replace(timeline, dated_twin=dated, twin_guesses=twin.remarks.guesses + twin.remarks.warnings)
        if is_named and role == "month":
            self.remarks.guesses.append(
                "The table gives no year, so its months were numbered from 1, and taken to be equal."
            )
        return timeline

    def _on_calendar(self, role: str, column: int) -> Timeline | None:
        if role == "year" and all(map(parse_year, set(self.grid.cells(column)))):
            return Timeline([float(date(year, 1, 1).toordinal()) for year in self._years(column)], True, period="year")
        if role not in ("week", "month") or not (
            year := year_in_titles(self.measured, self.grid.titles, self.remarks.guesses)
        ):
            return None
        numbers = list(map(int, self._part(role, column)))
        if role == "week":
            return self._weekly([(year, number) for number in numbers], [column])
        return Timeline([float(date(year, month, 1).toordinal()) for month in numbers], dated=True, period="month")
