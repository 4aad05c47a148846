"""Writes a finished sweep's tables and figures."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from collocate_dengue.presentation.findings import Findings
from collocate_dengue.presentation.saving import Drawings, save_results, surviving_figure
from collocate_dengue.results.files import csv_text
from collocate_dengue.results.ownership import SWEEP
from collocate_dengue.solver.answer.result import VERIFIED
from collocate_dengue.studies.sweeps.running import SweepRun
from collocate_dengue.studies.sweeps.table import SweepColumns, best_rules, correlation_rows, stored_rows

if TYPE_CHECKING:
    import pandas as pd

    from collocate_dengue.presentation.figures.sweeps import SweepFigures

_MOST_FAILURES_LISTED = 10


def sweep_findings(folder: Path, run: SweepRun, format: str | None) -> Findings:
    design, columns = run.design, SweepColumns(run.design)
    statuses, failures = Counter[str](), list[str]()

    def counted() -> Iterator[list[object]]:
        for point, row in zip(design.points(), stored_rows(run, columns), strict=True):
            statuses[status := str(row[columns.header.index("status")])] += 1
            if status not in VERIFIED and len(failures) < _MOST_FAILURES_LISTED:
                failures.append(f"{point.scenario}, {json.dumps(point.values)}: {status}: {row[-2]}")
            yield row

    def table() -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(stored_rows(run, columns), columns=columns.header)

    def figures() -> "SweepFigures":
        from collocate_dengue.presentation.figures.sweeps import SweepFigures

        return SweepFigures(design, findings.table, run.store.trajectory)

    texts = {"sweep.csv": csv_text(columns.header, counted())}
    summary = {"problem": design.problem.name, "varied": design.names, "points": design.size, "solved": run.solved}
    summary |= {"statuses": dict(statuses), "failures": failures, "warnings": [*design.warnings, *run.warnings]}
    summary["constants"] = list(columns.constants.values())
    summary["best_rules"] = best_rules(design, columns, stored_rows(run, columns))
    verified = sum(statuses[status] for status in VERIFIED)
    first = (lambda: next(iter(figures().all().values()))()) if verified else None
    findings = Findings(summary, table, first, verified == design.size, folder)
    if design.sampled and (rows := correlation_rows(findings.table, columns)):
        texts["prcc.csv"] = csv_text(list(rows[0]), (row.values() for row in rows))
    drawings: Drawings = {}
    with surviving_figure("of the sweep"):
        drawings = figures().all() if format else {}
    _, findings.summary["files"] = save_results(folder, SWEEP, texts, findings.summary, drawings, format)
    return findings
