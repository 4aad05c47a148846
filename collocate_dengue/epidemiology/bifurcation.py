"""The equilibria along one parameter: the branches, their folds, and the direction in which they leave R0 = 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from collocate_dengue.epidemiology.arclength import WIDE, Tracer
from collocate_dengue.epidemiology.equilibria import sizes
from collocate_dengue.epidemiology.varying import VariedModel
from collocate_dengue.solver.numerics.arrays import Array

FORWARD, BACKWARD, UNDETERMINED = "forward", "backward", "undetermined"
# The disease-free branch is taken at this many values besides those asked for, so that no crossing is stepped over.
_SAMPLES = 41
# Branches that never meet the disease-free one are looked for at this many values.
_SEARCHES = 5
# A reproduction number this near to 1 is 1, as far as rounding lets it say.
_AT_ONE = 1e-9


@dataclass(frozen=True)
class Point:
    value: float
    states: Array
    stable: bool


@dataclass(frozen=True)
class Branch:
    endemic: bool
    # Close enough together to draw.
    curve: list[Point]
    # Those at the values that were asked for, in their order along the branch.
    asked: list[Point]


class Bifurcations:
    def __init__(self, varied: VariedModel, values: Sequence[float]) -> None:
        self.varied, self.name, self.values = varied, varied.names[0], np.sort(values)
        low, high = self.values[[0, -1]]
        self._tracer = Tracer(varied.case, self.name, low, high, varied.model.infected)
        self._all = np.ones(len(varied.model.infected), dtype=bool)
        self.logarithmic = bool(0 < WIDE * low <= high and np.ptp(np.diff(self.values)) > 1e-6 * high)
        samples = (np.geomspace if self.logarithmic else np.linspace)(low, high, _SAMPLES)
        self.notes: list[str] = []
        self.folds: list[Point] = []
        with np.errstate(all="ignore"):
            apart = np.abs(samples[:, None] - self.values).min(axis=1) > 1e-9 * np.abs(samples).clip(1e-9 * high)
            self._generations = {float(it): varied.generation([it]) for it in np.union1d(self.values, samples[apart])}
            self.numbers = {value: it.number if it else np.nan for value, it in self._generations.items()}
            departures = {value: self._departure(value) for value in self._crossings()}
            # By the value at which the reproduction number is 1.
            self.directions = {value: direction for value, (direction, _) in departures.items()}
            seeds = [seed for _, seed in departures.values() if seed is not None]
            seeds += self._searched(samples[:: (_SAMPLES - 1) // (_SEARCHES - 1)])
            self.branches = [*self._disease_free(), *self._endemic(seeds)]
        self.notes += [f"a branch could not be followed past {self.name} = {it:.6g}." for it in self._tracer.lost[:3]]

    def _crossings(self) -> list[float]:
        excess = {value: 0 if abs(it - 1) < _AT_ONE / 1e3 else it - 1 for value, it in self.numbers.items()}
        found = [value for value, it in excess.items() if it == 0] if any(excess.values()) else []
        for (low, before), (high, after) in pairwise(excess.items()):
            if before * after < 0:
                root = brentq(
                    lambda it: np.nan_to_num(self.varied.number([it]) - 1), low, high, xtol=1e-14 * (high - low)
                )
                found += [float(root)] * bool(abs(self.varied.number([root]) - 1) < 1e-6)  # and not a jump
        return sorted(found)

    def _departure(self, value: float) -> tuple[str, Array | None]:
        """The side of 1 on which the smallest endemic equilibria lie, and one of them."""
        tracer, generation = self._tracer, self.varied.generation([value])
        if generation is None or not self._rests(generation.disease_free, value):
            return UNDETERMINED, None
        start, infected = np.append(generation.disease_free, value), np.append(tracer.infected, False)
        # The infected grow in the proportions of the dominant eigenvector, and the other states respond.
        scale = tracer.scale(np.append(np.where(start[:-1] != 0, start[:-1], tracer.size), value))
        others, matrix, way = np.append(~tracer.infected, False), tracer.slopes(start, scale)[1], np.zeros(len(start))
        way[infected] = np.abs(generation.right) / scale[infected]
        way[others] = np.linalg.lstsq(matrix[:, others], -matrix @ way, rcond=1e-13)[0]
        for step in np.logspace(-7, -1, 7):
            guess = start + step * way / np.abs(way[infected | (start != 0)]).max() * scale
            point = tracer.corrected(guess, 1.0 * infected, tracer.scale(guess))
            if point is not None and abs(excess := self.varied.number([point[-1]]) - 1) > _AT_ONE:
                return FORWARD if excess > 0 else BACKWARD, point
        return UNDETERMINED, None

    def _rests(self, x: Array, value: float) -> bool:
        return bool(self._tracer.flow.at_rest(x, np.array([value]), self._all).all())

    def _searched(self, values: Array) -> Iterator[Array]:
        for value in values:
            for found in self._tracer.flow.endemic(
                self._tracer.origin(value), np.array([value]), self._tracer.infected
            ):
                if found.stability != "neutral":  # one of a continuum, as where a rate is 0
                    yield np.append(found.x, value)

    def _disease_free(self) -> Iterator[Branch]:
        generations = self._generations | {value: self.varied.generation([value]) for value in self.directions}
        points, moving = [], False
        for value in sorted(generations):
            if generation := generations[value]:
                x, stable = generation.disease_free, generation.number < 1 - _AT_ONE
                if self._rests(x, value):
                    found = self._tracer.flow.classified(x, np.array([value]), ~self._tracer.infected)
                    stable = stable and found.stability != "unstable"
                else:
                    moving = True
                points.append(Point(value, x, stable))
        self.notes += [
            "the disease-free branch is no equilibrium, so 'stable' says only that infection dies out."
        ] * moving
        if points:
            yield Branch(False, points, [point for point in points if point.value in self.values])

    def _endemic(self, seeds: list[Array]) -> Iterator[Branch]:
        tracer, curves = self._tracer, list[Array]()
        for seed in seeds:
            if any(tracer.passes(one, other, seed) for curve in curves for one, other in pairwise(curve)):
                continue
            curves.append(tracer.branch(seed))
            curve = self._with_folds(curves[-1])
            inside = [point for point in curve if self._is_real(point)]
            yield Branch(True, list(map(self._described, inside)), list(map(self._described, self._asked(curve))))

    def _with_folds(self, curve: Array) -> list[Array]:
        points = [curve[0]]
        for one, other in pairwise(curve):
            fold = self._tracer.fold(one, other)
            points += [other] if fold is None else [fold, other]
        # Read off the points, so that a corner counts too. A step of a few roundings has no direction.
        steps = np.diff([point[-1] for point in points])
        moving = np.flatnonzero(np.abs(steps) > 1e-11 * np.ptp(self.values))
        for before, after in pairwise(moving):
            if steps[before] * steps[after] < 0:
                turn = max(points[before + 1 : after + 1], key=lambda point: point[-1] * steps[before])
                if self._is_real(turn) and self.values[0] <= turn[-1] <= self.values[-1]:
                    self.folds.append(self._described(turn))
        return points

    def _asked(self, curve: list[Array]) -> list[Array]:
        found: list[Array] = []
        for one, other in pairwise(curve):
            low, high = sorted((one[-1], other[-1]))
            slack = 1e-12 * max(abs(low), abs(high))
            values = self.values[(low - slack <= self.values) & (self.values <= high + slack)]
            for value in values if one[-1] < other[-1] else values[::-1]:
                point = self._at(value, one, other)
                seen = any(
                    it[-1] == value and np.allclose(it, point, rtol=1e-5, atol=0) for it in (*found[:1], *found[-2:])
                )
                at_threshold = (
                    abs(self.numbers[value] - 1) < _AT_ONE
                    and (point[:-1] < 1e-4 * self._tracer.size)[self._tracer.infected].all()
                )
                if self._is_real(point) and self._tracer.is_balanced(point) and not (seen or at_threshold):
                    found.append(point)
        return found

    def _at(self, value: float, one: Array, other: Array) -> Array:
        tracer, p = self._tracer, np.array([value])
        near = tracer.where(one, other, lambda point: float(point[-1] - value))
        x = (min(one, other, key=lambda it: abs(it[-1] - value)) if near is None else near)[:-1]
        origin = tracer.origin(value)
        exact = tracer.flow.newton(x, p, self._all, tracer.flow.conserved(origin, p, self._all), origin)
        # At a fold, Newton's method has no direction to go in.
        return np.append(exact if exact is not None and (np.abs(exact - x) <= 1e-3 * sizes(x)).all() else x, value)

    def _is_real(self, point: Array) -> bool:
        shares = point[:-1] / self._tracer.size
        return bool((shares > -1e-12).all() and (shares[self._tracer.infected] > 0).any())

    def _described(self, point: Array) -> Point:
        stability = self._tracer.flow.classified(point[:-1], point[-1:], self._all).stability
        at_fold = any(np.allclose(point[:-1], it.states, rtol=1e-6, atol=0) for it in self.folds)
        return Point(float(point[-1]), self._tracer.shown(point), stability == "stable" and not at_fold)
