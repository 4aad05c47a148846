"""Plans that a person would think of, and simple changes to a good one.

A plan is (interval, control), as a share of the way from each control's rest to its full effort.
"""

from collections.abc import Iterator
from itertools import chain, combinations, islice, product

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array


def rest_and_effort(instance: Instance) -> tuple[Array, Array]:
    """Each control's bound that is nearer to off, and the way from there to the other."""
    low, high = instance.trial_range
    off = np.array([0 if it.moving_bounds else instance.case.off[name] for name, it in instance.case.free.items()])
    rest = np.where(off - low > high - off, high, low)
    return rest, np.where(high > low, low + high - 2 * rest, 1)


def _groups(controls: int) -> list[Array]:
    """All together, and each alone."""
    alone = [
        np.arange(controls) % tuning.SimplePlans.MOST_GROUPS == group
        for group in range(min(controls, tuning.SimplePlans.MOST_GROUPS))
    ]
    return [np.ones(controls, dtype=bool), *(alone if controls > 1 else [])]


def simple_plans(places: Array, controls: int, cuts: int) -> Iterator[Array]:
    """Constants, ramps that spend early or late, and one window between any two of so many even cuts.

    `places` are the intervals' middles, as shares of the horizon.
    """
    return chain.from_iterable(plans_by_group(places, controls, cuts))


def plans_by_group(places: Array, controls: int, cuts: int) -> list[list[Array]]:
    """The simple plans that use all controls together, which include doing nothing; and those for each alone."""
    place = places[:, None]
    shapes = [*(level + 0 * place for level in tuning.SimplePlans.LEVELS), place, 1 - place]
    windows = (pair for pair in combinations(np.linspace(0, 1, cuts + 1), 2) if pair[1] - pair[0] < 1)
    shapes += [1.0 * ((first <= place) & (place < last)) for first, last in windows]
    together, *alone = ([shape * group for shape in shapes] for group in _groups(controls))
    return [[0 * together[0], *together], *alone]


def constant_plans(places: Array, controls: int) -> Iterator[Array]:
    """Evenly across the range, for all controls together and for each alone."""
    for group in _groups(controls):
        yield from (level * group + 0 * places[:, None] for level in np.linspace(0, 1, tuning.SimplePlans.CONSTANTS))


def with_switches_moved(plan: Array, blocks: dict[int, Array]) -> Iterator[Array]:
    """Under a linear cost, a switch one block further may be another optimum, and no descent carries a pulse far."""
    for plans in (_with_edges_moved(plan, blocks), _with_a_pulse_moved(plan, blocks)):
        yield from islice(plans, tuning.Multistart.MOST_MOVES)


def _with_edges_moved(plan: Array, blocks: dict[int, Array]) -> Iterator[Array]:
    """One or two switches moved by a block. `blocks` gives, for the controls to change, each interval's block."""
    moves = []
    for control, block in blocks.items():
        levels = plan[np.flatnonzero(np.diff(block, prepend=-1)), control]
        # A plan may also begin or end the other way.
        around = np.concatenate([1 - levels[:1].round(), levels, 1 - levels[-1:].round()])
        for edge in np.flatnonzero(np.abs(np.diff(around)) > tuning.SWITCH):
            sides = [(edge - 1, around[edge + 1]), (edge, around[edge])]
            moves += [(block == block[0] + at, control, level) for at, level in sides if 0 <= at < len(levels)]
    for chosen in chain(combinations(moves, 1), combinations(moves, 2)):
        changed = plan.copy()
        for intervals, control, level in chosen:
            changed[intervals, control] = level
        yield changed


def _with_a_pulse_moved(plan: Array, blocks: dict[int, Array]) -> Iterator[Array]:
    """Each stretch in which a control is in use, earlier or later by 1, 2, 4 blocks and so on, where there is room."""
    for control, block in blocks.items():
        levels = plan[np.flatnonzero(np.diff(block, prepend=-1)), control]
        used = levels > tuning.SWITCH**2 * levels.max()
        edges = np.flatnonzero(np.diff(used, prepend=False, append=False))
        steps = 2 ** np.arange(len(levels).bit_length())
        for (first, last), shift in product(edges.reshape(-1, 2), np.append(steps, -steps)):
            moved, changed = levels.copy(), plan.copy()
            moved[first:last] = 0
            if (
                first + shift >= 0
                and last + shift <= len(levels)
                and not moved[first + shift : last + shift].max() > tuning.SWITCH**2 * levels.max()
            ):
                moved[first + shift : last + shift] = levels[first:last]
                changed[:, control] = moved[block - block[0]]
                yield changed


def with_one_size_changed(plan: Array, blocks: dict[int, Array]) -> Iterator[Array]:
    """Each value of each control in `blocks`, at levels across its range."""
    for level in np.linspace(0, 1, tuning.SimplePlans.SIZE_LEVELS):
        for control, block in blocks.items():
            for own in np.unique(block):
                changed = plan.copy()
                changed[block == own, control] = level
                yield changed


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
