"""Rows that have no time: the table's own totals, and cases of unknown date."""

import math
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from itertools import accumulate

from collocate_dengue.errors import InputError
from collocate_dengue.tables.cells import DASHES, is_missing
from collocate_dengue.tables.choosing.values import read_values
from collocate_dengue.tables.grid import Grid
from collocate_dengue.tables.language import begins_total, is_average
from collocate_dengue.tables.remarks import Remarks, counted
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.timing.clock import Clock, is_timeless
from collocate_dengue.tables.timing.stamps import parse_year

# Values that are not whole were rounded before they were added up, or after.
ROUNDING = 5e-3


class Row(Enum):
    TIMED = "timed"
    TOTAL = "total"
    # A mean, or the total of one month over all years: nothing that the rows in order add up to.
    SUMMARY = "summary"
    UNDATED = "undated"
    # It has no time, or only a year among dates: a total if it adds up, and else a fault.
    BLANK = "blank"


def sort_rows(grid: Grid, clock: Clock, column: int) -> list[Row]:
    parts, kinds = list(clock.parts.values()), []
    for _, cells in grid.rows:
        odd = [cells[at] for at in parts if is_missing(cells[at]) or is_timeless(cells[at])]
        if not odd and "date" in clock.parts and len(cell := cells[parts[0]]) == 4 and parse_year(cell):
            kinds.append(Row.BLANK)
        elif not odd:
            kinds.append(Row.TIMED)
        elif begins_total(cells[parts[0]]) and cells[parts[-1]] not in odd:
            kinds.append(Row.SUMMARY)
        elif any(map(begins_total, odd)) or (not any(odd) and any(map(begins_total, cells))):
            kinds.append(Row.TOTAL)
        elif any(map(is_average, odd)) or all(map(is_missing, [*odd, cells[column]])):
            kinds.append(Row.SUMMARY)
        else:
            kinds.append(Row.UNDATED if any(map(is_timeless, odd)) else Row.BLANK)
    return kinds


def agree(total: float, added: float) -> bool:
    return total == added if not total % 1 and not added % 1 else math.isclose(total, added, rel_tol=ROUNDING)


def check_totals(grid: Grid, kinds: list[Row], values: list[float], cumulative: bool, remarks: Remarks) -> bool:
    """Whether the table has totals, and each is the sum of the rows before it, of those after it, or of all."""
    undated = [value for kind, value in zip(kinds, values, strict=True) if kind is Row.UNDATED and value == value]
    if Row.UNDATED in kinds:
        remarks.guesses.append(f"What has no known date was left out: {math.fsum(undated):.10g} in all.")
    parts = [
        value if kind in (Row.TIMED, Row.UNDATED) and value == value else None
        for kind, value in zip(kinds, values, strict=True)
    ]
    sums = [0.0, *accumulate(value or 0.0 for value in parts)]
    sizes = [0, *accumulate(value is not None for value in parts)]
    rows = [row for row, kind in enumerate(kinds) if kind in (Row.TOTAL, Row.BLANK)]
    agreeing, wrong = [], []
    for before, row, after in zip([0, *rows], rows, [*rows[1:], len(kinds)], strict=False):
        total, spans = values[row], ((before, row), (row, after), (0, len(kinds)))
        if any(agree(total, sums[end] - sums[start]) and sizes[end] > sizes[start] for start, end in spans):
            agreeing.append(row)
        elif kinds[row] is Row.BLANK:
            raise grid.error(
                "this row has no time, and is not the total of the others. Fill it in, or remove it.", grid.rows[row][0]
            )
        elif total == total and not (cumulative and row and total == values[row - 1]):
            start, end = next((span for span in spans if sizes[span[1]] > sizes[span[0]]), spans[0])
            added, size = sums[end] - sums[start], sizes[end] - sizes[start]
            # Under a rate or a temperature, a "total" is the mean.
            if size and not (total % 1 and agree(total, added / size)):
                wrong.append((grid.rows[row][0], total, added))
    if wrong:
        remarks.warnings.append(
            "The table's own total on line {} is {:.10g}, but its rows add up to {:.10g}.".format(*wrong[0])
        )
    elif len(agreeing) == 1:
        line, total = grid.rows[agreeing[0]][0], values[agreeing[0]]
        remarks.guesses.append(f"The table's own total on line {line}, {total:.10g}, agrees with its rows.")
    elif agreeing:
        remarks.guesses.append(f"The table's own {len(agreeing)} totals agree with its rows.")
    return bool(agreeing) and not wrong


def mark_shown_by_totals(grid: Grid, kinds: list[Row], column: int, selection: Selection) -> str | None:
    """The decimal mark, where the totals add up only if the other one parts thousands: 700 and 740 make 1.440."""
    agreeing = {}
    for mark in ".,":
        with suppress(InputError):
            values = read_values(grid, column, replace(selection, decimal=mark), False, Remarks())
            if check_totals(grid, kinds, values, False, Remarks()):
                agreeing[mark] = values
    # Fractions agree to within rounding, so they would also pass a total of thousands that is slightly wrong.
    whole = [mark for mark, values in agreeing.items() if not any(value % 1 > 0 for value in values)]
    return whole[0] if len(agreeing) == len(whole) == 1 else None


def with_dashes(
    grid: Grid,
    cells: list[str],
    values: list[float],
    codes: tuple[str, ...],
    agreed: bool,
    counts: bool,
    remarks: Remarks,
) -> list[float]:
    """A dash is zero in TabNet, and where the total leaves nothing for it and zero is written no other way."""
    dashes = [cell in DASHES and cell not in codes for cell in cells]
    if not any(dashes):
        return values
    rows, has_zero = counted(sum(dashes), "row"), 0 in values
    if grid.from_tabnet or (agreed and not has_zero):
        why = "as TabNet writes it" if grid.from_tabnet else "as the table's own total leaves nothing for it"
        remarks.guesses.append(
            f'A dash was read as zero in {rows}, {why}. If it is a missing value, give --missing "-".'
        )
        return [0.0 if dash else value for dash, value in zip(dashes, values, strict=True)]
    said = remarks.warnings if counts and not has_zero else remarks.guesses
    said.append(f"A dash was read as missing in {rows}. If it means zero, write 0 in its place.")
    return values
