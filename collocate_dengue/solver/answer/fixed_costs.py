"""Adds back the terms of the objective that no decision moves, which the solver leaves out."""

import numpy as np

from collocate_dengue.problem.language.expression import Node
from collocate_dengue.problem.language.kinds import names_in
from collocate_dengue.solver.answer.measures import measure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import model_of, uses
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.simulation.adjoint import Multipliers, adjoint
from collocate_dengue.solver.simulation.meshes import resolved
from collocate_dengue.solver.simulation.replay import Replay, replay


def fixed_cost(instance: Instance, run: Replay) -> float:
    """It is the same under any plan."""
    if not (terms := instance.model.left_out):
        return 0.0
    if _is_steady(instance, terms):
        return instance.model.sense * measure(instance.case, run, [terms])[0]
    return float(resolved(_fixed_instance(instance), run.plan).rows[0])


def whole_objective(instance: Instance, run: Replay) -> float:
    """In the user's sense: as maximised, if the problem maximises."""
    return instance.model.sense * (float(run.rows[0]) + fixed_cost(instance, run))


def whole_costate(instance: Instance, run: Replay, costate: Array) -> Array | None:
    """Of the problem's own states. None if the fixed terms hold a peak, whose costates are not worked out."""
    states, terms = len(instance.case.initial), instance.model.left_out
    if not terms or _is_steady(instance, terms):
        return costate[..., :states]
    fixed = _fixed_instance(instance)
    if uses(fixed.model.end[0], fixed.model.q).any():
        return None
    own = adjoint(fixed, replay(fixed, run.plan), Multipliers.none(fixed, len(run.x)))[0]
    return np.asarray(costate[..., :states] + own[..., :states])


def _is_steady(instance: Instance, terms: Node) -> bool:
    """As the cost of a control that is held at one level. Such terms need no run of their own."""
    case = instance.case
    return names_in(case.problem, [terms]) <= {*case.constants, *case.held, *case.problem.definitions}


def _fixed_instance(instance: Instance) -> Instance:
    return instance.with_model(model_of(instance.case, fixed=True))
