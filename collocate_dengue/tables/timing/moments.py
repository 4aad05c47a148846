"""The times at which the blocks of a schedule begin or end."""

import math
from dataclasses import replace

from collocate_dengue.tables.cells import is_missing
from collocate_dengue.tables.grid import Grid
from collocate_dengue.tables.numbers import is_numeric, read_numbers
from collocate_dengue.tables.remarks import Remarks
from collocate_dengue.tables.timing.clock import holds_dates
from collocate_dengue.tables.timing.dates import read_stamps
from collocate_dengue.tables.timing.stamps import Kind, parse_stamp
from collocate_dengue.tables.timing.timeline import SECONDS_A_DAY


def read_moments(grid: Grid, column: int, order: str | None = None) -> tuple[list[float], bool]:
    """A column of dates, as ordinals, and True; or one of plain numbers, and False. NaN where a cell is empty."""
    given = [not is_missing(cell) for cell in grid.cells(column)]
    filled = grid.keeping(given)
    if not any(parse_stamp(cell) and not is_numeric(cell) for cell in filled.cells(column)) and not (
        filled.rows and all(len(cell) == len("20210103") and parse_stamp(cell) for cell in filled.cells(column))
    ):
        return read_numbers(grid, column), False
    # The column of ends may show the order of day and month where that of starts does not.
    dated = [at for at in range(len(grid.header)) if at == column or holds_dates(grid, at)]
    every = replace(grid, rows=[(line, [cells[at]] * len(cells)) for at in dated for line, cells in grid.rows])
    stamps = read_stamps(filled, every, column, order, "", Remarks())
    if stamps[0].kind is Kind.WEEK:
        line, cells = filled.rows[0]
        raise grid.error(f"'{cells[column]}' is a week, which may begin on Sunday or Monday. Write its date.", line)
    moments = iter(stamp.ordinal + stamp.seconds / SECONDS_A_DAY for stamp in stamps)
    return [next(moments) if is_given else math.nan for is_given in given], True
