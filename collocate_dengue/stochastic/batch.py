"""A batch of runs from start to end: their events, their curves and their figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.language.expression import Call, Node
from collocate_dengue.problem.language.kinds import event_of
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.settings import Deadline
from collocate_dengue.stochastic.chain import MarkovChain, not_individuals
from collocate_dengue.stochastic.channels import described
from collocate_dengue.stochastic.formulas import Formulas
from collocate_dengue.stochastic.jumps import jumped, rounded
from collocate_dengue.stochastic.leaping import SMALL, BrokenFlow, Leaper, RunsOutOfTime, Walkers
from collocate_dengue.stochastic.measures import Measures
from collocate_dengue.stochastic.suitability import emptying, require_flows
from collocate_dengue.stochastic.timetable import Timetable, at_event, happenings

# A leap lasts at most this share of the time in which a disturbance of a state fades.
_OF_RELAXATION = 0.25


@dataclass(frozen=True)
class Realisations:
    chain: MarkovChain
    measures: Measures
    # The draws, and for each run its place among them.
    cases: Sequence[Case]
    draw: Array
    # The times of the curves, and what they are of besides the states.
    times: Array
    shown: Sequence[Node]
    # (state, time): where the model without chance goes.
    course: Array
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Runs:
    """The last axis is the run."""

    objective: Array | None
    outputs: dict[str, Array]
    broken: dict[str, Array]
    # (the states and then what is shown, time, run)
    curves: Array


def run_batch(deadline: Deadline, batch: Realisations) -> Runs | InputError | None:
    """None if the time ran out. An error is returned, so that it reaches the user from a worker as it is."""
    try:
        with np.errstate(all="ignore"):
            return _Simulation(batch, deadline).run()
    except RunsOutOfTime:
        return None
    except InputError as error:
        return error


class _Simulation:
    def __init__(self, batch: Realisations, deadline: Deadline) -> None:
        self._batch, self._deadline, self._case = batch, deadline, batch.cases[0]
        chain, measures, runs = batch.chain, batch.measures, len(batch.draw)
        self._watched, self._random = measures.inside("peak", "peak_time"), np.random.default_rng(batch.seed)
        trees = [*(it.rate for it in chain.reactions), *(it.weight for it in chain.credits), *chain.running]
        trees += self._watched
        self._table = table = Timetable.of(batch.cases, trees, batch.times)
        self._leaper = Leaper(chain, Formulas(trees, batch.cases, list(map(table.middles, batch.cases))), table.nodes)
        self._count = count = len(chain.states)
        x = np.zeros((count + len(chain.running), runs))
        x[:count] = np.array([list(it.initial.values()) for it in batch.cases]).T[:, batch.draw]
        whole = np.flatnonzero([name not in chain.tallies for name in chain.states])
        x[whole] = rounded(np.maximum(x[whole], 0), self._random)
        peaks, start = np.full((len(self._watched), runs), -np.inf), np.full(runs, self._case.start)
        owed, cell = np.zeros((len(chain.reactions), runs)), np.zeros(runs, dtype=int)
        self._walkers = Walkers(np.arange(runs), batch.draw.copy(), cell, start, x, owed, peaks, np.zeros(peaks.shape))
        self._curves = np.empty((count, len(batch.times), runs))
        self._curves[:, 0] = x[:count]
        # For each node, its first row among the curves, or -1.
        rows = np.minimum(np.searchsorted(batch.times, table.nodes), len(batch.times) - 1)
        self._rows = np.where(batch.times[rows] == table.nodes, rows, -1)
        self._totals = {it: np.zeros(runs) for it in measures.readings if it.function == "total"}

    def run(self) -> Runs:
        batch, nodes, walkers = self._batch, self._table.nodes, self._walkers
        require_flows(self._case, batch.chain, self._leaper, len(nodes) - 1)
        longest = self._longest_leap()
        try:
            for place, occurrence in enumerate(happenings(self._case)):
                node = int(np.searchsorted(nodes, occurrence.time))
                self._leaper.advance(walkers, node, longest, self._random, self._arrived)
                self._jump(place, min(node, len(nodes) - 2))
                self._curves[:, self._rows[node] + 1] = walkers.x[: self._count]
            self._leaper.advance(walkers, len(nodes) - 1, longest, self._random, self._arrived)
        except BrokenFlow as broken:
            reaction = batch.chain.reactions[broken.reaction]
            if broken.emptied:
                raise emptying(self._case, reaction, broken.emptied) from None
            reason = (
                f"in one run the term {described(reaction.written)} has no finite rate at t = {broken.time:.6g}. "
                "If it divides by a population that has died out, divide by max(N, 1)."
            )
            raise not_individuals(self._case, "dynamics", str(reaction.source or reaction.target), reason) from None
        walkers.watch(self._leaper.values(walkers.x, walkers.draw, len(nodes) - 2)[3])
        return self._figures()

    def _longest_leap(self) -> float:
        """Flows alone miss a fast return, as that of beta*I*(N - I) near N."""
        course, nodes = self._batch.course, self._table.nodes
        cell = np.linspace(0, len(nodes) - 2, course.shape[1]).astype(int)
        fastest, draw = 0.0, np.zeros(len(cell), dtype=int)
        drift = self._leaper.drift(course, draw, cell)
        for row in np.flatnonzero(course.max(axis=1) >= SMALL):
            more = course.copy()
            more[row] += 1
            slopes = np.abs(self._leaper.drift(more, draw, cell)[row] - drift[row])
            fastest = max(fastest, np.nan_to_num(slopes[course[row] >= SMALL]).max())
        return _OF_RELAXATION / fastest if fastest else np.inf

    def _arrived(self, walkers: Walkers, which: Array) -> None:
        if self._deadline.left <= 0:
            raise RunsOutOfTime
        which = which[self._rows[walkers.cell[which]] >= 0]
        self._curves[:, self._rows[walkers.cell[which]], walkers.run[which]] = walkers.x[: self._count, which]

    def _jump(self, place: int, cell: int) -> None:
        batch, walkers, occurrence = self._batch, self._walkers, happenings(self._case)[place]
        moves, states = batch.chain.moves[occurrence.event], batch.chain.states
        totals = [it for it in self._totals if event_of(self._case.problem, it) == occurrence.event]
        trees = [*(it.amount for it in moves), *(it.arguments[0] for it in totals)]
        moments = [at_event(case, happenings(case)[place]) for case in batch.cases]
        values = Formulas(trees, batch.cases, moments)(walkers.x, walkers.draw, 0)
        walkers.watch(self._leaper.values(walkers.x, walkers.draw, cell)[3])
        for total, added in zip(totals, values[len(moves) :], strict=True):
            self._totals[total] += added
        finite = np.isfinite(values[: len(moves)]).all()
        after = jumped(walkers.x[: self._count], states, moves, np.nan_to_num(values[: len(moves)]), self._random)
        for name in self._case.problem.events[occurrence.event].jump:
            if not finite or (after[states.index(name)].min() < 0 and name not in batch.chain.tallies):
                text = self._case.problem.events[occurrence.event].jump[name].text
                reason = (
                    f"at t = {occurrence.time:g} the jump {name} = {text} leaves fewer than none, or no number, in one "
                    f"run. Take a share of {name}, or at most min(..., {name})."
                )
                raise not_individuals(self._case, "events", occurrence.event, reason)
        walkers.x[: self._count] = after

    def _at_times(self, trees: Sequence[Node], rows: Sequence[int]) -> Array:
        """(tree, time, run)"""
        formulas = Formulas(trees, self._batch.cases, list(map(self._table.at_times, self._batch.cases)))
        return np.stack([formulas(self._curves[:, row], self._batch.draw, row) for row in rows], axis=1)

    def _readings(self) -> dict[Call, Array]:
        measures, walkers, found = self._batch.measures, self._walkers, dict(self._totals)
        ends, integrands = measures.inside("initial", "final"), measures.inside("integral")
        at_ends = self._at_times(ends, [0, len(self._batch.times) - 1])
        tables = {
            "integral": (integrands, walkers.x[self._count :]),
            "peak": (self._watched, walkers.peaks),
            "peak_time": (self._watched, walkers.peak_times),
            "initial": (ends, at_ends[:, 0]),
            "final": (ends, at_ends[:, 1]),
        }
        for call in measures.readings:
            if call.function in tables:
                trees, values = tables[call.function]
                found[call] = values[trees.index(call.arguments[0])]
            elif call.function != "total":  # in a simulation, no control is at a bound
                found[call] = np.zeros(len(walkers.run))
        return found

    def _figures(self) -> Runs:
        batch, measures, readings = self._batch, self._batch.measures, self._readings()

        def value(tree: Node) -> Array:
            found = np.empty(len(batch.draw))
            for place, case in enumerate(batch.cases):
                own = batch.draw == place
                found[own] = measures.value(tree, case, {call: it[own] for call, it in readings.items()})
            return found

        return Runs(
            value(measures.objective) if measures.objective else None,
            {name: value(tree) for name, tree in measures.outputs.items()},
            {name: value(tree) > 0 for name, tree in measures.misses.items()},
            np.concatenate([self._curves, self._at_times(batch.shown, range(len(batch.times)))]),
        )
