"""A whole report: solve what it needs, judge the claims, and write the pages."""

from dataclasses import replace

from collocate_dengue.presentation.findings import Findings
from collocate_dengue.presentation.reports.content import needed_runs, write_chapter
from collocate_dengue.presentation.reports.pages import claim_rows, write_report
from collocate_dengue.problem.statement import Problem
from collocate_dengue.results.files import PathLike, default_folder, make_folder, safe_name
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.claims.runs import Runs
from collocate_dengue.studies.progress import progress_bar
from collocate_dengue.studies.workers import open_workers

# Fewer runs than this are done before worker processes would have started.
_FEW_RUNS = 10


def assemble_report(
    loaded: list[Problem],
    settings: Settings,
    jobs: int | None,
    out: PathLike | None,
    format: str | None,
    progress: bool,
) -> Findings:
    runs = Runs(settings)
    needed = {case.fingerprint(method): (case, method) for problem in loaded for case, method in needed_runs(problem)}
    count = (1 if len(needed) < _FEW_RUNS else None) if jobs is None else jobs
    folder = make_folder(out or default_folder("report"))
    with open_workers(count) as workers, progress_bar(len(needed), progress) as advance:
        for _ in runs.prefetch(needed.values(), workers):
            advance(1, True)
    chapters = [write_chapter(problem, safe_name(problem.name), runs, format) for problem in loaded]
    names = [chapter.folder.casefold() for chapter in chapters]
    chapters = [
        replace(it, folder=f"{it.folder}-{index + 1}") if names.count(names[index]) > 1 else it
        for index, it in enumerate(chapters)
    ]
    write_report(folder, chapters, runs.settings.tol)
    rows = claim_rows(chapters)
    failures = [f"{chapter.problem.name}: {failure}" for chapter in chapters for failure in chapter.failures]
    failures += [f"{row['problem']}, claim {row['id']}: {row['measured']}" for row in rows if not row["verdict"]]
    summary = {
        "scoreboard": {chapter.folder: chapter.tally for chapter in chapters},
        "claims": rows,
        "failures": failures,
    }
    return Findings(summary, lambda: rows, verified=not failures, directory=folder)
