"""What the plan changes against each other strategy, draw by draw."""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.fitting.central_range import central_range
from collocate_dengue.problem.language.vocabulary import split_key
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.results.summary import burden_name
from collocate_dengue.results.wording import grouped
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.studies.differences import Spread, saved
from collocate_dengue.studies.draws.replays import all_verified
from collocate_dengue.studies.draws.running import Study, outputs_of
from collocate_dengue.studies.planning.weighing import Weighed
from collocate_dengue.studies.strategies import TIE

# Stands for the objective among the outputs. No output can have this name.
OBJECTIVE = "(objective)"


@dataclass(frozen=True)
class Standing:
    """A strategy's own outputs, and by how much those of the plan are lower."""

    outputs: dict[str, Spread]
    averted: dict[str, Spread]
    # The share of the draws in which the plan has less of the burden; and in which this strategy breaks each limit.
    chance_averts: float
    chance_broken: dict[str, float]
    # By how much the plan's mean objective is the better.
    gain: float


@dataclass(frozen=True)
class Effects:
    burden: str
    cost: str | None
    # Of those that ran in every draw, the plan and no control among them.
    standings: dict[str, Standing]
    # The share of the burden that the plan averts in each draw.
    benefits: Array


def effects_of(weighed: Weighed) -> Effects | None:
    """None unless the plan and no control ran in every draw."""
    whole = {name: it for name, it in weighed.studies.items() if all_verified(it.outcomes)}
    if not {weighed.name, NO_CONTROL} <= whole.keys():
        return None
    problem, weights = weighed.chosen.result.case.problem, whole[NO_CONTROL].ensemble.draws.weights
    totals = {name: _totals(problem, study) for name, study in whole.items()}
    burden, own = _among(burden_name(problem), totals[NO_CONTROL]) or OBJECTIVE, totals[weighed.name]

    def spread(values: Array) -> Spread:
        low, _, high = central_range(values, weights).tolist()
        return Spread(low, float(values @ weights), high)

    def standing(name: str) -> Standing:
        broken = [{split_key(limit)[0] for limit in it.broken} for it in whole[name].outcomes]
        theirs = totals[name][burden]
        ours, rivals = (whole[it].result.objective or 0.0 for it in (weighed.name, name))
        return Standing(
            {output: spread(values) for output, values in totals[name].items()},
            {output: spread(saved(np.array([values, own[output]]))) for output, values in totals[name].items()},
            float((saved(np.array([theirs, own[burden]]), TIE) > 0) @ np.array(weights)),
            {limit: float(np.dot([limit in it for it in broken], weights)) for limit in grouped(problem.constraints)},
            float(saved(np.array([ours, rivals] if problem.maximize else [rivals, ours]), TIE)),
        )

    idle = totals[NO_CONTROL][burden]
    benefits = np.divide(saved(np.array([idle, own[burden]])), np.abs(idle), out=np.zeros(len(idle)), where=idle != 0)
    cost = _among(problem.comparison.cost, own) if problem.comparison else None
    return Effects(burden, cost, {name: standing(name) for name in whole}, benefits)


def _among(name: str | None, totals: dict[str, Array]) -> str | None:
    return name and (name if name in totals else split_key(name)[0])


def _totals(problem: Problem, study: Study) -> dict[str, Array]:
    """An indexed output is its total. With no output at all, the objective is the burden."""
    groups, outcomes = grouped(problem.outputs), study.outcomes
    if not groups:
        return {OBJECTIVE: np.array([it.objective for it in outcomes], dtype=float) * (-1 if problem.maximize else 1)}
    return {name: np.sum([outputs_of(outcomes, it) for it in members], axis=0) for name, members in groups.items()}
