"""Times that a spreadsheet changed when it opened the table, and numbers that may be dates in disguise."""

from itertools import pairwise

from collocate_dengue.tables.grid import Grid
from collocate_dengue.tables.remarks import Remarks
from collocate_dengue.tables.timing.stamps import USUAL_YEARS, Stamp
from collocate_dengue.tables.timing.titles import names_season, sure_role

# As a day of the month, these are neither its start, its middle nor its end; as a year, they are recent.
YEARLIKE_DAYS = range(17, 28)
LEAST_CODED_TIME = 1000
LEAST_UNIX_TIME = 1e9


def refuse_swapped_dates(grid: Grid, column: int, stamps: list[Stamp]) -> None:
    """A spreadsheet that expects the other order takes 03/01 for a date, wrongly, and leaves 17/01 as text."""
    cells = grid.cells(column)
    stored = [cell[:4].isdecimal() for cell in cells]
    if all(stored) or not any(stored) or any(it.day > 12 for it, own in zip(stamps, stored, strict=True) if own):
        return
    swapped = [it._replace(number=it.day, day=it.number) if own else it for it, own in zip(stamps, stored, strict=True)]
    if 2 * _days_travelled(swapped) < _days_travelled(stamps):
        row = next(row for row, stamp in enumerate(stamps) if stamp != swapped[row])
        raise grid.error(
            f"'{cells[row]}' in column '{grid.header[column]}' seems to have its day and month swapped, as happens "
            "when a spreadsheet converts only some dates. Use the file as it was published, or write all dates alike.",
            grid.rows[row][0],
        )


def _days_travelled(stamps: list[Stamp]) -> int:
    return sum(abs(b.ordinal - a.ordinal) for a, b in pairwise(stamps))


def check_months_made_days(grid: Grid, column: int, stamps: list[Stamp], remarks: Remarks) -> None:
    """A spreadsheet takes Jan-21 for 21 January of the year in which it is opened."""
    if len({stamp.year for stamp in stamps}) > 1:
        return
    steps = [12 * (b.day - a.day) + b.number - a.number for a, b in pairwise(stamps) if a != b]
    if len(steps) < 2 or sum(abs(step) == 1 for step in steps) < 0.8 * len(steps):
        return
    (line, cells), title = grid.rows[0], grid.header[column]
    fault = (
        f"'{cells[column]}' in column '{title}' may be a month of 20{stamps[0].day:02} that a spreadsheet took for a "
        "day. If so, write the years in full."
    )
    if len({stamp.day for stamp in stamps}) > 1 and set(map(abs, steps)) == {1}:
        raise grid.error(fault, line)
    if sure_role(title) == "month" and stamps[0].day in YEARLIKE_DAYS:
        remarks.warnings.append(fault)


def check_plain_times(
    grid: Grid, column: int, role: str | None, times: list[float], has_years: bool, remarks: Remarks
) -> None:
    (line, cells), title = grid.rows[0], grid.header[column]
    if role in ("week", "month") and all(int(it) in USUAL_YEARS for it in times) and any(it % 1 for it in times):
        raise grid.error(
            f"'{cells[column]}' in column '{title}' is a year and a {role} in one number, where .1 may be 1 or 10. "
            "Give each its own column.",
            line,
        )
    if min(times) >= (LEAST_CODED_TIME if role in ("week", "month", "date") else LEAST_UNIX_TIME):
        remarks.warnings.append(
            f"'{cells[column]}' in column '{title}' was read as a plain number. If it stands for a date, write it as "
            "2016-05-15 or 2016-W20."
        )
    years = [name for other in grid.header if sure_role(name := other.removesuffix(" (row)")) == "year"]
    if role in ("week", "month") and years and not has_years:
        remarks.warnings.append(f"'{years[0]}' does not hold years such as 2021, so it was not used. Correct it.")
    if role in ("week", "month") and grid.from_tabnet and any(map(names_season, grid.titles)):
        remarks.warnings.append(f"The title names several years, which TabNet adds up in each {role}. Export by year.")
