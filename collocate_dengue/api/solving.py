"""solve and simulate."""

from collections.abc import Callable

from collocate_dengue.api.arguments import Numeric, Values, settings_from
from collocate_dengue.errors import InputError
from collocate_dengue.presentation.solution import Solution
from collocate_dengue.problem.catalogue import ProblemLike, load
from collocate_dengue.problem.horizon import When
from collocate_dengue.problem.parser import parse_number
from collocate_dengue.problem.statement import Problem
from collocate_dengue.results.files import plain
from collocate_dengue.results.summary import cost_of_blocks, summarise
from collocate_dengue.solver.clock import all_within
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import STARTS, TIME_LIMIT, TOL, Settings
from collocate_dengue.studies.aftermath import after_the_end, warning_of
from collocate_dengue.studies.preparing import Prepared, Request, to_simulate, to_solve
from collocate_dengue.tables.grid import TableSource

# Kept back from the time limit for the baseline and the saving: seconds, seconds a state, and at most a share.
_SPARE, _SPARE_A_STATE, _MOST_SPARE = 2.0, 0.01, 0.2


def solve(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    tol: Numeric = TOL,
    starts: int | str = STARTS,
    every: Numeric | None = None,
    from_: When | None = None,
    to: When | None = None,
    controls: "TableSource | None" = None,
    time_limit: Numeric = TIME_LIMIT,
    method: str = "collocation",
    verbose: bool = False,
) -> Solution:
    """Find and verify the optimal control. A scenario with no free control is simulated.

    `set` maps parameters, states (their initial values) and controls (held constant) to values. `every` holds all
    controls constant in blocks of that length. The plan runs from `from_` to `to`, after what the table `controls`
    says was done. Bad input raises `InputError`; any other outcome is the `status`.
    """
    step = None if every is None else parse_number(every, "--every")
    if step is not None and step <= 0:
        raise InputError(f"--every must be a length of time above 0, not {step:g}.")
    request = Request(load(problem), scenario, set, from_, to, controls)
    settings = settings_from(tol, starts, time_limit, method, verbose)
    return _run(request.problem, settings, lambda: to_solve(request, step, settings))


def simulate(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    controls: "TableSource | None" = None,
    from_: When | None = None,
    to: When | None = None,
    tol: Numeric = TOL,
    time_limit: Numeric = TIME_LIMIT,
) -> Solution:
    """Run the model with each control off, or held by `set`, or following `controls`: a table, or a saved run."""
    request = Request(load(problem), scenario, set, from_, to, controls)
    settings = settings_from(tol, time_limit=time_limit)
    return _run(request.problem, settings, lambda: to_simulate(request, settings))


def _run(problem: Problem, settings: Settings, prepare: Callable[[], Prepared]) -> Solution:
    spare = min(_SPARE + _SPARE_A_STATE * len(problem.states), _MOST_SPARE * settings.time_limit)
    with all_within(settings.time_limit - spare):
        prepared = prepare()
        case = prepared.case
        result = solve_case(case, settings)
        summary = summarise(result, settings) | plain(prepared.facts)
        summary["read"]["controls"] = plain([dict(it) for it in prepared.read])
        summary["warnings"][:0] = prepared.warnings
        # The best cost of an extra would be mistaken for the plan's.
        with all_within(settings.time_limit, watcher=lambda *_: None):
            if result.verified and case.free and (after := after_the_end(result)):
                summary["after_end"] = after
                summary["warnings"].append(warning_of(case, after))
            if result.verified and any(control.every for control in case.free.values()):
                summary["blocks"] = cost_of_blocks(result, settings)
    return Solution(summary, dict(result.table), case)
