"""A solve that starts from a similar case's optimum, and gives up if the answer is not a small step on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import OPTIMAL, Result
from collocate_dengue.solver.budget import Budget, Stopped
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.conclusion import conclude, with_effort
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.trials import Trials
from collocate_dengue.solver.initialise.starts import Start, same_plan
from collocate_dengue.solver.refine.mesh_refinement import with_nodes
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.settings import Settings


@dataclass(frozen=True)
class WarmStart:
    """What a similar case needs of an optimum to start from it. It is small enough to send between processes."""

    point: Iterate
    structure: Structure
    kinks: tuple[float, ...]
    trials: Trials

    @staticmethod
    def of(result: Result) -> "WarmStart | None":
        """None unless the result is the only optimum that its search met."""
        if result.status != OPTIMAL or result.other_optima or not (result.point and result.structure and result.trials):
            return None
        return WarmStart(result.point, result.structure, result.kinks, result.trials)


def continue_from(case: Case, settings: Settings, path: Sequence[WarmStart]) -> Result | None:
    """The verified optimum on the branch of a `path` of similar cases, if it is only a small step on; or None."""
    neighbour = path[-1]
    budget = Budget(settings)
    with budget.running(), np.errstate(all="ignore"):
        instance = Instance.of(case, settings, budget)
        if case.timing or not _fits(instance, neighbour.point):
            return None
        instance = replace(instance, trials=neighbour.trials)
        search = Search(instance, neighbour.structure, strategy="continuation")
        try:
            guess = _with_kinks_moved_on(instance, neighbour.point, path)
            search.follow(["a similar case's optimum"], lambda: Start(guess, GuessKind.NEIGHBOURING))
            if not (
                search.settled
                and same_plan(instance, search.verified[0].run.plan, neighbour.point.plan(instance), tuning.SMALL_STEP)
            ):
                return None
            result = conclude(search)
            return with_effort(budget, replace(result, effort=replace(result.effort, continued=True)))
        except Stopped:
            return None


def _with_kinks_moved_on(instance: Instance, point: Iterate, path: Sequence[WarmStart]) -> Iterate:
    """A kink needs a node, and goes on moving as it has."""
    if len(path) < 2 or not len(path[-1].kinks) == len(path[-2].kinks) > 0:
        return point
    last, before = np.array(path[-1].kinks), np.array(path[-2].kinks)
    return point.on(instance, with_nodes(instance, point.nodes, 2 * last - before, tuning.Continuation.KINK_REACH))


def _fits(instance: Instance, point: Iterate) -> bool:
    """Whether another case's iterate has this instance's horizon and breakpoints."""
    case, nodes = instance.case, point.nodes
    inside = instance.breakpoints[instance.breakpoints < nodes[-1]]
    covered = np.count_nonzero(instance.is_fixed(nodes)) == len(inside) + 2
    usable = (point.u.shape[2], point.y.shape[2]) == (instance.model.nu, instance.model.nx) and bool(
        (point.coordinates.stretch(instance.x0, case.start) > 0).all()
    )
    return covered and usable and nodes[0] == case.start and case.earliest_end <= nodes[-1] <= case.latest_end
