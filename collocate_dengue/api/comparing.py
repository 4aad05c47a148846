"""compare and report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from collocate_dengue.api.arguments import Numeric, Values, job_count, settings_from
from collocate_dengue.presentation.figures.strategies import plane_figure
from collocate_dengue.presentation.findings import Findings, findings_in
from collocate_dengue.problem.catalogue import ProblemLike, bundled, load
from collocate_dengue.results.files import PathLike
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import STARTS, TIME_LIMIT, TOL
from collocate_dengue.studies.comparison import comparison_of, comparison_rows, unlike_conditions
from collocate_dengue.studies.strategies import strategy_cases

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    all_subsets: bool = False,
    tol: Numeric = TOL,
    starts: int | str = STARTS,
    time_limit: Numeric = TIME_LIMIT,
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

    def draw() -> "Figure":

        return plane_figure(loaded, rows)

    verified = all(result.verified for result in results.values())
    return findings_in(out, summary, ("compare.csv", rows), draw, plot, verified)


def report(
    problems: ProblemLike | Sequence[ProblemLike] = (),
    *,
    jobs: int | str | None = None,
    tol: Numeric = TOL,
    starts: int | str = STARTS,
    time_limit: Numeric = TIME_LIMIT,
    out: PathLike | None = None,
    plot: bool = True,
    progress: bool = False,
    verbose: bool = False,
) -> Findings:
    """Judge the problems' claims (by default, the bundled papers'), and write the report into `out`."""
    from collocate_dengue.presentation.reports.assembly import assemble_report

    listed = problems if isinstance(problems, Sequence) and not isinstance(problems, str) else [problems]
    loaded = [load(problem) for problem in listed or bundled()]
    settings = settings_from(tol, starts, time_limit, verbose=verbose)
    return assemble_report(loaded, settings, job_count(jobs), out, plot, progress)
