"""Checks that each expression means something where it stands."""

import graphlib
from collections.abc import Iterator, Mapping

from collocate_dengue.errors import Fault, InputError
from collocate_dengue.problem.case import resolve
from collocate_dengue.problem.expression import Call, Expression, Name, Node, walk
from collocate_dengue.problem.fields import Fields
from collocate_dengue.problem.kinds import Kind, in_order, kind_of, name_kinds, optimised_trees, reachable
from collocate_dengue.problem.statement import Problem
from collocate_dengue.problem.toml_text import Key

_ONCE = Kind.FUNCTIONAL | Kind.READING
_ANYTHING = Kind.VARYING | Kind.FUNCTIONAL
_FIXES = {
    Kind.CONSTANT: "this must be a constant, but {} is not. Use [definitions] or [constraints] for what changes.",
    Kind.VARYING: "{} describes a whole run, so it cannot stand here. Add a state that accumulates it.",
    Kind.FUNCTIONAL: "{} cannot stand alone here. Put what changes inside integral(), final() or peak().",
    _ONCE: "{} changes over time. Put it inside integral(), final() or peak().",
    _ANYTHING: "{} can be used only in [outputs] and [claims].",
}


def check_meaning(problem: Problem, fields: Fields) -> None:
    if _circular(problem, fields):
        return
    kinds = name_kinds(problem) | {name: Kind.CONSTANT for name in fields.names if name not in problem.names}
    for key, expression, allowed in _entries(problem):
        with fields.at(key):
            # In an initial value, a state's name stands for that state's initial value.
            initial = (key[0] == "states" and len(key) == 2) or key[-2:-1] == ("disease_free",)
            local = {**kinds, **dict.fromkeys(problem.states, Kind.CONSTANT)} if initial else kinds
            if expression is not None:
                require(expression.tree, local, allowed)
    for name, constraint in problem.constraints.items():
        with fields.at(("constraints", name)):
            kind = require(constraint.left, kinds, _ANYTHING) | require(constraint.right, kinds, _ANYTHING)
            if kind & Kind.VARYING and kind & Kind.FUNCTIONAL:
                raise InputError(
                    "this mixes values at each time with integral(), final() or peak(). Put the former inside peak()."
                )
            if not kind & ~Kind.TIME:
                raise InputError("this holds no state or control, so no plan can change it. Add one, or remove it.")
    if not fields.faults:
        _check_functions(problem, fields, kinds)
    if all(state.initial.names <= problem.names for state in problem.states.values()):
        _check_numbers(problem, fields)


def require(tree: Node, kinds: Mapping[str, Kind], allowed: Kind) -> Kind:
    """The tree's kind, or an error that names the part which is out of place."""
    kind = kind_of(tree, kinds)
    if kind & ~allowed:
        parts = (node for node in walk(tree) if isinstance(node, Name | Call) and kind_of(node, kinds) & ~allowed)
        part = next(node for node in parts if not (isinstance(node, Call) and node.function == "^"))
        raise InputError(_FIXES[allowed].format(f"'{part.name}'" if isinstance(part, Name) else f"{part.function}()"))
    return kind


def _circular(problem: Problem, fields: Fields) -> bool:
    initials = {name: state.initial for name, state in problem.states.items()}
    found = False
    for group in ({**problem.parameters, **problem.definitions}, initials):
        try:
            in_order(group)
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            section = (
                "states" if group is initials else "parameters" if cycle[0] in problem.parameters else "definitions"
            )
            fields.complain((section, cycle[0]), f"circular definition: {' -> '.join(cycle[:20])}. Give one a number.")
            found = True
    return found


def _entries(problem: Problem) -> Iterator[tuple[Key, Expression | None, Kind]]:
    yield ("time", "start"), problem.start, Kind.CONSTANT
    yield from ((("time", "end"), end, Kind.CONSTANT) for end in (problem.earliest_end, problem.latest_end))
    yield from ((("parameters", name), value, Kind.CONSTANT) for name, value in problem.parameters.items())
    yield from ((("definitions", name), value, _ANYTHING) for name, value in problem.definitions.items())
    for name, state in problem.states.items():
        yield ("states", name), state.initial, Kind.CONSTANT
        yield ("dynamics", name), state.rate, Kind.VARYING
        yield from ((("states", name, key), getattr(state, key), Kind.CONSTANT) for key in ("min", "max"))
    for name, control in problem.controls.items():
        yield from ((("controls", name, key), value, Kind.CONSTANT) for key, value in vars(control).items())
    yield ("objective", "maximize" if problem.maximize else "minimize"), problem.objective, Kind.FUNCTIONAL
    yield from ((("outputs", name), value, _ONCE) for name, value in problem.outputs.items())
    for section, plans in (("scenarios", problem.scenarios), ("sweeps", problem.sweeps)):
        for name, plan in plans.items():
            yield from (((section, name, "set"), value, Kind.CONSTANT) for value in plan.set.values())
    if problem.reproduction:
        for key, allowed in (("new_infections", Kind.VARYING), ("disease_free", Kind.CONSTANT)):
            for name, value in getattr(problem.reproduction, key).items():
                yield ("reproduction", key, name), value, allowed
    for name, claim in problem.claims.items():
        for part in claim.parts + claim.context:
            yield from ((("claims", name), value, _ONCE) for value in (part.of, part.equals, part.above, part.below))


def _check_functions(problem: Problem, fields: Fields, kinds: Mapping[str, Kind]) -> None:
    for node in reachable(problem, optimised_trees(problem)):
        if isinstance(node, Call) and node.function == "final" and kind_of(node.arguments[0], kinds) & Kind.CONTROL:
            fields.complain(("objective",), "final() of a control cannot be optimised: one instant has no effect.")
    for name, output in problem.outputs.items():
        if any(isinstance(node, Call) and node.function == "sensitivity" for node in walk(output.tree)):
            fields.complain(("outputs", name), "sensitivity() can be used only in [claims].")


def _check_numbers(problem: Problem, fields: Fields) -> None:
    """Resolves each scenario. An entry that is already faulty, or rests on one, is not reported again."""
    faulty = {fault.key for fault in fields.faults}
    for scenario in problem.scenarios:
        try:
            resolve(problem, scenario)
        except InputError as error:
            fields.faults += [
                fault for fault in error.faults if not any(key.startswith(fault.key) for key in faulty if fault.key)
            ]
        except KeyError:
            if not faulty:
                raise


def find_warnings(problem: Problem) -> list[Fault]:
    """Parameters that nothing uses, and controls that change nothing."""
    fault = problem.source.fault
    trees = [entry.tree for key, entry, _ in _entries(problem) if entry and key[0] not in ("parameters", "definitions")]
    used = _names(problem, trees + optimised_trees(problem))
    moving = _names(problem, [state.rate.tree for state in problem.states.values()])
    return [
        *(
            fault(("parameters", name), f"the parameter '{name}' is unused. Use it, or remove it.", warning=True)
            for name in problem.parameters
            if name not in used
        ),
        *(
            fault(("controls", name), f"the control '{name}' changes nothing. Use it in [dynamics].", warning=True)
            for name in problem.controls
            if name not in moving
        ),
    ]


def _names(problem: Problem, trees: list[Node]) -> set[str]:
    return {node.name for node in reachable(problem, trees) if isinstance(node, Name)}
