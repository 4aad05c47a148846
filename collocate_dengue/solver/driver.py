"""The strategies of a solve, in order: from the quickest to the most patient.

Each runs only if it applies to what the search has met so far. A strategy hands its starts to `Search.follow`, which
transcribes, solves, verifies and refines, and records how each ended. One that shows that there is no optimum sets
`search.no_optimum`, which ends the solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

from collocate_dengue.solver import tuning
from collocate_dengue.solver.diagnosis.unbounded import detect_unbounded_cost
from collocate_dengue.solver.search import restarts
from collocate_dengue.solver.search.basins import follow_multistart
from collocate_dengue.solver.search.faint_controls import search_faint_controls
from collocate_dengue.solver.search.nearest import detect_infeasibility, may_be_infeasible
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.search.restoration import restore_feasibility


@dataclass(frozen=True)
class Strategy:
    name: str
    applies: Callable[[Search], bool]
    run: Callable[[Search], None]


def _still_open(search: Search) -> bool:
    """Whether there is no answer yet, and collocation from another start might give one."""
    model = search.instance.model
    too_large = search.structure.by_shooting and (model.has_products or model.nx > tuning.Restarts.MOST_FOR_COLLOCATION)
    return not (too_large or search.switches_without_end or search.settled)


def _may_hide_an_optimum(search: Search) -> bool:
    """A stiff model has had no multistart, so one answer is not enough, unless its switching times were searched."""
    return not search.ran_away and (_still_open(search) or (search.stiff and not restarts.is_on_or_off(search)))


STRATEGIES = (
    Strategy("extreme levels", lambda search: search.instance.model.nu <= tuning.FEW_CONTROLS, detect_unbounded_cost),
    Strategy("nearest plan", may_be_infeasible, detect_infeasibility),
    # It sets `search.stiff` and does nothing more, if fixed steps cannot follow the model.
    Strategy("multistart", lambda search: bool(search.runs), follow_multistart),
    Strategy("switching times", lambda search: search.stiff and restarts.is_on_or_off(search), restarts.from_switches),
    Strategy("simple plans", lambda search: search.stiff and _still_open(search), restarts.from_simple_plans),
    Strategy("trial plans", _may_hide_an_optimum, restarts.from_trials),
    # The first test again, now with the evidence of the descents.
    Strategy("runaway controls", lambda search: True, detect_unbounded_cost),
    Strategy("feasibility restoration", _still_open, restore_feasibility),
    Strategy("other coordinates", _still_open, restarts.in_other_coordinates),
    Strategy("finer mesh", lambda search: _still_open(search) and bool(search.runs), restarts.on_a_finer_mesh),
    Strategy("faint controls", lambda search: search.settled, search_faint_controls),
)


def drive(search: Search) -> None:
    for strategy in STRATEGIES:
        if search.no_optimum is None and strategy.applies(search):
            search.strategy = strategy.name
            with search.surviving():
                strategy.run(search)
