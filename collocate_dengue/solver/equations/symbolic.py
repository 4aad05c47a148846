"""A problem's expressions in CasADi's arithmetic, and the signals of time that they use."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import ELEMENTARY, Call, Node, evaluate, to_float, walk
from collocate_dengue.problem.kinds import in_order
from collocate_dengue.solver.numerics.arrays import Array, column

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in ELEMENTARY if name != "abs"},
    "abs": ca.fabs,
    "min": lambda *parts: reduce(ca.fmin, parts),
    "max": lambda *parts: reduce(ca.fmax, parts),
    "^": ca.power,
}


class Signals:
    """The pulses and inputs that some trees use. Between two breakpoints, each is `level + slope*t`.

    They enter functions as those coefficients, so that the value at a breakpoint is the one from inside the interval.
    """

    def __init__(self, case: Case, trees: list[Node]) -> None:
        named = [definition.tree for definition in case.problem.definitions.values()]
        calls = (node for tree in [*trees, *named] for node in walk(tree) if isinstance(node, Call))
        self.pulses = list(dict.fromkeys(node for node in calls if node.function == "pulse"))
        self.size = len(self.pulses) + 2 * len(case.inputs)

    def _windows(self, case: Case) -> list[list[float]]:
        return [[to_float(edge, case.constants) for edge in pulse.arguments] for pulse in self.pulses]

    def breakpoints(self, case: Case) -> Array:
        times = [time for edges in self._windows(case) for time in edges]
        times += [time for series in case.inputs.values() for time in series.times]
        return np.unique([time for time in times if case.start < time < case.latest_end])

    def coefficients(self, case: Case, inside: Array) -> Array:
        """One row for each time in `inside`, none of which should be a breakpoint."""
        if not self.size:
            return np.zeros((len(inside), 0))
        columns: list[Array] = [(first <= inside) & (inside < last) for first, last in self._windows(case)]
        for series in case.inputs.values():
            times, values = np.array(series.times), np.array(series.values)
            slopes = np.zeros(len(times))
            if not series.held:  # two points at one time are a jump
                np.divide(np.diff(values), np.diff(times), out=slopes[:-1], where=np.diff(times) > 0)
            index = np.maximum(np.searchsorted(times, inside, side="right") - 1, 0)
            columns += [values[index] - slopes[index] * times[index], slopes[index]]
        return np.array(columns, dtype=float).reshape(self.size, len(inside)).T


class Scope:
    """Turns trees into CasADi expressions of `t`, `signals` and the given `variables`.

    `variables` holds the states and the free controls, and any constant that is to stay a symbol. Every other
    parameter and held control follows its expression, so that derivatives pass through it. `functionals` says what
    integral(), final() and the like do with the expression inside.
    """

    def __init__(
        self,
        case: Case,
        signals: Signals,
        variables: Mapping[str, Any],
        functionals: Mapping[str, Callable[..., Any]] | None = None,
    ) -> None:
        problem = case.problem
        self.t = ca.SX.sym("t")
        self.signals = ca.SX.sym("signals", signals.size)
        self._case = case
        self._pulses = signals.pulses
        self._functions = {**FUNCTIONS, **(functionals or {})}
        self._values = {"t": self.t, **variables}
        for index, name in enumerate(case.inputs):
            level = len(signals.pulses) + 2 * index
            self._values[name] = self.signals[level] + self.signals[level + 1] * self.t
        named = {**problem.parameters, **problem.definitions}
        named |= {name: value for name, value in case.overrides.items() if name not in problem.states}
        named |= case.levels
        self._named = {name: value for name, value in named.items() if name not in self._values}
        self._rank = {name: rank for rank, name in enumerate(in_order(self._named))}

    def __call__(self, tree: Node) -> ca.SX:
        # Only the definitions in use are built, in order: a long chain of them must not recurse.
        needed: dict[str, Node] = {}
        pending = [tree]
        while pending:
            for node in walk(pending.pop()):
                name = getattr(node, "name", "")
                if name in self._named and name not in self._values and name not in needed:
                    needed[name] = self._named[name].tree
                    pending.append(needed[name])
        for name in sorted(needed, key=self._rank.__getitem__):
            self._values[name] = self._evaluate(needed[name])
        return self._evaluate(tree)

    def _evaluate(self, tree: Node) -> ca.SX:
        pulses = (node for node in walk(tree) if isinstance(node, Call) and node.function == "pulse")

        def pulse(*_: ca.SX) -> ca.SX:  # pulses never nest, so they are evaluated in the order of the walk
            return self.signals[self._pulses.index(next(pulses))]

        return evaluate(tree, self._values, {**self._functions, "pulse": pulse}, ca.SX)

    def rates(self) -> ca.SX:
        return column(self(state.rate.tree) for state in self._case.problem.states.values())
