"""Which curves matter in a problem, and their values along a table."""

from collections.abc import Mapping
from dataclasses import replace

from collocate_dengue.problem.case import Case, FreeControl
from collocate_dengue.problem.expression import Name
from collocate_dengue.problem.kinds import Kind, name_kinds, optimised_trees, reachable
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.answer.measures import along_table
from collocate_dengue.solver.numerics.arrays import Array

_MOST_SHOWN = 4


def shown_names(problem: Problem) -> list[str]:
    """Those under [plot]; or else the states in the objective and the constraints, and in a small model the rest."""
    if problem.shown:
        return list(problem.shown)
    used = [node.name for node in reachable(problem, optimised_trees(problem)) if isinstance(node, Name)]
    kinds, capped = name_kinds(problem), (constraint.left for constraint in problem.constraints.values())
    names = [name for name in used if name in problem.states]
    names[1:1] = [side.name for side in capped if isinstance(side, Name) and kinds[side.name] & Kind.STATE]
    if not names or len(problem.states) <= 2:
        names += problem.states
    return list(dict.fromkeys(names))[:_MOST_SHOWN]


def curve(case: Case, table: Mapping[str, Array], name: str) -> Array:
    """A column of the table, or a definition or an input along it."""
    if name in table:
        return table[name]
    inputs = {key: case.inputs[key] for key in case.problem.inputs}
    from_table = replace(
        case, free=dict.fromkeys(case.problem.controls, FreeControl(0, 1, None)), held={}, inputs=inputs
    )
    return along_table(from_table, table, [name])[name]
