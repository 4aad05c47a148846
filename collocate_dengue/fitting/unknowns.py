"""What is estimated, and the unit cube in which it is searched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.ranges import parse_interval
from collocate_dengue.problem.resolving import require_settable
from collocate_dengue.problem.statement import Problem
from collocate_dengue.problem.vocabulary import split_key
from collocate_dengue.solver.numerics.arrays import Array


@dataclass(frozen=True)
class Unknown:
    name: str
    low: float
    high: float
    # The parameters, initial values or controls that take its value: several, where an index's members share it.
    members: tuple[str, ...]


def read_unknowns(problem: Problem, ranges: Mapping[str, Any]) -> list[Unknown]:
    """`b` is one value for all members, and `b[i]` one for each. A member's own entry wins over both."""
    meant = {key: require_settable(problem, key) for key in ranges}
    owners: dict[str, str] = {}
    for key in sorted(ranges, key=lambda it: (-len(meant[it]), "[" in it)):
        if (family := split_key(key)[0]) in problem.tables:
            raise InputError(
                f"--estimate {key}: {family} is a large table, whose entries cannot be estimated. "
                "Multiply it by a parameter, and estimate that."
            )
        for name in meant[key]:
            if name in owners and len(meant[owners[name]]) == len(meant[key]):
                raise InputError(f"--estimate {owners[name]} and --estimate {key} both name {name}. Remove one.")
            owners[name] = key
    unknowns = []
    for key, ends in ranges.items():
        low, high = parse_interval(ends, f"--estimate {key}")
        members = tuple(name for name in meant[key] if owners[name] == key)
        if "[" in key:
            unknowns += [Unknown(name, low, high, (name,)) for name in members]
        elif members:
            unknowns.append(Unknown(key, low, high, members))
    return unknowns


class Box:
    """The bounds as a unit cube. A range above 0 is spaced by logarithms, as rates and sizes vary by factors."""

    def __init__(self, unknowns: list[Unknown]) -> None:
        self.names = [unknown.name for unknown in unknowns]
        self.low, self.high = np.array([(unknown.low, unknown.high) for unknown in unknowns]).T
        self.logged = self.low > 0
        self.origin = self._spaced(self.low)
        self.width = self._spaced(self.high) - self.origin

    def _spaced(self, values: Array) -> Array:
        return np.where(self.logged, np.log(np.where(self.logged, values, 1)), values)

    def place(self, values: Array) -> Array:
        return np.asarray((self._spaced(np.clip(values, self.low, self.high)) - self.origin) / self.width)

    def values(self, place: Array) -> Array:
        spaced = self.origin + self.width * place
        return np.asarray(
            np.clip(np.where(self.logged, np.exp(np.where(self.logged, spaced, 0)), spaced), self.low, self.high)
        )

    def slopes(self, place: Array) -> Array:
        return np.asarray(self.width * np.where(self.logged, self.values(place), 1))
