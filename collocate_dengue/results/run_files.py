"""A run as it lies on disk."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from collocate_dengue.errors import Fault, InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.results.files import numbers_csv
from collocate_dengue.results.summary import RUN_FORMAT, schedule_rows
from collocate_dengue.solver.numerics.arrays import Array


def run_tables(case: Case, columns: Mapping[str, Array], exact: bool = True) -> dict[str, str]:
    """A run's CSV files, by name."""
    files = {}
    if columns:
        files["trajectory.csv"] = numbers_csv(columns, np.column_stack(list(columns.values())).tolist(), exact)
        if any(control.every for control in case.free.values()):
            files["schedule.csv"] = numbers_csv(["from", "to", *case.problem.controls], schedule_rows(case, columns))
    return files


def read_trajectory(folder: Path) -> dict[str, Array]:
    with (folder / "trajectory.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array([[cell or "nan" for cell in row] for row in rows], dtype=float).T, strict=True))


def read_run(folder: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Its summary and its trajectory."""
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8-sig"))
        if summary["format"] > RUN_FORMAT:
            message = f"this run was written by a newer version (format {summary['format']}). Please upgrade."
            raise InputError(Fault(message, file=str(folder)))
        return (summary, read_trajectory(folder) if "trajectory.csv" in summary.pop("files") else {})
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        message = f"holds no whole run ({type(error).__name__}: {error}). Give the folder that solve or simulate wrote."
        raise InputError(Fault(message, file=str(folder))) from None
