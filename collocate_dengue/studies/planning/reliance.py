"""Which beliefs a plan's benefit rests on, that the counts did not inform."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.stats import spearmanr

from collocate_dengue.fitting.procedure import Fit
from collocate_dengue.fitting.summary import SOMETHING_LEARNT, learnt_about
from collocate_dengue.problem.given.draws import Draws
from collocate_dengue.problem.language.expression import Chain, Name, walk
from collocate_dengue.problem.language.kinds import Kind, jump_trees, name_kinds, names_in, reachable
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.numerics.arrays import Array

# A rank correlation counts from this many times its standard error: among 30 values, chance gives one in 70 plans.
_STANDARD_ERRORS = 3.5


@dataclass(frozen=True)
class Reliance:
    # The priors, the one that matters most first.
    assumed: list[str]
    # The measures in the plan of whose effect the counts have shown nothing.
    untested: list[str]


def reliance_of(fit: Fit, draws: Draws, benefits: Array, planned: Collection[str], tried: Collection[str]) -> Reliance:
    """`benefits` are by draw. The plan uses the controls `planned`, and those `tried` were used during the counts."""
    assert fit.outcome and fit.outcome.ensemble
    problem, columns = fit.objective.case.problem, fit.outcome.ensemble.values.T
    strengths = {name: strengths_of(problem, name) for name in planned}
    informed, weights = set[str](), dict[str, float]()
    for unknown, column in zip(fit.objective.unknowns, columns, strict=True):
        of = [name for name in planned if strengths[name] & set(unknown.members)]
        learnt = unknown.prior is None or learnt_about(unknown.prior, column) >= SOMETHING_LEARNT
        if learnt and (not of or any(name in tried for name in of)):
            informed.update(unknown.members)
            continue
        own = [it[unknown.name] for it in draws.values]
        weight = abs(float(spearmanr(own, benefits)[0])) if np.ptp(own) > 0 and np.ptp(benefits) > 0 else 0.0
        if of or weight > _STANDARD_ERRORS / np.sqrt(len(own)):
            weights[unknown.members[0]] = weight
    untested = [name for name in planned if not (name in tried and strengths[name] & informed)]
    return Reliance(sorted(weights, key=lambda name: -weights[name]), untested)


def strengths_of(problem: Problem, control: str) -> set[str]:
    """The values by which the model's equations multiply the control."""
    kinds, found = name_kinds(problem), set[str]()
    for node in reachable(problem, [*(it.rate.tree for it in problem.states.values()), *jump_trees(problem)]):
        if isinstance(node, Chain) and ("*", Name(control)) in node.links:
            steady = [it for it in walk(node) if isinstance(it, Name) and kinds.get(it.name) is Kind.CONSTANT]
            found |= names_in(problem, steady)
    return found
