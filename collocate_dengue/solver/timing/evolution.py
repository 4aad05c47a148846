"""An evolution strategy with niches, in the unit box: samples, and then mutations of the best that lie apart."""

from collections.abc import Callable

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import Array


class EvolutionStrategy:
    def __init__(self, like: Array, is_time: Array, sets: Array, random: np.random.Generator) -> None:
        """The numbers in one of the `sets` may share a budget."""
        self._like, self._is_time, self._random = like, is_time, random
        self._together = (sets == sets[:, None]) & (np.bincount(sets)[sets] > 1)
        self._twins: list[list[int]] = []

    def _anywhere(self, count: int) -> Array:
        return np.clip(
            self._random.uniform(-tuning.Evolution.OVERHANG, 1 + tuning.Evolution.OVERHANG, (count, len(self._like))),
            0,
            1,
        )

    def _some(self, count: int, share: float) -> Array:
        return self._random.random((count, 1)) < share

    def samples(self, count: int) -> Array:
        """Some have their times bunched, and some keep the known sizes, which may meet a narrow constraint."""
        shares, random = self._anywhere(count), self._random
        bunched = self._anywhere(count)[:, :1] + (shares - 0.5) * random.random((count, 1)) ** 2
        shares = np.where(self._is_time & self._some(count, 0.4), np.clip(bunched, 0, 1), shares)
        return self._balanced(np.where(~self._is_time & self._some(count, 0.3), self._like, shares), self._like)

    def _balanced(self, shares: Array, before: Array) -> Array:
        """In about half, each set keeps the sum that it had."""
        sums = shares @ self._together
        factors = np.divide(before @ self._together, sums, out=np.ones(shares.shape), where=sums > 0)
        return np.clip(np.where(self._some(len(shares), 0.5), shares * factors, shares), 0, 1)

    def _changed(self, parents: Array, reach: float) -> Array:
        """Most move a little. In the others, a number or two start anew, or a time goes beside another."""
        random, (count, size) = self._random, parents.shape
        one = np.arange(size) == random.integers(size, size=(count, 1))
        few = one | (random.random(parents.shape) < 0.5 / size)
        steps = random.normal(size=parents.shape) * reach * random.random((count, 1))
        near = parents + steps * np.where(self._some(count, 0.5), few, self._is_time | self._some(count, 0.5))
        beside = parents[np.arange(count), random.choice(np.flatnonzero(self._is_time), count)][:, None] + steps
        far = np.where(few, np.where(self._is_time & self._some(count, 0.3), beside, self._anywhere(count)), parents)
        return self._balanced(np.clip(np.where(self._some(count, 0.65), near, far), 0, 1), parents)

    def find_twins(self, merits_of: Callable[[Array], Array], probes: Array) -> None:
        """Times that can change places at no cost, as like rounds can. Each plan is then searched for only once."""
        before, twins = merits_of(probes), list[list[int]]()
        for time in np.flatnonzero(self._is_time).tolist():
            for group in twins:
                swapped = probes.copy()
                swapped[:, [time, group[0]]] = probes[:, [group[0], time]]
                if np.isfinite(before).any() and np.allclose(
                    merits_of(swapped), before, rtol=tuning.Evolution.SAME, atol=0
                ):
                    group.append(time)
                    break
            else:
                twins.append([time])
        self._twins = twins

    def _in_order(self, shares: Array) -> Array:
        for group in self._twins:
            shares[:, group] = np.sort(shares[:, group], axis=1)
        return shares

    def _leading(self, shares: Array, merits: Array, count: float) -> list[int]:
        left, found = merits.copy(), list[int]()
        while len(found) < count and np.isfinite(left[best := int(np.argmin(left))]):
            found.append(best)
            near = (
                np.abs(shares - shares[best])
                < np.where(self._is_time, tuning.Evolution.APART, tuning.Evolution.SIZES_APART)
            ).all(axis=1)
            left[near | (np.abs(merits - merits[best]) <= tuning.Evolution.SAME * abs(merits[best]))] = np.inf
        return found

    def leaders(self, merits_of: Callable[[Array], Array], effort: int) -> Array:
        """After about `effort` merits; best first."""
        shares = self._in_order(np.vstack([self._like, self.samples(int(tuning.Evolution.SAMPLED * effort))]))
        merits = merits_of(shares)
        for reach, count in np.geomspace(
            [tuning.Evolution.REACH[0], tuning.Evolution.LEADERS[0]],
            [tuning.Evolution.REACH[1], tuning.Evolution.LEADERS[1]],
            tuning.Evolution.GENERATIONS,
        ):
            if not (leading := self._leading(shares, merits, count)):
                break
            parents = shares[
                np.resize(leading, int((1 - tuning.Evolution.SAMPLED) * effort / tuning.Evolution.GENERATIONS) + 1)
            ]
            children = self._in_order(self._changed(parents, reach))
            shares, merits = np.vstack([shares, children]), np.append(merits, merits_of(children))
        return shares[self._leading(shares, merits, tuning.Evolution.LEADERS[-1])]
