"""The order in which ways to search are tried, from the quickest to the most patient."""

from dataclasses import replace
from functools import partial

import numpy as np

from collocate_dengue.solver.answer.reporting import result_of_run
from collocate_dengue.solver.answer.result import INFEASIBLE, Result
from collocate_dengue.solver.collocation.coordinates import WIDE, Coordinates
from collocate_dengue.solver.diagnosis.explanation import explain_failure
from collocate_dengue.solver.diagnosis.feasibility import CLEAR_MISS, nearest_to_feasible
from collocate_dengue.solver.diagnosis.unbounded import unbounded
from collocate_dengue.solver.numerics.meshes import halved
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.search.starts import simple_runs, start_from_switches
from collocate_dengue.solver.search.wide import search_widely
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.constraints import misses

_SIMPLE_STARTS = 2
# Each open control costs a simulation or two to try at extreme levels, so only so many are tried beforehand.
_FEW_CONTROLS = 8
# Collocation is no way out for more states than this.
_MOST_FOR_COLLOCATION = 400


def search_until_settled(search: Search, starts: list[Replay]) -> Result | None:
    """Tries ever more patient ways until one is settled. Returns a result only to say that there is no optimum."""
    instance, nonnegative = search.instance, search.structure.nonnegative
    first = Coordinates.logarithmic(instance, starts, nonnegative, WIDE)
    second = (
        Coordinates.plain(instance.model.nx)
        if first.logged.any()
        else Coordinates.logarithmic(instance, starts, nonnegative, 1)
    )
    if instance.model.nu <= _FEW_CONTROLS and (reason := unbounded(search)):
        return explain_failure(search, reason)
    if search.runs and not search_widely(search, starts):
        _search_stiff(search, starts, first)
    elif search.ran_away.any():
        return explain_failure(search, unbounded(search))
    elif search.switches_without_end or (
        not search.settled
        and (search.structure.reduced and (instance.model.has_products or instance.model.nx > _MOST_FOR_COLLOCATION))
    ):
        return None
    elif not search.settled:
        search.structure = replace(search.structure, decays=None)
        search.from_runs(starts, first)
    if reason := unbounded(search):
        return explain_failure(search, reason)
    if search.settled or search.switches_without_end:
        return None
    admissible = any(verdict.feasible for verdict in search.verdicts) or any(
        not misses(instance, run) for run in search.runs
    )
    if search.runs and not admissible and (nearest := nearest_to_feasible(instance, search.structure, starts)):
        if missed := misses(instance, nearest, margin=CLEAR_MISS):
            reason = f"no plan was found that meets the constraints. In the nearest, {'; '.join(missed)}."
            return result_of_run(instance, nearest, INFEASIBLE, reason)
        starts = [nearest, *starts]
        search.from_runs(starts[:1], first)
    if not search.settled and (first.logged.any() or second.logged.any()):
        search.from_runs(starts, second)
    if not search.settled and search.runs:
        best = min(search.runs, key=lambda run: (bool(misses(instance, run)), run.rows[0]))
        finer = replay(instance, best.plan.on(halved(halved(best.nodes))))
        search.from_runs([finer], first)
    return None


def _search_stiff(search: Search, starts: list[Replay], coordinates: Coordinates) -> None:
    """With the adaptive integrator alone, which affords fewer plans."""
    instance, model = search.instance, search.instance.model
    simple = sorted(simple_runs(instance, starts[0]), key=lambda run: (bool(misses(instance, run)), run.rows[0]))
    search.runs += simple[:1]
    on_or_off = (search.structure.linear & ~instance.stepwise & np.isfinite(instance.high - instance.low)).all()
    if on_or_off and model.rows == 1 and not search.structure.imposed.any() and not instance.case.free_end:
        for run in simple[:_SIMPLE_STARTS]:
            search.from_start(partial(start_from_switches, instance, run, search.structure), tethered=True)
        if search.settled:
            return
    search.from_runs(starts, coordinates)
    if not search.settled or len(search.verified) > 1 or search.structure.linear.any():
        search.from_runs(simple[:_SIMPLE_STARTS], coordinates)
