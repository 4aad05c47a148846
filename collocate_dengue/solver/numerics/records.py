"""Curves that are kept as their samples on a mesh, and read at other times."""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import Array, sizes_of
from collocate_dengue.solver.numerics.polynomials import SAMPLES, Points, times_of

_TAIL = SAMPLES.beyond(tuning.SAMPLED_SIZE)


@dataclass(frozen=True)
class SampledCurves:
    nodes: Array
    samples: Array  # (interval, sample, curve)

    def on(self, nodes: Array, places: Array = SAMPLES.nodes) -> Array:
        return moved(SAMPLES, self.nodes, self.samples, nodes, places)

    def since(self, time: float) -> "SampledCurves":
        first = min(max(int(np.searchsorted(self.nodes, time)) - 1, 0), len(self.samples) - 1)
        return SampledCurves(self.nodes[first:], self.samples[first:])


def reading(points: Points, nodes: Array, others: Array, places: Array = SAMPLES.nodes) -> tuple[Array, Array]:
    """For `places` in the intervals of another mesh: the interval that each lies in, and the weights of its values.

    At a jump, each of the other intervals reads its own side.
    """
    times = times_of(others, places)
    inset = np.minimum(np.diff(others) / 4, tuning.Delays.INSET * (nodes[-1] - nodes[0] + np.abs(others).max()))
    index = np.searchsorted(nodes[1:-1], np.clip(times, (others[:-1] + inset)[:, None], (others[1:] - inset)[:, None]))
    return index, points.at(np.clip((times - nodes[index]) / (nodes[index + 1] - nodes[index]), 0, 1))


def moved(points: Points, nodes: Array, values: Array, others: Array, places: Array) -> Array:
    """Piecewise polynomials at `places` in the intervals of another mesh. A constant comes back exactly."""
    index, weights = reading(points, nodes, others, places)
    return np.asarray(values[index, -1] + (weights[:, :, None] @ (values - values[:, -1:])[index])[:, :, 0])


def rough(nodes: Array, samples: Array, horizon: float, rtol: float, least: Array | float = 0) -> Array:
    """(interval, curve): the samples do not carry it, and for long enough to matter to an integral.

    No curve is followed more closely than one of the `least` size.
    """
    misses = np.abs(_TAIL @ (samples - samples[:, :1])).max(axis=1) / np.maximum(sizes_of(samples, rtol), least)
    lengths = (nodes[1:] - nodes[:-1])[:, None] / horizon
    return np.asarray((misses * lengths > rtol) & (lengths > tuning.Delays.SHORTEST))
