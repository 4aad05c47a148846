"""Dates and epidemiological weeks, as they are written."""

import re
from datetime import date, timedelta
from itertools import pairwise

Week = tuple[int, int]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_WEEK = re.compile(
    r"((?:19|20)\d\d)(?:[-_ /]?(?:w|ew|se|wk|week) ?(\d\d?)|(\d\d)|[-/](\d\d))", re.ASCII | re.IGNORECASE
)
_SUNDAY, _MONDAY = 6, 0


def parse_date(text: str, order: str) -> date | None:
    """`order` is "dmy" or "mdy"; it matters only where the text does not show which."""
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", _CLOCK.sub("", text).lower())
    compact = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.split(r"[-/., ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
        return None
    for index, part in enumerate(parts[:2]):
        if part[:3] in _MONTHS:
            parts[index], order = str(_MONTHS.index(part[:3]) + 1), "dmy" if index else "mdy"
    if not all(part.isascii() and part.isdigit() and len(part) <= 4 for part in parts):
        return None
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        year, month, day = first, second, third
    elif len(parts[2]) in (2, 4):
        year = third + (0 if len(parts[2]) == 4 else 2000 if third < 69 else 1900)
        day, month = (first, second) if order == "dmy" else (second, first)
    else:
        return None
    try:
        return date(year, month, day) if 1000 < year < 9000 else None
    except ValueError:
        return None


def parse_week(text: str) -> Week | None:
    """`2012-W01`, `202421` or `2012-01`."""
    match = _WEEK.fullmatch(text)
    week = (int(match[1]), int(match[2] or match[3] or match[4])) if match else None
    return week if week and 1 <= week[1] <= 53 else None


def week_start(week: Week, first_day: int = _SUNDAY) -> date:
    """Week 1 is the one that holds 4 January. Health offices mostly start weeks on Sunday, and ISO on Monday."""
    fourth = date(week[0], 1, 4)
    return fourth + timedelta(7 * (week[1] - 1) - (fourth.weekday() - first_day) % 7)


def _has_week_53(year: int, first_day: int) -> bool:
    return week_start((year, 53), first_day) < week_start((year + 1, 1), first_day)


def refiled(weeks: list[Week]) -> list[Week]:
    """Puts back a last week of December that is listed under the year in which it ends."""
    mended = []
    for index, (year, number) in enumerate(weeks):
        beside = weeks[max(index - 1, 0) : index + 2]
        in_between = (year, 1) in beside and all(other[0] != year or other[1] in (1, number) for other in beside)
        impossible = number == 53 and not any(_has_week_53(year, day) for day in (_SUNDAY, _MONDAY))
        earlier = any(_has_week_53(year - 1, day) for day in (_SUNDAY, _MONDAY)) and (year - 1, 53) not in weeks
        mended.append((year - 1 if number >= 52 and (in_between or (impossible and earlier)) else year, number))
    return mended


def week_starts(weeks: list[Week]) -> list[date]:
    """In the calendar that has the weeks 53 which are listed, and leaves the fewest gaps."""
    long_years = {year for year, number in weeks if number == 53}
    fitting = [day for day in (_SUNDAY, _MONDAY) if all(_has_week_53(year, day) for year in long_years)]
    if fitting:
        calendars = ([week_start(week, day) for week in weeks] for day in fitting)
        return min(calendars, key=lambda days: max(days) - min(days))
    years = range(min(weeks)[0], max(weeks)[0] + 2)
    starts = {years[0]: week_start((years[0], 1))}
    for year, following in pairwise(years):
        starts[following] = starts[year] + timedelta(weeks=52 + (year in long_years))
    return [starts[year] + timedelta(weeks=number - 1) for year, number in weeks]
