"""From a CSV, TSV or xlsx file to a header and rows of text."""

import csv
import datetime
import io
import os
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from collocate_dengue.errors import Fault, InputError, suggest
from collocate_dengue.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000
_NUMERIC = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_FOOTER = re.compile(r"(grand |sub)?totals?\b|sum\b|(source|fonte|fuente|note|nota)s?\b", re.IGNORECASE)
_TIME = re.compile(r"(date|week|year|time|day)$", re.IGNORECASE)

Row = tuple[int, list[str]]
TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass(frozen=True)
class Grid:
    file: str
    header: list[str]
    # Each with its line in the file, and as long as the header.
    rows: list[Row]
    # Empty for a workbook, whose numbers are written here with a decimal point.
    delimiter: str

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(Fault(message, file=self.file, line=line))

    def find(self, name: str) -> int | None:
        """The column of that name. Letter case and spaces count only where they tell two columns apart."""
        for same in (str.strip, fold):
            matches = [index for index, title in enumerate(self.header) if same(title) == same(name)]
            if len(matches) > 1:
                raise self.error(f"there are {len(matches)} columns called '{name}'. Rename all but one.")
            if matches:
                return matches[0]
        return None

    def column(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise self.error(f"there is no column '{name}'. {suggest(name, filter(None, self.header))}")
        return index

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def keeping(self, wanted: list[bool]) -> "Grid":
        return replace(self, rows=[row for row, keep in zip(self.rows, wanted, strict=True) if keep])


def fold(text: str) -> str:
    return " ".join(text.replace("_", " ").split()).casefold()


def read_grid(source: TableSource, sheet: str | None = None) -> Grid:
    if not isinstance(source, str | os.PathLike):
        return _frame(source)
    path = Path(source)
    content = read_bytes(path, MOST_BYTES)
    empty = Grid(str(path), [], [], "")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise empty.error("this is an old .xls workbook. Save it as .xlsx or CSV.")
    delimiter, lines = (
        ("", _workbook(empty, content, sheet)) if content.startswith(b"PK\x03") else _text(empty, content)
    )
    tidy = [(line, [" ".join(cell.split()) for cell in cells]) for line, cells in lines]
    return _with_header(replace(empty, delimiter=delimiter), [row for row in tidy if any(row[1])])


def _frame(frame: "pd.DataFrame") -> Grid:
    if not hasattr(frame, "itertuples") or frame.empty:
        raise InputError(f"a table must be the path of a file, or a DataFrame with rows, not {str(frame)[:40]}.")
    frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind != "M")
    rows = [(line, list(map(_cell_text, values))) for line, values in enumerate(frame.itertuples(index=False), 1)]
    return Grid("the DataFrame", [str(title).strip() for title in frame.columns], rows, "")


def _text(grid: Grid, content: bytes) -> tuple[str, list[Row]]:
    text = decode(content)
    stated = re.match(r'"?sep=(.)"?\n', text)
    delimiter = (
        stated[1] if stated and stated[1] in ",;\t|" else max("\t;|,", key=lambda mark: _evenness(text[:50_000], mark))
    )
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise grid.error(f"is over the limit of {MOST_CELLS:,} cells. Keep only the rows that you need.")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return delimiter, [(reader.line_num, cells) for cells in reader][bool(stated) :]
    except csv.Error as error:
        raise grid.error(f"is not a table ({error}). Look for a quote left open.", reader.line_num) from None


def _evenness(sample: str, delimiter: str) -> int:
    """How many lines the delimiter cuts into the same number of cells, if that is more than one."""
    try:
        widths = Counter(len(cells) for cells in csv.reader(io.StringIO(sample), delimiter=delimiter) if any(cells))
    except csv.Error:
        return 0
    # With nothing to cut, a comma is the likeliest to be data, so the others win ties.
    return max((count for width, count in widths.items() if width > 1), default=0)


def _workbook(grid: Grid, content: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 3 * MOST_BYTES:
            raise grid.error(f"unpacks to over the limit of {3 * MOST_BYTES / 1e6:g} MB. Keep only the rows you need.")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets: dict[str, list[Row]] = {}
        for page in book.worksheets:
            if sheet is None or fold(page.title) == fold(sheet):
                page.reset_dimensions()
                sheets[page.title], count = [], 0
                for line, values in enumerate(page.iter_rows(values_only=True), 1):
                    if (count := count + len(values) + 1) > MOST_CELLS:
                        raise grid.error(f"is over the limit of {MOST_CELLS:,} cells. Keep only the rows you need.")
                    sheets[page.title] += [(line, list(map(_cell_text, values)))] * any(
                        value is not None for value in values
                    )
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere inside openpyxl
        raise grid.error(f"is not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
    if sheet is not None and not sheets:
        raise grid.error(f"there is no sheet '{sheet}'. {suggest(sheet, book.sheetnames)}")
    tables = {title: rows for title, rows in sheets.items() if sum(sum(map(bool, cells)) > 1 for _, cells in rows) > 1}
    if len(tables) > 1:
        raise grid.error(f"there are several sheets with tables: {', '.join(tables)}. Choose one with --sheet.")
    return next(iter((tables or sheets).values()), [])


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    # Seventeen digits in exponent form cannot be mistaken for thousands.
    return (
        ""
        if value is None
        else f"{value:.16e}"
        if isinstance(value, float) and value % 1
        else str(value).removesuffix(".0")
    )


def _with_header(grid: Grid, rows: list[Row]) -> Grid:
    """Skips titles above the header, a row of tags below it, and totals or notes at the foot."""
    rows = [row for row in rows if not all(cell.startswith("#") for cell in row[1] if cell)]
    if len(rows) < 2:
        raise grid.error("holds no table. It needs a header row, and at least one row under it.")
    filled = [sum(map(bool, cells)) for _, cells in rows]
    usual = Counter(filled[len(filled) // 2 :][:1000]).most_common(1)[0][0]
    wide_enough = [index for index in range(len(rows) - 1) if filled[index] >= max(0.7 * usual, min(usual, 2))]
    first_data = next((index for index in wide_enough[1:] if any(map(_NUMERIC.match, rows[index][1]))), None)
    above = [index for index in wide_enough if first_data is None or index < first_data]
    if not above:
        raise grid.error("has no header row. Add one that names the columns.")
    # Of several rows above the data, the header is the fullest. It names the time, unlike groups or units beside it.
    top = max(
        above[: None if first_data else 1], key=lambda index: (filled[index], any(map(_TIME.match, rows[index][1])))
    )
    header = rows[top][1]
    body = []
    with_numbers = (index for index in range(top + 1, len(rows)) if any(map(_NUMERIC.match, rows[index][1])))
    for line, cells in rows[next(with_numbers, top + 1) :]:
        first = next(cell for cell in cells if cell)
        if cells == header or first.startswith("#") or _FOOTER.match(first):
            continue
        if any(cells[len(header) :]):
            raise grid.error(
                f"this row has more cells than the header's {len(header)}. Put quotes around a number or a name that "
                "holds the separator.",
                line,
            )
        body.append((line, (cells + [""] * len(header))[: len(header)]))
    while usual > 1 and body and sum(map(bool, body[-1][1])) == 1 and not _NUMERIC.match("".join(body[-1][1])):
        body.pop()
    if not body:
        raise grid.error("has no rows under its header. Add some.")
    return replace(grid, header=header, rows=body)
