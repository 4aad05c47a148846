"""The cells of a file, before a table is found among them."""

from dataclasses import dataclass
from datetime import date

from collocate_dengue.errors import Fault, InputError
from collocate_dengue.tables.cells import Row

MOST_BYTES = 100_000_000
MOST_CELLS = 20_000_000
TOO_MANY_CELLS = f"is over the limit of {MOST_CELLS:,} cells. Keep only the rows that you need."
# The day that a spreadsheet numbers 0, in its two date systems.
DAY_ZERO = date(1899, 12, 30).toordinal()
DAY_ZERO_1904 = date(1904, 1, 1).toordinal()


@dataclass(frozen=True)
class Sheet:
    file: str
    # Those that are not empty, each with its line.
    rows: list[Row]
    # Empty for a workbook.
    delimiter: str = ""
    name: str = ""
    day_zero: int = DAY_ZERO
    guesses: tuple[str, ...] = ()


def refusal(file: str, message: str, line: int | None = None) -> InputError:
    return InputError(Fault(message, file=file, line=line))
