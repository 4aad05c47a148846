"""Advances many runs of a chain at once, each by its own steps.

A reaction that changes a small state happens one at a time, at its exact moment (Gillespie 1977). The others leap:
their number in a step is Poisson, and the step is so short that no state changes much (Cao, Gillespie and Petzold
2006). What a step's frozen rates fell short of the trapezoidal rule is owed to the next, which makes leaps accurate
to second order for no more random numbers. With only small states nothing is owed, and the run is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array

from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.stochastic.chain import MarkovChain
from collocate_dengue.stochastic.formulas import Formulas

# A state with fewer than this is small.
SMALL = 20
# In a leap, as shares of a state: the most that comes and goes, and the most that it is expected to change by.
_TURNOVER, _CHANGE = 0.25, 0.04
# NumPy draws no Poisson number of a larger mean.
_MOST = 1e18


class BrokenFlow(Exception):
    """A reaction emptied an empty state, or had no finite rate."""

    def __init__(self, reaction: int, time: float, emptied: str | None) -> None:
        self.reaction, self.time, self.emptied = reaction, time, emptied


class RunsOutOfTime(Exception):
    pass


@dataclass
class Walkers:
    """The last axis is the run."""

    run: Array
    draw: Array
    cell: Array
    t: Array
    # The states, and then the integrals.
    x: Array
    owed: Array
    peaks: Array
    peak_times: Array

    def only(self, kept: Array) -> "Walkers":
        return Walkers(*(getattr(self, it.name)[..., kept] for it in fields(self)))

    def take_back(self, part: "Walkers") -> None:
        for it in fields(self):
            getattr(self, it.name)[..., part.run] = getattr(part, it.name)

    def watch(self, values: Array) -> None:
        higher = values > self.peaks
        self.peaks, self.peak_times = np.where(higher, values, self.peaks), np.where(higher, self.t, self.peak_times)


class Leaper:
    """`formulas` gives the rates, the credits' weights, the integrands and what is watched, in each cell of `nodes`."""

    def __init__(self, chain: MarkovChain, formulas: Formulas, nodes: Array) -> None:
        self._chain, self._formulas, self._nodes = chain, formulas, nodes
        self._ends = np.cumsum([len(chain.reactions), len(chain.credits), len(chain.running)])
        rows = {name: row for row, name in enumerate(chain.states)}
        changes = np.zeros((len(rows), len(chain.reactions)))
        for at, reaction in enumerate(chain.reactions):
            for name, change in ((reaction.source, -1), (reaction.target, 1)):
                if name is not None:
                    changes[rows[name], at] += change
        self._felt = np.flatnonzero(chain.influential)
        self._changes, self._net = csr_array(changes), csr_array(changes[self._felt])
        self._gross, self._touching = abs(self._net), csr_array(np.abs(changes[self._felt]).T)
        self._credited = np.array([it.reaction for it in chain.credits], dtype=int)
        places = [it.row for it in chain.credits], range(len(chain.credits))
        self._credits = csr_array(
            (np.ones(len(chain.credits)), places), (len(rows) + len(chain.running), len(chain.credits))
        )

    def values(self, x: Array, draw: Array, cell: Array | int) -> list[Array]:
        found, (first, second, third) = self._formulas(x, draw, cell), self._ends
        return [found[:first], found[first:second], found[second:third], found[third:]]

    def drift(self, x: Array, draw: Array, cell: Array) -> Array:
        return np.asarray(self._changes @ self.values(x, draw, cell)[0])

    def advance(
        self,
        everyone: Walkers,
        last: int,
        longest_leap: float,
        random: np.random.Generator,
        arrived: Callable[[Walkers, Array], None],
    ) -> None:
        """To the node `last`. After each step, `arrived` is told which runs have just come to a node."""
        walkers = everyone.only(everyone.cell < last)
        while walkers.run.size:
            there = self._step(walkers, longest_leap, random)
            walkers.cell += there
            arrived(walkers, np.flatnonzero(there))
            if (done := walkers.cell == last).any():
                everyone.take_back(walkers.only(done))
                walkers = walkers.only(~done)

    def _step(self, walkers: Walkers, longest_leap: float, random: np.random.Generator) -> Array:
        x, count, end = walkers.x, len(self._chain.states), self._nodes[walkers.cell + 1]
        rates, weights, running, watched = self.values(x, walkers.draw, walkers.cell)
        walkers.watch(watched)
        speeds, ways, felt = np.abs(rates), np.sign(rates), x[self._felt]
        if not speeds.max(initial=0) < _MOST:
            reaction, run = np.argwhere(~(speeds < _MOST))[0]
            raise BrokenFlow(reaction, walkers.t[run], None)
        small = felt < SMALL
        exact = self._touching @ small.astype(float) > 0
        leaping = np.where(exact, 0, rates)
        pace = np.maximum(self._gross @ np.abs(leaping) / _TURNOVER, np.abs(self._net @ leaping) / _CHANGE)
        pace = (pace / np.maximum(felt, 1)).max(axis=0, initial=0)
        planned = np.minimum(end - walkers.t, 1 / np.where(pace > 0, np.maximum(pace, 1 / longest_leap), 0))
        planned = np.maximum(planned, np.spacing(np.abs(end)))
        speeds = np.maximum(speeds + ways * walkers.owed / planned, 0)
        hazards = speeds * exact
        total = hazards.sum(axis=0)
        wait = random.standard_exponential(len(total)) / total
        step = np.minimum(wait, planned)
        counts = ways * random.poisson(np.minimum((speeds - hazards) * step, _MOST))
        x[:count] += self._changes @ counts
        later, _, running_later, _ = self.values(x, walkers.draw, walkers.cell)
        walkers.owed = np.where(rates != 0, walkers.owed + ((rates + later) / 2 - ways * speeds) * step, 0)
        x[count:] += (running + running_later) * (step / 2)
        if (struck := np.flatnonzero(wait < planned)).size:
            passed = np.cumsum(hazards[:, struck], axis=0)
            which = (passed > passed[-1] * random.random(len(struck))).argmax(axis=0)
            single = np.zeros((len(rates), len(struck)))
            single[which, np.arange(len(struck))] = ways[which, struck]
            x[:count, struck] += self._changes @ single
            counts[:, struck] += single
        if self._credited.size:
            x += self._credits @ (weights * counts[self._credited])
        self._require_nobody_missing(walkers, counts)
        there: Array = step >= end - walkers.t
        walkers.t = np.where(there, end, walkers.t + step)
        return there

    def _require_nobody_missing(self, walkers: Walkers, counts: Array) -> None:
        states = self._chain.states
        if walkers.x[: len(states)].min() < 0:
            for row, run in np.argwhere(walkers.x[: len(states)] < 0):
                if states[row] not in self._chain.tallies:
                    changes = self._changes[[row]].toarray()[0] * counts[:, run]
                    raise BrokenFlow(int(changes.argmin()), walkers.t[run], states[row])
