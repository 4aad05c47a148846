"""What an expression depends on: nothing, the moment, or the whole run."""

import graphlib
from collections.abc import Iterable, Mapping
from enum import Flag, auto

from collocate_dengue.errors import InputError
from collocate_dengue.problem.expression import FUNCTIONALS, READINGS, Call, Expression, Name, Node, children, walk
from collocate_dengue.problem.statement import Problem


class Kind(Flag):
    CONSTANT = 0
    STATE = auto()
    CONTROL = auto()
    TIME = auto()
    FUNCTIONAL = auto()
    READING = auto()
    VARYING = STATE | CONTROL | TIME


def in_order(expressions: Mapping[str, Expression]) -> list[str]:
    """The names, each after those that it uses. Raises `graphlib.CycleError`."""
    uses = {name: sorted(expression.names & expressions.keys()) for name, expression in expressions.items()}
    return list(graphlib.TopologicalSorter(uses).static_order())


def name_kinds(problem: Problem) -> dict[str, Kind]:
    """The kind of every name. A faulty definition counts as constant, so that it is reported only once."""
    kinds = dict.fromkeys(problem.parameters, Kind.CONSTANT) | dict.fromkeys((*problem.inputs, "t"), Kind.TIME)
    kinds |= dict.fromkeys(problem.states, Kind.STATE) | dict.fromkeys(problem.controls, Kind.CONTROL)
    for name in in_order(problem.definitions):
        try:
            kinds[name] = kind_of(problem.definitions[name].tree, kinds)
        except InputError:
            kinds[name] = Kind.CONSTANT
    return kinds


def kind_of(node: Node, kinds: Mapping[str, Kind]) -> Kind:
    if isinstance(node, Name):
        return kinds.get(node.name, Kind.READING)
    inner = Kind.CONSTANT
    for child in children(node):
        inner |= kind_of(child, kinds)
    if not isinstance(node, Call):
        return inner
    if node.function == "pulse":
        if inner:
            raise InputError("the two times of pulse(a, b) must be numbers or parameters.")
        return Kind.TIME
    if node.function in (*FUNCTIONALS, *READINGS, "sensitivity"):
        if inner & ~Kind.VARYING:
            raise InputError(
                f"{node.function}() cannot hold another integral(), final() or peak(). Add a state that accumulates it."
            )
        if node.function.startswith("time_at") and not (inner == Kind.CONTROL and isinstance(node.arguments[0], Name)):
            raise InputError(f"{node.function}() takes the name of a control.")
        return Kind.FUNCTIONAL if node.function in FUNCTIONALS else Kind.READING
    return inner


def reachable(problem: Problem, trees: Iterable[Node]) -> list[Node]:
    """Every node of the trees, and of the definitions and parameters that they use."""
    named = {**problem.parameters, **problem.definitions}
    nodes = [node for tree in trees for node in walk(tree)]
    for node in nodes:
        if isinstance(node, Name) and node.name in named:
            nodes.extend(walk(named.pop(node.name).tree))
    return nodes


def optimised_trees(problem: Problem) -> list[Node]:
    """The objective and both sides of each constraint."""
    sides = [side for constraint in problem.constraints.values() for side in (constraint.left, constraint.right)]
    return [problem.objective.tree, *sides] if problem.objective else sides


def solved_trees(problem: Problem) -> list[Node]:
    """The dynamics, and what is optimised."""
    return [state.rate.tree for state in problem.states.values()] + optimised_trees(problem)
