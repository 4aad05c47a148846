"""A limited-memory quasi-Newton descent that keeps to a region by projection.

SciPy's keeps only to bounds, and a limit that many controls share would have to be a penalty, which is far slower.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from collocate_dengue.solver.numerics.arrays import ROUNDING, TINY, Array
from collocate_dengue.solver.shooting.region import Face, Region

_MEMORY = 20
# A step must gain this share of what its slope promises. One that gains nearly all of it is tried longer.
_ENOUGH, _NEARLY_ALL = 1e-4, 0.8
_MOST_CUTS, _MOST_STRETCHES = 10, 6
# Two vectors that are nearer than this to a right angle show no curvature that can be trusted.
_LEAST_COSINE = 1e-6


@dataclass(frozen=True)
class Progress:
    point: Array
    value: float
    gradient: Array
    # What the next step should gain.
    hope: float
    # Of a plain gradient step, with its prices for a unit of length.
    face: Face


class Memory:
    """The last steps, and the changes of the gradient over them."""

    def __init__(self, size: int, length: float) -> None:
        self.steps, self.changes = np.zeros((0, size)), np.zeros((0, size))
        # The inverse of a typical curvature.
        self.length = length

    def add(self, step: Array, change: Array) -> None:
        self.steps = np.vstack([self.steps[1 - _MEMORY :], step])
        self.changes = np.vstack([self.changes[1 - _MEMORY :], change])

    def forget(self) -> None:
        self.steps, self.changes = self.steps[:0], self.changes[:0]

    def direction(self, region: Region, face: Face, gradient: Array) -> Array:
        """Within the face, by the compact form of the inverse BFGS matrix."""
        found = region.along(face, np.vstack([gradient, self.steps, self.changes]))
        gradient, s, y = found[0], found[1 : len(self.steps) + 1], found[len(self.steps) + 1 :]
        bends, squares = np.einsum("ij,ij->i", s, y), np.einsum("ij,ij->i", y, y)
        usable = bends > _LEAST_COSINE * np.sqrt(squares * np.einsum("ij,ij->i", s, s)) + TINY
        if not usable.any():
            return np.asarray(-self.length * gradient)
        norms = np.sqrt(bends[usable])[:, None]
        s, y = s[usable] / norms, y[usable] / norms
        self.length = float(bends[usable][-1] / squares[usable][-1])
        inverse = np.linalg.inv(np.triu(s @ y.T))
        first = inverse @ (s @ gradient)
        rest = self.length * (gradient - first @ y)
        return np.asarray(-(rest + (first - y @ rest) @ inverse @ s))


def descend(
    value_at: Callable[[Array], float], gradient_here: Callable[[], Array], region: Region, start: Array, memory: Memory
) -> Iterator[Progress]:
    """The start and ever lower points, until none is found. `gradient_here` is for the point last valued."""
    point = region.nearest(start).point
    if not np.isfinite(value := value_at(point)):
        return
    gradient = gradient_here()
    while np.isfinite(gradient).all():
        face = region.nearest(point - memory.length * gradient)
        plain, prices = face.point - point, face.prices / memory.length
        direction = memory.direction(region, face, gradient) + plain - region.along(face, plain[None])[0]
        yield Progress(point, value, gradient, -float(gradient @ direction) / 2, Face(face.point, face.loose, prices))
        found = _line_search(value_at, region, point, value, gradient, direction)
        if found is None and len(memory.steps):
            memory.forget()
            found = _line_search(value_at, region, point, value, gradient, plain)
        if found is None:
            return
        (ahead, value, stride), before = found, gradient
        gradient = gradient_here()
        memory.add(ahead - point, gradient - before)
        point, memory.length = ahead, memory.length * stride


def _line_search(
    value_at: Callable[[Array], float], region: Region, point: Array, value: float, gradient: Array, direction: Array
) -> tuple[Array, float, float] | None:
    """The point, which is the last one valued; its value; and the stride."""
    stride = 1.0
    for cuts in range(_MOST_CUTS):
        ahead = region.nearest(point + stride * direction).point
        promised = -float(gradient @ (ahead - point))
        if 0 <= promised <= ROUNDING * abs(value):
            return None
        gained = value - (lower := value_at(ahead)) if promised > 0 else 0
        if promised > 0 and gained >= _ENOUGH * promised:
            for _ in range(_MOST_STRETCHES * (not cuts)):
                further = region.nearest(point + 4 * stride * direction).point
                more = -float(gradient @ (further - point))
                if value - lower < _NEARLY_ALL * promised or more < 1.5 * promised:
                    break
                if not (lowest := value_at(further)) < lower:
                    value_at(ahead)
                    break
                ahead, lower, promised, stride = further, lowest, more, 4 * stride
            return ahead, lower, stride
        # The lowest point of the parabola through both values and the slope.
        stride *= min(max(promised / (promised - gained) / 2, 0.1), 0.5) if promised > 0 and gained == gained else 0.2
    return None
