"""How the table reader's time and memory grow with the table: four times the rows should cost four times as much."""

import json
import random
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from measuring import header, measure, row

VALUES = 200_000
GROWTH = 4
WEEKS = 500


def days(count):
    rng, first = random.Random(0), date(1950, 1, 1)
    yield "date", "cases"
    for hour in range(count):
        yield f"{first + timedelta(hour // 24)} {hour % 24:02}:00", rng.randrange(500)


def places(count):
    rng = random.Random(0)
    yield "place", "year", "week", "cases"
    for place in range(count // WEEKS):
        for week in range(WEEKS):
            yield f"Town {place}", 2010 + week // 52, week % 52 + 1, rng.randrange(500)


def wide(count):
    rng = random.Random(0)
    yield "place", *(f"{2010 + week // 52}-W{week % 52 + 1:02}" for week in range(WEEKS))
    for place in range(count // WEEKS):
        yield f"Town {place}", *(rng.randrange(500) for _ in range(WEEKS))


# The rows, the format, the choices, and the column of places if each is to be read.
CASES = {
    "One hourly series": (days, "csv", {}, None),
    "One place of many": (places, "csv", {"where": {"place": "Town 7"}}, None),
    "Every place": (places, "csv", {}, "place"),
    "A column a week, added up": (wide, "csv", {"repeated": "sum"}, None),
    "One place of many, in a workbook": (places, "xlsx", {"where": {"place": "Town 7"}}, None),
}


def write(path, rows):
    if path.suffix == ".csv":
        with path.open("w") as file:
            file.writelines(",".join(map(str, cells)) + "\n" for cells in rows)
        return
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet()
    for cells in rows:
        page.append(cells)
    book.save(path)


def work(name, path):
    from collocate_dengue.tables.selection import Selection
    from collocate_dengue.tables.series import read_by_place, read_series

    *_, choices, by = CASES[name]
    selection, started = Selection.of(choices), time.process_time()
    read_by_place(path, selection, by, counts=True) if by else read_series(path, selection, counts=True)
    print(json.dumps({"seconds": time.process_time() - started}))


def main(values):
    header("Table", f"{values:,} values, s", "MB", f"{GROWTH * values:,} values, s", "MB", "Time ratio", "Memory ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, (rows, suffix, *_) in CASES.items():
            path, costs = Path(folder) / f"table.{suffix}", []
            for count in (8 * WEEKS, values, GROWTH * values):
                write(path, rows(count))
                found = measure(sys.executable, __file__, name, path)
                costs.append((found.figures["seconds"], found.megabytes))
            # The smallest table shows what Python and the libraries take.
            (_, base), small, large = costs
            row(name, *small, *large, large[0] / small[0], (large[1] - base) / (small[1] - base))


if __name__ == "__main__":
    work(*sys.argv[1:]) if len(sys.argv) == 3 else main(int(sys.argv[1]) if sys.argv[1:] else VALUES)
