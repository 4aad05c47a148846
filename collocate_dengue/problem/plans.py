"""A plan of controls from a table, to simulate."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.inputs import as_input
from collocate_dengue.problem.resolving import on_the_clock
from collocate_dengue.problem.statement import Input
from collocate_dengue.tables.grid import Grid, TableSource, read_grid
from collocate_dengue.tables.numbers import read_numbers
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.series import read_series


def with_controls_from(case: Case, source: TableSource, keep: Collection[str]) -> Case:
    """The case with its controls following a table: a trajectory (linear between rows) or a schedule (from, to).

    The controls in `keep` stay as they are held.
    """
    grid, problem = read_grid(source), case.problem
    columns = {name: grid.header.index(name) if name in grid.header else None for name in problem.controls}
    for name in [name for name, index in columns.items() if index is None]:
        loose = grid.find(name)  # letter case may differ, unless that would take a state's column
        columns[name] = loose if loose is not None and grid.header[loose] not in problem.names else None
    given = {name: index for name, index in columns.items() if index is not None}
    if not given:
        raise grid.error(f"no column is named after a control. {suggest(grid.header[-1], problem.controls)}")
    plans = {name: _plan(grid, source, index, problem.time_unit) for name, index in given.items() if name not in keep}
    end = case.latest_end
    if case.free_end:
        end = min([end, *(plan.times[-1] + case.start * plan.from_start for plan in plans.values())])
    try:
        inputs = {name: on_the_clock(plan, case.start, end) for name, plan in plans.items()}
    except InputError as error:
        raise grid.error(str(error)) from None
    held = {name: value for name, value in case.held.items() if name not in inputs}
    return replace(case, inputs={**case.inputs, **inputs}, held=held, earliest_end=end, latest_end=end)


def _plan(grid: Grid, source: TableSource, column: int, time_unit: str) -> Input:
    scheduled = grid.find("from") is not None and grid.find("to") is not None
    clock = grid.find("from") if scheduled else grid.header.index("t") if "t" in grid.header else None
    if clock is None:
        return as_input(read_series(source, Selection(grid.header[column])), time_unit, None, held=False)
    ends = read_numbers(grid, grid.column("to") if scheduled else clock)
    rows = [
        row
        for row in zip(read_numbers(grid, clock), ends, read_numbers(grid, column), strict=True)
        if math.isfinite(sum(row))
    ]
    if not rows:
        raise grid.error(f"column '{grid.header[column]}' has no numbers. Fill it in.")
    # The sort is stable, so that two rows at one time stay in the order of the jump.
    rows = sorted(rows if rows[0][0] <= rows[-1][0] else reversed(rows), key=lambda row: row[0])
    if scheduled and (gap := next((a[1] for a, b in pairwise(rows) if not math.isclose(a[1], b[0])), None)) is not None:
        raise grid.error(f"the block that ends at {gap:g} is not followed by one that starts there. Make them meet.")
    points = [(time, value) for start, end, value in rows for time in ((start, end) if scheduled else (start,))]
    return Input(tuple(time for time, _ in points), tuple(value for _, value in points), held=False)
