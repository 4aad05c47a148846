"""Finds where a model's own functions of `t` have corners or move fast. An adaptive integrator may step over those."""

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.language.expression import CORNERED, STEPPED, Call, Chain, Name, Node, calls
from collocate_dengue.problem.language.kinds import Kind, kind_of, name_kinds, reachable, solved_trees
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.signals import Signals
from collocate_dengue.solver.equations.symbolic import Scope
from collocate_dengue.solver.numerics.arrays import Array, at_points, column

_NO_CURVES = (*STEPPED, "and", "or", "not", "product")


class Forcing:
    def __init__(self, case: Case) -> None:
        problem = case.problem
        trees = solved_trees(problem) + [output.tree for output in problem.outputs.values()]
        trees += [bound for control in case.free.values() for bound in control.moving_bounds]
        nodes = reachable(problem, trees)
        self._corners = self._curves = None
        if Name("t") not in nodes and not (case.inputs and calls(nodes, *CORNERED)):
            return
        kinds = name_kinds(problem) | {name: Kind.CONSTANT for name in case.held if problem.controls[name].constant}
        kinds |= dict.fromkeys(case.inputs.keys() - problem.controls.keys(), Kind.TIME)
        self._signals = Signals(case, trees)
        self._constants = [*case.constants, *case.held]
        p = ca.SX.sym("p", len(self._constants))
        scope = Scope(case, self._signals, {name: p[index] for index, name in enumerate(self._constants)})
        called = (node for node in dict.fromkeys(nodes) if isinstance(node, Call) and node.function not in _NO_CURVES)
        timed = [node for node in called if kind_of(node, kinds) == Kind.TIME]
        curves: list[Node] = [
            *timed,
            *(node for node in nodes if isinstance(node, Chain) and kind_of(node, kinds) == Kind.TIME),
        ]
        margins = []
        for node in timed:
            if node.function in CORNERED:
                parts = [scope(part) for part in node.arguments]
                if node.function == "abs":
                    parts.append(ca.SX(0))
                margins += [one - other for index, one in enumerate(parts) for other in parts[:index]]
        if Name("t") not in nodes:  # an input has breakpoints of its own
            curves = []
        self._corners, self._curves = (
            ca.Function("forcing", [scope.t, scope.signals, p], [column(parts)]) if parts else None
            for parts in (
                margins,
                [scope(node) for node in list(dict.fromkeys(curves))[:: len(curves) // tuning.Forcing.MOST_CURVES + 1]],
            )
        )

    def _at(self, function: ca.Function, case: Case, times: Array) -> Array:
        values = {**case.constants, **case.held}
        p = np.array([values[name] for name in self._constants])
        found = at_points(function, times[:, None], self._signals.coefficients(case, times), p)[0]
        return np.nan_to_num(found, posinf=0, neginf=0)

    def corners(self, case: Case) -> Array:
        """The times at which an abs(), min() or max() of time alone changes sides."""
        if self._corners is None:
            return np.zeros(0)
        grid = np.linspace(case.start, case.latest_end, tuning.Forcing.GRID)
        above = self._at(self._corners, case, grid) > 0
        step, which = np.nonzero(above[1:] != above[:-1])
        low, high = grid[step], grid[step + 1]
        if not len(step):
            return low
        for _ in range(tuning.Forcing.BISECTIONS):
            middle = (low + high) / 2
            same = (self._at(self._corners, case, middle)[np.arange(len(step)), which] > 0) == above[step, which]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return low

    def landmarks(self, case: Case) -> Array:
        """Times for a first mesh: each curve moves by at most half its range between two."""
        if self._curves is None:
            return np.zeros(0)
        grid = np.linspace(case.start, case.latest_end, tuning.Forcing.GRID)
        curves = self._at(self._curves, case, grid)
        # In I/(1 + (t - 5)^2) only the divisor is a curve of time, and it is its reciprocal that is narrow.
        curves = np.hstack([curves, 1 / curves[:, (curves > 1e-100).all(axis=0)]])
        moves = (np.abs(np.diff(curves, axis=0)) / np.maximum(np.ptp(curves, axis=0), 1e-300)).max(axis=1)
        travelled = np.cumsum(moves)
        levels = np.arange(
            tuning.Forcing.MOVE / 2,
            travelled[-1],
            max(tuning.Forcing.MOVE, travelled[-1] / tuning.Forcing.MOST_LANDMARKS),
        )
        return grid[1:][np.searchsorted(travelled, levels)]
