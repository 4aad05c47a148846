from pathlib import Path

import pytest

from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.series import read_series


@pytest.fixture
def read():
    """Reads text, bytes, or else a path or a DataFrame. `first` and `last` stand for --from and --to."""

    def reading(content, counts=True, first=None, last=None, **selection):
        if isinstance(content, str | bytes):
            Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
            content = Path("table.csv")
        return read_series(content, Selection.of({"from": first, "to": last, **selection}), counts=counts)

    return reading
