"""What is constant or straight between two breakpoints: pulses, conditions and roundings of time, and inputs.

They enter functions as coefficients, so that the value at a breakpoint is the one from inside the interval.
"""

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.in_time import HAIR, InTime, jumps_of, line_of, steps_in
from collocate_dengue.problem.cases.occurrences import SLIVER, occurrences, sees_the_moment
from collocate_dengue.problem.language.expression import Node
from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import Array


class Signals:
    """Each step's level; each input's level and slope; and, with any step but a pulse, the stretch's two ends.

    Time is kept between those, or rounding would carry it into the branch that is not taken.
    """

    def __init__(self, case: Case, trees: list[Node]) -> None:
        bounds = [bound for control in case.free.values() for bound in control.moving_bounds]
        self.steps = steps_in(case, trees + bounds)
        self.ruled = any(step.function != "pulse" for step in self.steps)
        self.size = len(self.steps) + 2 * len(case.inputs) + (2 if self.ruled else 0)

    def _stretches(self, case: Case) -> tuple[Array, Array]:
        """The edges between which no step changes, and the steps' levels there."""
        if self not in case.memo:
            edges = np.concatenate([[case.start], jumps_of(case, self.steps) if self.steps else [], [case.latest_end]])
            probes = edges[:-1] + tuning.Models.PROBE * np.diff(edges)
            case.memo[self] = edges, InTime(case, probes).levels(self.steps).reshape(len(probes), -1)
        found: tuple[Array, Array] = case.memo[self]
        return found

    def breakpoints(self, case: Case) -> Array:
        times = np.concatenate([self._stretches(case)[0], *(series.times for series in case.inputs.values())])
        return np.unique(times[(case.start < times) & (times < case.latest_end)])

    def coefficients(self, case: Case, inside: Array) -> Array:
        """One row for each time in `inside`, none of which should be a breakpoint."""
        if not self.size:
            return np.zeros((len(inside), 0))
        edges, levels = self._stretches(case)
        stretch, when = np.searchsorted(edges[1:-1], inside, side="right"), _event_times(case, inside)
        columns, moments = [levels[stretch]], when != inside
        if moments.any() and self.steps:
            columns[0][moments] = InTime(case, when[moments]).levels(self.steps)
        for name, series in case.inputs.items():
            columns += line_of(series, inside if name in case.problem.controls else when)
        if self.ruled:
            hair = np.minimum(HAIR * (edges[-1] - edges[0]), np.diff(edges) / 2)
            first, last = edges[:-1] + hair, edges[1:] - hair
            last[-1] = np.inf if case.free_end or case.time_scaled else last[-1]
            columns += [np.where(moments, when, ends[stretch]) for ends in (first, last)]
        return np.column_stack(columns)

    def between(self, case: Case, first: Array, last: Array) -> Array:
        """For steps of any shape that cross no breakpoint. The case's timing may be arrays that broadcast with them."""
        middles, hair = (first + last) / 2, np.minimum(HAIR * (case.latest_end - case.start), (last - first) / 2)
        columns = list(InTime(case, middles).levels(self.steps).T)
        for series in case.inputs.values():
            columns += line_of(series, middles)
        if self.ruled:
            columns += [first + hair, last - hair]
        return np.stack(columns, axis=-1) if columns else np.zeros((*middles.shape, 0))


def _event_times(case: Case, inside: Array) -> Array:
    """The sliver before a jump stands for the very time of its event."""
    if not (listed := occurrences(case)) or not sees_the_moment(case):
        return inside
    nodes, times = np.array([(it.node, it.time) for it in listed]).T
    coming = np.minimum(np.searchsorted(nodes, inside), len(nodes) - 1)
    ahead = nodes[coming] - inside
    return np.where((ahead >= 0) & (ahead < SLIVER * (case.latest_end - case.start)), times[coming], inside)
