"""A few draws that stand for many.

A plan that is chosen on a few random draws is timed for their chance outbreaks. So the few are picked to have, between
them, the mean course of all (herding with a linear kernel: Chen, Welling and Smola 2010).
"""

from collections.abc import Iterable

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.fitting.forecasting.forecast import Basis, expected_in_draws
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.studies.planning.reliance import strengths_of

# Each pick is made again, given the others, so many times. The match hardly improves after that.
_PASSES = 3


def representatives(basis: Basis, among: Array, count: int, periods: int, seed: int, controls: Iterable[str]) -> Array:
    """So many of those draws, in their order, for a plan of these `controls` whose effects count for those periods."""
    if count >= len(among):
        return among
    # What fixed steps cannot follow is left to the draws' own replays, which may, and otherwise say why not.
    try:
        courses = expected_in_draws(basis, among, periods, seed)
    except InputError:
        return among[:count]
    if not np.isfinite(courses).all():
        return among[:count]
    # Each column of counts has a unit of its own.
    columns = np.array([it.column for it in basis.targets])
    for column in np.unique(columns):
        courses[:, columns == column] /= np.abs(courses[:, columns == column]).mean() or 1
    courses = courses.reshape(len(among), -1)
    # To first order, what a measure averts is its strength times the cases.
    strengths = {name for control in controls for name in strengths_of(basis.problem, control)}
    names, values = basis.ensemble.by_member(basis.problem)
    factors = values[among][:, [name in strengths for name in names]]
    sizes = np.abs(factors).mean(axis=0)
    factors = np.column_stack([np.ones(len(among)), factors / np.where(sizes > 0, sizes, 1)])
    return np.asarray(among[herded((courses @ courses.T) * (factors @ factors.T), count)])


def herded(products: Array, count: int) -> list[int]:
    """So many vectors whose mean is near that of all, given the inner `products` of each pair."""
    means = products.mean(axis=0)
    centred, picked = products - means - means[:, None] + means.mean(), list[int]()
    for _ in range(_PASSES * count):
        if len(picked) == count:
            del picked[0]
        errors = centred.diagonal() + 2 * centred[picked].sum(axis=0)
        errors[picked] = np.inf
        # Rounding must not decide between copies of one draw, or two machines would differ.
        picked.append(int(np.argmax(errors <= errors.min() + 1e-9 * means.mean())))
    return sorted(picked)
