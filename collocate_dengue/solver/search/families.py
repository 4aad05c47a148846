"""Plans that a person would think of, and simple changes to a good one.

A plan is (interval, control), as a share of the way from each control's rest to its full effort.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from collocate_dengue.solver.numerics.arrays import Array

# With more controls than this, they are varied in so many groups.
_MOST_GROUPS = 4
_LEVELS = (0.15, 0.35, 0.65, 1.0)


def _groups(controls: int) -> list[Array]:
    """All together, and each alone."""
    alone = [np.arange(controls) % _MOST_GROUPS == group for group in range(min(controls, _MOST_GROUPS))]
    return [np.ones(controls, dtype=bool), *alone[: len(alone) * (controls > 1)]]


def simple_plans(places: Array, controls: int, cuts: int) -> Iterator[Array]:
    """Constants, ramps that spend early or late, and one window between any two of so many even cuts.

    `places` are the intervals' middles, as shares of the horizon.
    """
    place = places[:, None]
    yield 0 * place * np.ones(controls)
    for group in _groups(controls):
        yield from (level * group + 0 * place for level in _LEVELS)
        yield from (ramp * group for ramp in (place, 1 - place))
        for first, last in combinations(np.linspace(0, 1, cuts + 1), 2):
            if last - first < 1:
                yield 1.0 * ((first <= place) & (place < last)) * group


def changes_to(plan: Array, others: list[Array], places: Array, random: np.random.Generator) -> Iterator[Array]:
    """Without end: a stretch moved, cleared, filled or levelled, or taken from another good plan."""
    groups, count = _groups(plan.shape[1]), len(places)
    # Stretches mostly begin and end where the plan itself changes.
    edges = 0.2 / count + np.abs(np.diff(plan, axis=0, prepend=-1, append=-1)).clip(max=1).max(axis=1) / 10
    while True:
        first, last = np.sort(random.choice(count + 1, 2, replace=False, p=edges / edges.sum()))
        stretch, kind = plan[first:last], random.integers(6)
        if kind < 2:
            shift = random.choice([-1, 1]) * max(round(count * np.exp(random.uniform(-4.5, -1))), 1)
            new = plan[np.clip(np.arange(first, last) + shift, 0, count - 1)] if kind else np.roll(stretch, shift, 0)
        elif kind == 2 and others:
            new = others[random.integers(len(others))][first:last]
        else:
            new = 0 * stretch + (0, 0, 0, 1, stretch.mean(axis=0), random.integers(2))[kind]
        changed = plan.copy()
        changed[first:last] = np.where(groups[random.integers(len(groups))], new, stretch)
        yield changed
