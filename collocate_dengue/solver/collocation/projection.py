"""A delayed value in the transcription: the polynomials nearest, in least squares, to what was sent one delay before.

Interpolation at t - tau would do on a mesh that repeats with the delay. On any other it skips some intervals, and a
control there would act for free. A projection counts every moment once, and its transpose is the projection of the
advanced term, so the programme's multipliers are the costates on any mesh.
"""

from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.delays import Delays
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.numerics.polynomials import SAMPLES, Points, locate, times_of
from collocate_dengue.solver.numerics.records import SampledCurves


@dataclass(frozen=True)
class DelayProjection:
    """For pairs of collocation points: the integral of the one's basis polynomial times the other's, delayed."""

    arriving: Array
    sending: Array
    overlap: Array

    @staticmethod
    def of(nodes: Array, points: Points, delay: float) -> "DelayProjection":
        pieces = distinct(np.append(nodes, nodes + delay), min(nodes[0] + delay, nodes[-1]), nodes[-1])
        (later, basis), (earlier, sent) = (_basis(nodes, points, pieces - shift) for shift in (0, delay))
        overlap = np.einsum("ps,psj,psk->pjk", np.diff(pieces)[:, None] * SAMPLES.weights, basis, sent)
        # Between intervals that lie exactly one delay apart, the bases are orthogonal.
        kept = np.abs(overlap) > tuning.SAME_TIME * np.abs(overlap).max(axis=(1, 2), keepdims=True)
        piece, one, other = np.nonzero(kept)
        return DelayProjection(later[piece] * points.size + one, earlier[piece] * points.size + other, overlap[kept])

    def later(self, curves: Array) -> Array:
        """The integral of each point's basis polynomial times the curves one delay before."""
        return self._applied(curves, self.arriving, self.sending)

    def earlier(self, curves: Array) -> Array:
        """Likewise, one delay after."""
        return self._applied(curves, self.sending, self.arriving)

    def _applied(self, curves: Array, to: Array, source: Array) -> Array:
        flat = curves.reshape(-1, curves.shape[2])
        found = np.zeros_like(flat)
        np.add.at(found, to, self.overlap[:, None] * flat[source])
        return found.reshape(curves.shape)


def _basis(nodes: Array, points: Points, pieces: Array) -> tuple[Array, Array]:
    """The interval that each piece lies in, and its basis polynomials at the piece's samples."""
    index = locate(nodes, (pieces[:-1] + pieces[1:]) / 2)[0]
    places = (times_of(pieces, SAMPLES.nodes) - nodes[index, None]) / np.diff(nodes)[index, None]
    return index, points.at(np.clip(places, 0, 1))


def from_the_past(delays: Delays, nodes: Array, points: Points) -> Array:
    """(interval, point, delayed value): the integral of each basis polynomial times what was sent before the start."""
    found, past = np.zeros((len(nodes) - 1, points.size, len(delays.lengths))), delays.past
    for delay, columns in delays.groups:
        pieces = distinct(np.append(nodes, past.nodes + delay), nodes[0], min(nodes[0] + delay, nodes[-1]))
        index, basis = _basis(nodes, points, pieces)
        sent = SampledCurves(past.nodes, past.samples[..., columns]).on(pieces - delay)
        moments = np.einsum("ps,psj,psk->pjk", np.diff(pieces)[:, None] * SAMPLES.weights, basis, sent)
        np.add.at(found, (index[:, None, None], np.arange(points.size)[:, None], columns), moments)
    return found
