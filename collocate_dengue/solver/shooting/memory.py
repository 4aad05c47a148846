"""Delays in fixed steps. The states carry what the last few steps have sent, so the steps' exact adjoint needs no more.

A step sends three values, at its start, middle and end, and receives the projection of those that were sent one delay
before. Where that is within the step itself, the latest stage stands in for those still to come.
"""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver.collocation.projection import DelayProjection, from_the_past
from collocate_dengue.solver.equations.delays import Delays
from collocate_dengue.solver.numerics.arrays import Array, Symbolic
from collocate_dengue.solver.numerics.polynomials import SAMPLES, lobatto

_PLACES = lobatto(3)
_BASIS = _PLACES.at(SAMPLES.nodes)
_FROM_MOMENTS = np.linalg.inv(_BASIS.T @ (SAMPLES.weights[:, None] * _BASIS))


@dataclass(frozen=True)
class DelayMemory:
    """For each delay: which components of the states have it, and how many steps back it reaches."""

    groups: tuple[tuple[tuple[int, ...], int], ...] = ()

    @property
    def size(self) -> int:
        return sum(3 * len(columns) * depth for columns, depth in self.groups)

    @property
    def data_size(self) -> int:
        return sum(3 * len(columns) + 9 * (depth + 1) for columns, depth in self.groups)


NO_MEMORY = DelayMemory()


def memory_for(delays: Delays | None, starts: Array, lengths: Array) -> tuple[DelayMemory, Array]:
    """With each step's data: for each delay, what the time before the start gives, and the weights of what was sent."""
    if not delays:
        return NO_MEMORY, np.zeros((len(starts), 0))
    groups, data, solid = [], [], np.flatnonzero(lengths > 0)
    nodes = np.append(starts[solid], starts[-1] + lengths[-1])
    for delay, columns in delays.groups:
        known = np.zeros((len(starts), 3, len(columns)))
        known[solid] = from_the_past(delays, nodes, _PLACES)[..., columns]
        projection = DelayProjection.of(nodes, _PLACES, delay)
        step, source = solid[projection.arriving // 3], solid[projection.sending // 3]
        # In powers of two, so that few kinds of step are built.
        depth = 1 << int((step - source).max(initial=1) - 1).bit_length()
        weights = np.zeros((len(starts), 3, 3 * (depth + 1)))
        place = step, projection.arriving % 3, 3 * (step - source) + projection.sending % 3
        np.add.at(weights, place, projection.overlap)
        moments = np.dstack([known, weights]) / np.where(lengths > 0, lengths, 1)[:, None, None]
        data.append((_FROM_MOMENTS @ moments).reshape(len(starts), -1))
        groups.append((tuple((delays.columns.start + columns).tolist()), depth))
    return DelayMemory(tuple(groups)), np.hstack(data)


class Exchange:
    """What the stages of one step receive and send, in symbols."""

    def __init__(self, memory: DelayMemory, symbol: Callable[[str, int], Symbolic]) -> None:
        self._groups = memory.groups
        self.kept, self.data = symbol("kept", memory.size), symbol("weights", memory.data_size)
        # (component, steps back and place), and (the past's components and then those, place)
        self._earlier, self._weights, kept, data = [], [], 0, 0
        for columns, depth in memory.groups:
            height = len(columns) + 3 * (depth + 1)
            self._earlier.append(ca.reshape(self.kept[kept : (kept := kept + 3 * len(columns) * depth)], -1, 3 * depth))
            self._weights.append(ca.reshape(self.data[data : (data := data + 3 * height)], height, 3))

    def with_delayed(self, x: Symbolic, other: Symbolic) -> Symbolic:
        """x with the delayed values of another."""
        for columns, _ in self._groups:
            x = type(x)(x)
            x[list(columns)] = other[list(columns)]
        return x

    def received(self, x: Symbolic, place: int, sent: list[Symbolic]) -> Symbolic:
        """x with the delayed values of that place. `sent` are the rates at this step's three places."""
        x = type(x)(x)
        for (columns, _), earlier, weights in zip(self._groups, self._earlier, self._weights, strict=True):
            known, shares = weights[: len(columns), place], weights[len(columns) :, place]
            x[list(columns)] = known + ca.horzcat(*(it[list(columns)] for it in sent), earlier) @ shares
        return x

    def kept_after(self, sent: list[Symbolic]) -> Symbolic:
        parts = (
            ca.vec(ca.horzcat(*(it[list(columns)] for it in sent), earlier)[:, :-3])
            for (columns, _), earlier in zip(self._groups, self._earlier, strict=True)
        )
        return ca.vertcat(*parts)
