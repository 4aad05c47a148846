"""compare and report."""

from collections.abc import Sequence
from dataclasses import replace

from collocate_dengue.api.solving import Number, Values, settings_from
from collocate_dengue.presentation.findings import Findings, findings_in
from collocate_dengue.problem.catalogue import ProblemLike, bundled, load
from collocate_dengue.problem.parser import parse_whole
from collocate_dengue.results.files import PathLike, default_folder, make_folder, safe_name
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import STARTS, TIME_LIMIT, TOL
from collocate_dengue.studies.claims.runs import Runs
from collocate_dengue.studies.comparison import comparison_of, comparison_rows, plane_figure, unlike_conditions
from collocate_dengue.studies.progress import progress_bar
from collocate_dengue.studies.strategies import strategy_cases
from collocate_dengue.studies.workers import open_workers


def compare(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    all_subsets: bool = False,
    tol: Number = TOL,
    starts: int | str = STARTS,
    time_limit: Number = TIME_LIMIT,
    out: PathLike | None = None,
    plot: bool = True,
    verbose: bool = False,
) -> Findings:
    """The scenarios, or every subset of the controls, beside no control: burden, cost, ACER and ICER."""
    loaded, settings = load(problem), settings_from(tol, starts, time_limit, verbose=verbose)
    named = comparison_of(loaded)
    results = {
        name: solve_case(case, settings) for name, case in strategy_cases(loaded, scenario, set, all_subsets).items()
    }
    rows = comparison_rows(results)
    summary = {
        "problem": loaded.name,
        "effect": named.effect,
        "cost": named.cost,
        "strategies": rows,
        "warnings": unlike_conditions(results),
    }
    verified = all(result.verified for result in results.values())
    return findings_in(out, summary, ("compare.csv", rows), lambda: plane_figure(loaded, rows), plot, verified)


def report(
    problems: ProblemLike | Sequence[ProblemLike] = (),
    *,
    jobs: int | str | None = None,
    tol: Number = TOL,
    starts: int | str = STARTS,
    time_limit: Number = TIME_LIMIT,
    out: PathLike | None = None,
    plot: bool = True,
    progress: bool = False,
    verbose: bool = False,
) -> Findings:
    """Judge the problems' claims (by default, the bundled papers'), and write the report into `out`."""
    from collocate_dengue.presentation.reports.content import needed_runs, write_chapter
    from collocate_dengue.presentation.reports.pages import claim_rows, write_report

    listed = problems if isinstance(problems, Sequence) and not isinstance(problems, str) else [problems]
    loaded, runs = (
        [load(problem) for problem in listed or bundled()],
        Runs(settings_from(tol, starts, time_limit, verbose=verbose)),
    )
    needed = {case.fingerprint(method): (case, method) for problem in loaded for case, method in needed_runs(problem)}
    count = (1 if len(needed) < 10 else None) if jobs is None else parse_whole(jobs, "--jobs", most=1024)
    folder = make_folder(out or default_folder("report"))
    with open_workers(count) as workers, progress_bar(len(needed), progress) as advance:
        for _ in runs.prefetch(needed.values(), workers):
            advance(1, True)
    chapters = [write_chapter(problem, safe_name(problem.name), runs, plot) for problem in loaded]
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
