"""Projected L-BFGS with a backtracking line search (Nocedal and Wright 2006).

SciPy's L-BFGS-B keeps only to bounds. A limit that many controls share would have to be a penalty, which is far slower.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import ROUNDING, TINY, Array
from collocate_dengue.solver.shooting.region import Projection, Region

_UPPER = np.triu(np.ones((tuning.Lbfgs.MEMORY, tuning.Lbfgs.MEMORY)))


@dataclass(frozen=True)
class LbfgsIterate:
    point: Array
    value: float
    gradient: Array
    # What the next step should gain.
    hope: float
    # Of a plain gradient step, with its prices for a unit of length.
    face: Projection


class LimitedMemoryBFGS:
    """The last steps, and the changes of the gradient over them."""

    def __init__(self, size: int, length: float) -> None:
        self.steps, self.changes = np.zeros((0, size)), np.zeros((0, size))
        # The inverse of a typical curvature.
        self.length = length

    def add(self, step: Array, change: Array) -> None:
        self.steps = np.concatenate([self.steps[1 - tuning.Lbfgs.MEMORY :], step[None]])
        self.changes = np.concatenate([self.changes[1 - tuning.Lbfgs.MEMORY :], change[None]])

    def forget(self) -> None:
        self.steps, self.changes = self.steps[:0], self.changes[:0]

    def direction(self, region: Region, face: Projection, gradient: Array, jacobian: Array) -> Array:
        """Within the face. The curvature is the memory's, plus the `jacobian`'s own, by Woodbury's identity."""
        found = region.along(face, np.concatenate([gradient[None], jacobian, self.steps, self.changes]))
        first, second = 1 + len(jacobian), 1 + len(jacobian) + len(self.steps)
        vectors, s, y = found[:first], found[first:second], found[second:]
        moved = self._times_inverse(vectors, s, y)
        if len(jacobian):
            overlaps = vectors[1:] @ moved.T
            return np.asarray(
                np.linalg.solve(np.eye(len(jacobian)) + overlaps[:, 1:], overlaps[:, 0]) @ moved[1:] - moved[0]
            )
        return np.asarray(-moved[0])

    def _times_inverse(self, vectors: Array, s: Array, y: Array) -> Array:
        """By the compact form of the inverse BFGS matrix."""
        bends, squares = np.einsum("ij,ij->i", s, y), np.einsum("ij,ij->i", y, y)
        usable = bends > tuning.Lbfgs.LEAST_COSINE * np.sqrt(squares * np.einsum("ij,ij->i", s, s)) + TINY
        if not usable.any():
            return self.length * vectors
        norms = np.sqrt(bends[usable])[:, None]
        s, y = s[usable] / norms, y[usable] / norms
        self.length = float(bends[usable][-1] / squares[usable][-1])
        inverse = np.linalg.inv(s @ y.T * _UPPER[: len(s), : len(s)])
        first = vectors @ s.T @ inverse.T
        rest = self.length * (vectors - first @ y)
        return np.asarray(rest + (first - rest @ y.T) @ inverse @ s)


def descend(
    value_at: Callable[[Array], float],
    gradient_here: Callable[[], Array],
    region: Region,
    start: Array,
    memory: LimitedMemoryBFGS,
    jacobian_here: Callable[[], tuple[Array, Array]] | None = None,
    longest: Array | None = None,
) -> Iterator[LbfgsIterate]:
    """The start and ever lower points, until none is found. `gradient_here` is for the point last valued.

    So is `jacobian_here`: rows whose outer products are a known, stiff part of the curvature, and that part's gradient.
    With `longest`, no step moves a variable further than that.
    """
    point = region.nearest(start).point
    if not np.isfinite(value := value_at(point)):
        return
    jacobian_here = jacobian_here or (lambda: (np.zeros((0, len(start))), np.zeros(len(start))))
    gradient, (jacobian, push) = gradient_here(), jacobian_here()
    while np.isfinite(gradient).all():
        face = region.nearest(point - memory.length * gradient)
        plain, prices = face.point - point, face.prices / memory.length
        direction = memory.direction(region, face, gradient, jacobian) + plain - region.along(face, plain[None])[0]
        yield LbfgsIterate(
            point, value, gradient, -float(gradient @ direction) / 2, Projection(face.point, face.loose, prices)
        )
        if longest is not None:
            direction, plain = (way / max(np.abs(way / longest).max(), 1) for way in (direction, plain))
        found = _line_search(value_at, region, point, value, gradient, direction, longest is None)
        if found is None and len(memory.steps):
            memory.forget()
            found = _line_search(value_at, region, point, value, gradient, plain, longest is None)
        if found is None:
            return
        (ahead, value, stride), before = found, gradient - push
        gradient, (jacobian, push) = gradient_here(), jacobian_here()
        memory.add(ahead - point, gradient - push - before)
        point, memory.length = ahead, memory.length * (1 if len(jacobian) else stride)


def _line_search(
    value_at: Callable[[Array], float],
    region: Region,
    point: Array,
    value: float,
    gradient: Array,
    direction: Array,
    stretching: bool,
) -> tuple[Array, float, float] | None:
    """The point, which is the last one valued; its value; and the stride."""
    stride = 1.0
    for cuts in range(tuning.Lbfgs.MOST_CUTS):
        ahead = region.nearest(point + stride * direction).point
        promised = -float(gradient @ (ahead - point))
        if 0 <= promised <= ROUNDING * abs(value):
            return None
        gained = value - (lower := value_at(ahead)) if promised > 0 else 0
        if promised > 0 and gained >= tuning.Lbfgs.ENOUGH * promised:
            if cuts or not stretching:
                return ahead, lower, stride
            for _ in range(tuning.Lbfgs.MOST_STRETCHES):
                further = region.nearest(point + 4 * stride * direction).point
                more = -float(gradient @ (further - point))
                if value - lower < tuning.Lbfgs.NEARLY_ALL * promised or more < 1.5 * promised:
                    break
                if not (lowest := value_at(further)) < lower:
                    value_at(ahead)
                    break
                ahead, lower, promised, stride = further, lowest, more, 4 * stride
            return ahead, lower, stride
        # The lowest point of the parabola through both values and the slope.
        stride *= min(max(promised / (promised - gained) / 2, 0.1), 0.5) if promised > 0 and gained == gained else 0.2
    return None
