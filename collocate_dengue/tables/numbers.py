"""Numbers with decimal commas and thousands separators. A column is read one way throughout."""

import math
import re

from collocate_dengue.tables.grid import Grid

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "-", "--", "–", "—", ".", "..", "...", "?"}
_FORMS = {
    ".": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d+)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(?:(?:[1-9]\d{0,2}(?:\.\d{3})+|\d+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?", re.ASCII),
}
_FROM_WORKBOOK = re.compile(r"-?\d\.\d{16}e[-+]\d+")


def _tidy(cell: str) -> str:
    return re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", cell.lower().replace("−", "-").removeprefix("'"))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_numeric(cell: str) -> bool:
    return any(form.fullmatch(_tidy(cell)) for form in _FORMS.values())


def read_numbers(grid: Grid, column: int, decimal: str | None = None, counts: bool = False) -> list[float]:
    """NaN where a cell is missing. `counts` says that whole numbers are expected, which can settle `1,234`."""
    cells = [(line, _tidy(row[column])) for line, row in grid.rows]
    given = [(line, cell) for line, cell in cells if not is_missing(cell) and not _FROM_WORKBOOK.fullmatch(cell)]
    marks = [decimal] if decimal else list(_FORMS)
    for line, cell in given:
        if not (marks := [mark for mark in marks if _FORMS[mark].fullmatch(cell)]):
            cause = "is written unlike the numbers above it" if is_numeric(cell) else "is not a number"
            raise grid.error(f"'{cell[:40]}' in column '{grid.header[column]}' {cause}. Correct it, or empty it.", line)
    mark = marks[0] if len(marks) == 1 else _likely_mark(grid, column, given, counts)
    thousands = "," if mark == "." else "."
    numbers = []
    for line, cell in cells:
        plain = cell if _FROM_WORKBOOK.fullmatch(cell) else cell.replace(thousands, "").replace(mark, ".")
        numbers.append(math.nan if is_missing(cell) else float(plain))
        if math.isinf(numbers[-1]):
            raise grid.error(f"'{cell[:40]}' is too large for a number. Correct it.", line)
    return numbers


def _likely_mark(grid: Grid, column: int, given: list[tuple[int, str]], counts: bool) -> str:
    """For a column in which every separator has three digits after it."""
    marked = [(line, cell) for line, cell in given if "," in cell or "." in cell]
    if not marked:
        return "."
    line, example = marked[0]
    seen = "," if "," in example else "."
    # A bare 987 beside 1.234 suggests thousands; 0.987 would have settled it the other way.
    like_thousands = counts and len(marked) < len(given)
    elsewhere = {
        mark
        for _, row in grid.rows[:1000]
        for cell in row
        for mark, other in (".,", ",.")
        if _FORMS[mark].fullmatch(cell) and not _FORMS[other].fullmatch(cell)
    }
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if seen == "," and (grid.delimiter == "," or like_thousands):
        return "."
    if seen == "." and grid.delimiter != ";" and not like_thousands:
        return "."
    raise grid.error(
        f"'{example}' in column '{grid.header[column]}' could have a decimal mark or a thousands separator. "
        "Name the decimal mark with --decimal . or --decimal ,",
        line,
    )
