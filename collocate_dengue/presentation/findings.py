"""What the commands other than solve and simulate return."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from collocate_dengue.errors import InputError
from collocate_dengue.presentation.saving import save_results
from collocate_dengue.results.files import (
    PathLike,
    csv_text,
    make_folder,
    plain,
)
from collocate_dengue.results.summary import RUN_FORMAT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Rows = list[dict[str, Any]]


class Findings:
    """`summary` is what --json prints, and `table` the command's main table.

    `verified` is False if some run behind them was not. `directory` is where the files went, if anywhere.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        rows: Callable[[], "Rows | pd.DataFrame"],
        draw: Callable[[], "Figure"] | None = None,
        verified: bool = True,
        directory: Path | None = None,
    ) -> None:
        self.summary: dict[str, Any] = plain({"format": RUN_FORMAT, **summary})
        self.verified = verified
        self.directory = directory
        self._rows = rows
        self._draw = draw

    @cached_property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self) -> "Figure":
        """The command's main figure."""
        if self._draw is None:
            raise InputError("there is nothing to draw for these findings. See their summary.")
        return self._draw()

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str:
        return self.table.to_html(max_rows=60, escape=True)


def findings_in(
    out: PathLike | None,
    summary: dict[str, Any],
    table: tuple[str, Rows],
    draw: Callable[[], "Figure"] | None,
    plot: bool,
    verified: bool = True,
) -> Findings:
    """Findings, written as summary.json, the named table and figure.png if there is a folder for them."""
    name, rows = table
    findings = Findings(summary, lambda: rows, draw, verified, None if out is None else make_folder(out))
    if folder := findings.directory:
        texts = {name: csv_text(list(rows[0]), (row.values() for row in rows))} if rows else {}
        save_results(folder, texts, findings.summary, {"figure.png": draw} if draw and plot else {})
    return findings
