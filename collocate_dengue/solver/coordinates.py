"""The variables in which IPOPT sees the states."""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver.arrays import Array
from collocate_dengue.solver.replay import Replay


@dataclass(frozen=True)
class Coordinates:
    """A `logged` state x is held as log(x + shift): an infection that spans many orders of magnitude is then a gentle
    curve, which cannot turn negative, and its small values count for as much as its large ones."""

    logged: Array
    # Above 0 only for a state that starts at 0.
    shift: Array

    @staticmethod
    def plain(states: int) -> "Coordinates":
        return Coordinates(np.zeros(states, dtype=bool), np.zeros(states))

    @staticmethod
    def logarithmic(runs: list[Replay], nonnegative: Array, spread: float) -> "Coordinates":
        """Logs the states that, once above 0, span more than a factor of `spread` in some run."""
        wide, shift = np.zeros(len(nonnegative), dtype=bool), np.full(len(nonnegative), np.inf)
        for run in runs:
            ends = np.vstack([run.x[0, 0], run.x[:, -1]])
            alive = np.logical_or.accumulate(ends > 0)
            wide |= ends.max(axis=0) > spread * np.where(alive, ends, np.inf).min(axis=0)
            first = ends[alive.argmax(axis=0), np.arange(len(wide))]
            shift = np.minimum(shift, np.where(ends[0] > 0, 0, np.where(first > 0, first, np.inf)))
        logged = wide & nonnegative & np.isfinite(shift)
        return Coordinates(logged, np.where(logged, shift, 0))

    def of(self, x: Array) -> Array:
        return np.where(self.logged, np.log(np.maximum(x + self.shift, 1e-290)), x)

    def states(self, y: Array) -> Array:
        return np.where(self.logged, np.exp(np.where(self.logged, y, 0)) - self.shift, y)

    def stretch(self, x: Array) -> Array:
        """dx/dy."""
        return np.where(self.logged, x + self.shift, 1)
