"""solve and simulate."""

from collocate_dengue.api.arguments import Numeric, Values, settings_from
from collocate_dengue.errors import InputError
from collocate_dengue.presentation.solution import Solution
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.catalogue import ProblemLike, load
from collocate_dengue.problem.parser import parse_number
from collocate_dengue.problem.resolving import resolve
from collocate_dengue.results.summary import cost_of_blocks, summarise
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import STARTS, TIME_LIMIT, TOL, Settings
from collocate_dengue.tables.grid import TableSource


def solve(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    tol: Numeric = TOL,
    starts: int | str = STARTS,
    every: Numeric | None = None,
    time_limit: Numeric = TIME_LIMIT,
    method: str = "collocation",
    verbose: bool = False,
) -> Solution:
    """Find and verify the optimal control. A scenario with no free control is simulated.

    `set` maps parameters, states (their initial values) and controls (held constant) to values. `every` holds all
    controls constant in blocks of that length. Bad input raises `InputError`; any other outcome is the `status`.
    """
    step = None if every is None else parse_number(every, "--every")
    if step is not None and step <= 0:
        raise InputError(f"--every must be a length of time above 0, not {step:g}.")
    return _run(resolve(load(problem), scenario, set, step), settings_from(tol, starts, time_limit, method, verbose))


def simulate(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    controls: "TableSource | None" = None,
    tol: Numeric = TOL,
    time_limit: Numeric = TIME_LIMIT,
) -> Solution:
    """Run the model with each control off, or held by `set`, or following the table `controls`."""
    case = resolve(load(problem), scenario, set, controls=())
    if controls is not None:
        from collocate_dengue.problem.plans import with_controls_from

        case = with_controls_from(case, controls, keep=set or ())
    return _run(case, settings_from(tol, time_limit=time_limit))


def _run(case: Case, settings: Settings) -> Solution:
    result = solve_case(case, settings)
    summary = summarise(result, settings)
    if result.verified and any(control.every for control in case.free.values()):
        summary["blocks"] = cost_of_blocks(result, settings)
    return Solution(summary, dict(result.table), case)
