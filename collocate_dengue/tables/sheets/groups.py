"""A header in two rows, where each month or year stands over the same few columns: cases and deaths, say."""

from itertools import zip_longest

from collocate_dengue.tables.cells import Row, is_figures
from collocate_dengue.tables.language import fold, is_total
from collocate_dengue.tables.timing.stamps import parse_stamp, parse_year

MEASURE = "measure"


def _is_time(cell: str) -> bool:
    return bool(parse_stamp(cell) or parse_year(cell))


def ungrouped(upper: list[str], lower: list[str], body: list[Row]) -> tuple[list[str], list[Row]] | None:
    """The same table with one column for each time, and a row for each measure. None if it is of another kind."""
    labels: dict[int, str] = {}
    groups: dict[str, dict[str, int]] = {}
    group = ""
    for column, (over, under) in enumerate(zip_longest(upper, lower, fillvalue="")):
        group = over or group
        if not (under and under != over and (_is_time(group) or is_total(group))):
            labels[column] = under or over
        elif is_figures(under) or _is_time(under) or fold(under) in groups.setdefault(group, {}):
            return None
        else:
            groups[group][fold(under)] = column
    times = [columns for title, columns in groups.items() if _is_time(title)]
    if len(times) < 2 or len(times[0]) < 2 or any(columns.keys() != times[0].keys() for columns in times):
        return None
    # A time with no columns of its own would pass for a label.
    if any(map(_is_time, labels.values())):
        return None
    rows = [
        (
            line,
            [
                *(cells[at] if at < len(cells) else "" for at in labels),
                lower[first],
                *(cells[columns[measure]] if measure in columns else "" for columns in groups.values()),
            ],
        )
        for measure, first in times[0].items()
        for line, cells in body
    ]
    return [*labels.values(), MEASURE, *groups], rows
