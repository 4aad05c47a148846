"""Which curves matter in a problem, and their values along a table."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import ACTING, Case, FreeControl
from collocate_dengue.problem.effective.number import R_T, has_built_in, with_effective_number
from collocate_dengue.problem.language.expression import Expression, Name
from collocate_dengue.problem.language.kinds import Kind, name_kinds, optimised_trees, reachable
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.answer.measures import along_table
from collocate_dengue.solver.numerics.arrays import Array

_MOST_SHOWN = 4
# Unless the file uses R_t, it must be quick: so many infected states at most, and a radius in closed form.
_MOST_UNASKED, _CLOSED_FORM = 20, 2


def by_family(problem: Problem, names: Iterable[str]) -> dict[str, list[str]]:
    """The names, with the members of an indexed one together under its name."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(problem.vocabulary.members_of.get(name, (name,))[0], []).append(name)
    return found


def shown_names(problem: Problem) -> list[str]:
    """Those under [plot]; or else the states in the objective and the constraints, and in a small model the rest.

    An indexed name stands for the total of its members.
    """
    families = problem.vocabulary.families
    if problem.shown:
        groups = by_family(problem, problem.shown).items()
        whole = {name for name, members in groups if name in families and len(members) == families[name].size}
        return [shown for name, members in groups for shown in ([name] if name in whole else members)]
    used = [node.name for node in reachable(problem, optimised_trees(problem)) if isinstance(node, Name)]
    kinds, capped = name_kinds(problem), (constraint.left for constraint in problem.constraints.values())
    names = [name for name in used if name in problem.states]
    names[1:1] = [
        side.name
        for side in capped
        if isinstance(side, Name) and kinds[side.name] & Kind.STATE and "#" not in side.name
    ]
    if not names or len(by_family(problem, problem.states)) <= 2:
        names += problem.states
    return list(by_family(problem, names))[:_MOST_SHOWN]


def constants_in(case: Case, table: Mapping[str, Array]) -> dict[str, float]:
    """The constant controls that were chosen or set."""
    return {
        name: float(table[name][-1])
        for name, control in case.problem.controls.items()
        if table and control.constant and (name in case.free or name in case.overrides)
    }


def with_plotted(case: Case, table: Mapping[str, Array]) -> dict[str, Array]:
    """The table, and after it the definitions under [plot] and R_t."""
    problem, found = case.problem, dict(table)
    if not table:
        return found
    names = [name for name in problem.shown if name in problem.definitions]
    if has_built_in(problem):
        names.append(R_T)
    for name in by_family(problem, names):
        found |= {it: values for it, values in member_curves(case, table, name).items() if it in names}
    taken = {*problem.names, *problem.vocabulary.families, *problem.outputs}
    if problem.reproduction and R_T not in taken and len(problem.reproduction.infected) <= _MOST_UNASKED:
        # The file has not asked for it, so where there is none that is no fault.
        with suppress(InputError):
            number = curve(replace(case, problem=with_effective_number(problem, _CLOSED_FORM)), table, R_T)
            if np.isfinite(number).all() and (number >= 0).all():
                found[R_T] = number
    return found


def curve(case: Case, table: Mapping[str, Array], name: str) -> Array:
    """A column of the table, a definition or an input along it, or the total of an indexed one."""
    total: Array = np.sum(list(member_curves(case, table, name).values()), axis=0)
    return total


def member_curves(case: Case, table: Mapping[str, Array], name: str) -> dict[str, Array]:
    names = [name] if name in table else list(case.problem.vocabulary.meant_by(name))
    if names[0] in table:
        return {member: table[member] for member in names}
    problem = case.problem
    held = {key: float(table[key][-1]) for key, control in problem.controls.items() if control.constant}
    from_table = replace(
        case,
        free={key: FreeControl(0, 1, None) for key in problem.controls if key not in held},
        held=held,
        overrides={**case.overrides, **{key: Expression.of(it) for key, it in constants_in(case, table).items()}},
        inputs={key: it for key, it in case.inputs.items() if key in (*problem.series, ACTING)},
        timing={},
        time_scaled=False,
    )
    return along_table(from_table, table, names)
