"""Solves a run of neighbouring cases cheaply, where that is sure to give what separate solves would."""

from collections.abc import Sequence

from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.result import OPTIMAL, Result
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.warm_start import continue_from

# Shorter runs are solved point by point: two full solves and the risk of a wasted attempt leave little to save.
SHORTEST_RUN, LONGEST_RUN = 8, 34


def solve_run(cases: Sequence[Case], settings: Settings) -> list[Result | None]:
    """Both ends get a full search. The points between are warm starts, and count only if each end has a single
    optimum and the path from one arrives at the other's without a jump. Otherwise they are None, for a full search.
    """
    if len(cases) == 1:
        return [solve_case(cases[0], settings)]
    first, last = (solve_case(case, settings) for case in (cases[0], cases[-1]))
    between = _path(first, cases[1:], last, settings) if all(map(_single, (first, last))) else None
    return [first, *between, last] if between else [first, *[None] * (len(cases) - 2), last]


def _single(result: Result) -> bool:
    return result.status == OPTIMAL and not result.other_optima


def _path(first: Result, cases: Sequence[Case], last: Result, settings: Settings) -> list[Result] | None:
    path = [first]
    for case in cases:
        if (result := continue_from(case, settings, path)) is None:
            return None
        path.append(result)
    arrived, expected = path[-1].objective or 0, last.objective or 0
    return path[1:-1] if abs(arrived - expected) <= 3 * settings.tol * abs(expected) else None
