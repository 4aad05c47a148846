"""sweep."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from collocate_dengue.api.solving import Number, Values, settings_from
from collocate_dengue.errors import InputError, suggest
from collocate_dengue.presentation.findings import Findings
from collocate_dengue.problem.catalogue import ProblemLike, load
from collocate_dengue.problem.parser import parse_whole
from collocate_dengue.problem.ranges import parse_interval, parse_values
from collocate_dengue.problem.statement import Problem
from collocate_dengue.results.files import (
    PathLike,
    default_folder,
    make_folder,
    remove_stale,
    to_json,
    write_csv,
    write_text,
)
from collocate_dengue.solver.answer.result import VERIFIED
from collocate_dengue.solver.settings import STARTS, TIME_LIMIT, TOL
from collocate_dengue.studies.progress import progress_bar
from collocate_dengue.studies.sweeps.design import Design, latin_hypercube, named_design, table_design
from collocate_dengue.studies.sweeps.running import SweepRun
from collocate_dengue.studies.sweeps.storing import Store
from collocate_dengue.studies.sweeps.table import SweepColumns, correlation_rows, stored_rows
from collocate_dengue.studies.workers import open_workers
from collocate_dengue.tables.grid import TableSource

if TYPE_CHECKING:
    import pandas as pd

    from collocate_dengue.presentation.figures.sweeps import SweepFigures

Ranges = Mapping[str, str | Iterable[Number]] | None
_MOST_FAILURES_LISTED = 10


def sweep(
    problem: ProblemLike,
    name: str | None = None,
    *,
    scenario: str | None = None,
    set: Values = None,
    vary: Ranges = None,
    points: "TableSource | None" = None,
    sample: int | str | None = None,
    ranges: Ranges = None,
    seed: int | str = 0,
    jobs: int | str | None = None,
    scheduler: str | None = None,
    tol: Number = TOL,
    starts: int | str = STARTS,
    time_limit: Number = TIME_LIMIT,
    out: PathLike | None = None,
    plot: bool = True,
    progress: bool = False,
    verbose: bool = False,
) -> Findings:
    """Solve many cases: the file's sweep `name`, a grid (`vary`), a table of `points`, or a `sample` of `ranges`.

    Every point's run goes under `out` (by default in results/runs). Called again, it solves only what is missing there.
    """
    loaded, settings = load(problem), settings_from(tol, starts, time_limit, verbose=verbose)
    design = _design(loaded, name, scenario, dict(set or {}), vary, points, sample, ranges, seed)
    count = None if jobs is None else min(parse_whole(jobs, "--jobs", most=1024), design.size)
    with open_workers(1 if design.size < 3 and count is None else count, scheduler) as workers:
        folder = make_folder(out or default_folder(loaded.name, f"sweep-{name or '-'.join(design.names)}"))
        store = Store(folder, settings)
        with progress_bar(design.size, progress) as advance:
            run = SweepRun(design, settings, store, advance)
            run.complete(workers)
    return _written(folder, run, plot)


def _design(
    problem: Problem,
    name: str | None,
    scenario: str | None,
    fixed: dict[str, Number],
    vary: Ranges,
    points: "TableSource | None",
    sample: int | str | None,
    ranges: Ranges,
    seed: int | str,
) -> Design:
    if (sample is None) != (not ranges):
        raise InputError("--sample and --range go together, as in --sample 100 --range beta=0.5:0.9.")
    chosen = sum((name is not None, bool(vary), points is not None, sample is not None))
    if not chosen and len(problem.sweeps) == 1:
        name = next(iter(problem.sweeps))
    elif chosen != 1:
        named = f" ({', '.join(problem.sweeps)})" * bool(problem.sweeps)
        raise InputError(
            f"say what to vary in one way: a sweep's name{named}, --vary, --points, or --sample with --range."
        )
    scenarios = (scenario or problem.default_scenario,)
    if name is not None:
        if name not in problem.sweeps:
            raise InputError(
                f"there is no sweep '{name}' in {problem.source.path.name}. {suggest(name, problem.sweeps)}"
            )
        design = named_design(problem, name, fixed)
        design = replace(design, scenarios=scenarios) if scenario else design
    elif vary:
        design = Design(
            problem, scenarios, fixed, tuple(vary), tuple(parse_values(it, f"--vary {key}") for key, it in vary.items())
        )
    elif points is not None:
        design = table_design(problem, scenarios[0], fixed, points)
    else:
        box = {key: parse_interval(ends, f"--range {key}") for key, ends in (ranges or {}).items()}
        rows = latin_hypercube(box, parse_whole(sample, "--sample"), parse_whole(seed, "--seed", 0))
        design = Design(problem, scenarios, fixed, tuple(box), rows=rows, sampled=True)
    if both := [key for key in design.names if key in fixed]:
        raise InputError(f"'{both[0]}' is both set and varied. Remove it from --set.")
    return design


def _written(folder: Path, run: SweepRun, plot: bool) -> Findings:
    design, columns = run.design, SweepColumns(run.design)
    statuses, failures = Counter[str](), list[str]()

    def counted() -> Iterator[list[Any]]:
        for point, row in zip(design.points(), stored_rows(design, columns, run.store, run.errors), strict=True):
            statuses[status := row[columns.header.index("status")]] += 1
            if status not in VERIFIED and len(failures) < _MOST_FAILURES_LISTED:
                failures.append(f"{point.scenario}, {json.dumps(point.values)}: {status}: {row[-2]}")
            yield row

    def table() -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(stored_rows(design, columns, run.store, run.errors), columns=columns.header)

    def figures() -> "SweepFigures":
        from collocate_dengue.presentation.figures.sweeps import SweepFigures

        return SweepFigures(design, findings.table, run.store.trajectory)

    write_csv(folder / "sweep.csv", columns.header, counted())
    summary = {"problem": design.problem.name, "varied": design.names, "points": design.size, "solved": run.solved}
    summary |= {"statuses": dict(statuses), "failures": failures, "files": (files := ["sweep.csv"])}
    verified = sum(statuses[status] for status in VERIFIED)
    findings = Findings(
        summary, table, (lambda: next(figures().all())[1]) if verified else None, verified == design.size, folder
    )
    if design.sampled and (rows := correlation_rows(findings.table, columns)):
        files.append("prcc.csv")
        write_csv(folder / files[-1], list(rows[0]), (row.values() for row in rows))
    if plot:
        from collocate_dengue.presentation.figures.style import save_figure

        for name, figure in figures().all():
            files.append(name)
            save_figure(figure, folder / name)
    findings.summary["files"] = files
    remove_stale(folder, files, "sweep.json")
    write_text(folder / "sweep.json", to_json(findings.summary))
    return findings
