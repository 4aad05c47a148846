"""Events in the standard form, and the stretching of the clock by which their times move.

A time that a constant control decides keeps its place in the mesh. The true time is then `t` plus, for each such time,
a hat function of `t` times the distance from that place to its value. So the control is one more number in the rates.
"""

import casadi as ca
import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.occurrences import (
    BEGINNING,
    SLIVER,
    decided_initials,
    initial_expressions,
    occurrences,
    sees_the_moment,
)
from collocate_dengue.problem.language.expression import Name
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.symbolic import Scope
from collocate_dengue.solver.numerics.arrays import Array, column


class Jumps:
    def __init__(self, case: Case) -> None:
        self._events = [*case.problem.events, BEGINNING] if decided_initials(case) else list(case.problem.events)
        self._moving = list(case.timing) if case.time_scaled else []
        # Whether each event is the next to happen.
        self.due = {name: ca.SX.sym("due") for name in self._events}
        # For each time that moves: its hat's level and slope, and its place in the mesh.
        self._hats = ca.SX.sym("hat", 3, len(self._moving))
        self.signals = column([*self.due.values(), ca.vec(self._hats)])
        # How fast the true time passes.
        self.stretch = ca.SX(1)

    def clock(self, scope: Scope) -> ca.SX:
        time = scope.t
        for index, tree in enumerate(self._moving):
            level, slope, place = ca.vertsplit(self._hats[:, index])
            time = time + (level + slope * scope.t) * (scope(tree) - place)
            self.stretch = self.stretch + slope * (scope(tree) - place)
        return time

    def after(self, case: Case, scope: Scope, events: list[str]) -> ca.SX:
        """The states after whichever of the events is due."""
        states = {name: scope(Name(name)) for name in case.initial}
        for event in events:
            if event == BEGINNING:
                starting, jumped = initial_expressions(case), dict(states)
                for name in decided_initials(case):
                    jumped[name] = scope(starting[name].tree, jumped)
                jumped = {name: jumped[name] for name in decided_initials(case)}
            else:
                jumped = {name: scope(jump.tree) for name, jump in case.problem.events[event].jump.items()}
            states |= {name: ca.if_else(self.due[event], value, states[name]) for name, value in jumped.items()}
        return column(states.values())

    def coefficients(self, case: Case, breakpoints: Array, inside: Array) -> Array:
        due = np.zeros((len(inside), len(self._events) + 1))
        if listed := occurrences(case):
            coming = np.searchsorted(nodes := [it.node for it in listed], inside)
            which = np.array([*(self._events.index(it.event) for it in listed), -1])[coming]
            near = np.append(nodes, np.inf)[coming] - inside < SLIVER * (case.latest_end - case.start)
            due[np.arange(len(inside)), which] = near | (not sees_the_moment(case))
        columns = [due[:, :-1]]
        edges = np.concatenate([[case.start], breakpoints, [case.latest_end]])
        stretch = np.searchsorted(breakpoints, inside)
        for tree in self._moving:
            hat = carried_by(case, case.timing[tree], edges)
            slope = np.diff(1.0 * hat) / np.diff(edges)
            columns += [(hat[:-1] - slope * edges[:-1])[stretch], slope[stretch], case.timing[tree] + 0 * inside]
        return np.column_stack(columns)


def carried_by(case: Case, place: float, times: Array) -> Array:
    return np.asarray(np.abs(times - place) < tuning.Models.CARRIED * (case.latest_end - case.start))
