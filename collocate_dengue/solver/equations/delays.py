"""One case's delays: their lengths, what was sent before the start, and the times at which a jump comes round again.

In the standard form each lag(e, tau) is a component z of the states, whose "rate" is e: z(t) is what was sent at
t - tau. Its "costate" is the slope of H in z at t + tau, and 0 past the end. So H is the usual sum of costates times
rates, and holds the advanced terms of Göllmann, Kern and Maurer (2009).
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.delays import history_jumps, history_of
from collocate_dengue.problem.language.kinds import names_in
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.numerics.records import SampledCurves, rough


@dataclass(frozen=True)
class Delays:
    # Where the delayed values are among the states.
    columns: slice
    lengths: Array
    # What was sent, up to the start.
    past: SampledCurves
    # Which of them move the states, the cost or a constraint. The others are only reported.
    felt: Array

    @staticmethod
    def of(case: Case, model: Model) -> "Delays | None":
        if not case.delays:
            return None
        first, lengths = len(case.initial), np.array(list(case.delays.values()))
        columns = slice(first, first + len(lengths))
        return Delays(columns, lengths, _past(case, lengths), _felt(model, columns))

    @cached_property
    def groups(self) -> list[tuple[float, Array]]:
        return grouped(self.lengths)

    @property
    def at_start(self) -> Array:
        start = self.past.nodes[-1]
        return np.array(
            [self.past.on(np.array([start - it, start]))[0, 0, index] for index, it in enumerate(self.lengths)]
        )

    def echoes(self, times: Array, chosen: Array | slice = slice(None), side: int = 1) -> Array:
        """One delay later, where a jump arrives; or one earlier, where it is foreseen. For the `chosen` delays."""
        return np.ravel(times[:, None] + side * np.unique(self.lengths[chosen]))

    def with_echoes(self, case: Case, model: Model, breakpoints: Array) -> Array:
        """The breakpoints, both ends among them, with the times to which the delays carry a jump or a corner."""
        # With nothing to optimise, the replay's own pieces do.
        felt, ends = self.felt & bool(case.free), breakpoints[[0, -1]]
        stepping = ca.vertcat(model.w, model.u[np.flatnonzero([it.stepwise for it in case.free.values()]).tolist(), 0])
        rounds = [self.echoes(_jumps(self.past), felt)]
        for side, curves in ((1, model.rates[self.columns]), (-1, ca.gradient(model.hamiltonian[0], model.delayed))):
            jumping = uses(curves, stepping).any(axis=1) | bool(case.problem.events)
            rounds.append(self.echoes(breakpoints, felt & jumping, side))
        for generation in range(tuning.Delays.GENERATIONS):
            ends = np.append(self.echoes(ends, felt), self.echoes(ends, felt, -1))
            ends = distinct(ends, case.start, case.latest_end)[1:-1][: tuning.Delays.FEW_ECHOES]
            rounds.insert(len(rounds) if generation else 0, ends)
        room = tuning.Delays.FEW_ECHOES + tuning.Delays.ECHOES_EACH * len(breakpoints)
        for times in rounds:
            if len(more := apart(breakpoints, times)) <= room:
                breakpoints = more
        return breakpoints


def _felt(model: Model, columns: slice) -> Array:
    others = ca.vertcat(model.rates[: columns.start], model.rates[columns.stop :, 0], model.running, model.path)
    felt, passed_on = uses(others, model.delayed).any(axis=0), uses(model.rates[columns], model.delayed)
    while (felt @ passed_on & ~felt).any():
        felt = felt | felt @ passed_on
    return np.asarray(felt)


def grouped(lengths: Array) -> list[tuple[float, Array]]:
    """Each length, and the delayed values that have it."""
    return [(float(length), np.flatnonzero(lengths == length)) for length in np.unique(lengths)]


def apart(nodes: Array, times: Array, share: float = tuning.Delays.APART) -> Array:
    """The nodes, with those of the times that are over this share of the horizon from any other."""
    gap = share * (nodes[-1] - nodes[0])
    times = np.sort(times[(nodes[0] < times) & (times < nodes[-1])])
    after = np.searchsorted(nodes, times)
    times = times[np.minimum(times - nodes[after - 1], nodes[after] - times) > gap]
    return np.sort(np.append(nodes, times[np.diff(times, prepend=-np.inf) > gap]))


def _jumps(record: SampledCurves) -> Array:
    steps = np.abs(record.samples[1:, 0] - record.samples[:-1, -1])
    sudden = (steps > tuning.Delays.JUMP * np.abs(record.samples).max(axis=(0, 1))).any(axis=1)
    return np.asarray(record.nodes[1:-1][sudden])


def _past(case: Case, lengths: Array) -> SampledCurves:
    if case.earlier:
        return SampledCurves(np.array(case.earlier.nodes), np.dstack([case.earlier.sent[name] for name in case.delays]))
    if case.past:
        raise InputError("this run would go on from states alone, but lag() needs what came before them. Use --from.")
    start, horizon = case.start, case.latest_end - case.start
    used = names_in(case.problem, [lag.call for lag in case.problem.lags.values()]) & case.inputs.keys()
    knots = [time for name in used for time in case.inputs[name].times]
    marks = np.concatenate([start - lengths, knots, history_jumps(case, lengths.max())])
    nodes = distinct(marks, start - lengths.max(), start)
    for _ in range(tuning.Delays.MOST_HALVINGS):
        # From just inside, so that each interval has its own side of a jump.
        inset = np.minimum(np.diff(nodes) / 4, tuning.Delays.INSET * (horizon + np.abs(nodes).max()))
        times = np.clip(times_of(nodes, SAMPLES.nodes), (nodes[:-1] + inset)[:, None], (nodes[1:] - inset)[:, None])
        sent = [history_of(case, name, np.maximum(times, start - it + inset.min())) for name, it in case.delays.items()]
        record = SampledCurves(nodes, np.dstack(sent))
        if not (cut := rough(nodes, record.samples, horizon, tuning.Delays.HISTORY_RTOL).any(axis=1)).any():
            return record
        if len(nodes := np.sort(np.append(nodes, (nodes[:-1] + nodes[1:])[cut] / 2))) > tuning.Delays.MOST_PIECES:
            break
    raise InputError(case.problem.source.fault(("states",), "a `history` changes too fast to follow. Smooth it."))
