"""The tree of an expression, and its evaluation in any arithmetic (floats, CasADi, SymPy)."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

ELEMENTARY = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs")
CORNERED = ("abs", "min", "max")
FUNCTIONALS = ("integral", "final", "peak")
# These read a finished run, so they serve outputs and claims but cannot be optimised.
READINGS = ("initial", "peak_time", "time_at_max", "time_at_min")


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """A function, or the power operator as the function "^"."""

    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Chain:
    """A flat run of `+ -` or of `* /`, so that a long sum is not a deep tree. The first operator is `+`, `-` or `*`."""

    links: tuple[tuple[str, "Node"], ...]


Node = Number | Name | Call | Chain


@dataclass(frozen=True)
class Expression:
    """What the user wrote, and its tree."""

    text: str
    tree: Node

    @staticmethod
    def of(value: float) -> "Expression":
        return Expression(repr(float(value)).removesuffix(".0"), Number(float(value)))

    @property
    def names(self) -> set[str]:
        return {node.name for node in walk(self.tree) if isinstance(node, Name)}


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Call):
        return node.arguments
    return tuple(child for _, child in node.links) if isinstance(node, Chain) else ()


def walk(node: Node) -> Iterator[Node]:
    """Every node, parents first and left to right."""
    pending = [node]
    while pending:
        yield (current := pending.pop())
        pending.extend(reversed(children(current)))


def evaluate(
    node: Node,
    values: Mapping[str, Any],
    functions: Mapping[str, Callable[..., Any]],
    number: Callable[[float], Any] = float,
) -> Any:
    """Work out a tree. `functions` holds "^", "min", "max", and whichever others the tree calls."""
    if isinstance(node, Number):
        return number(node.value)
    if isinstance(node, Name):
        return values[node.name]
    if isinstance(node, Call):
        return functions[node.function](*(evaluate(part, values, functions, number) for part in node.arguments))
    total: Any = None
    for operator, child in node.links:
        value = evaluate(child, values, functions, number)
        if total is None:
            total = -value if operator == "-" else value
        elif operator in "+-":
            total = total + value if operator == "+" else total - value
        else:
            total = total * value if operator == "*" else total / value
    return total


FLOAT_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ELEMENTARY if name != "abs"},
    "abs": abs,
    "min": min,
    "max": max,
    "^": math.pow,
}


def to_float(node: Node, values: Mapping[str, float]) -> float:
    """The value of a constant tree, or NaN where it has none."""
    try:
        return float(evaluate(node, values, FLOAT_FUNCTIONS))
    except (ArithmeticError, ValueError):
        return math.nan
