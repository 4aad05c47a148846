"""The Jacobian of path constraints by finite differences, from only the states that decide them.

Of many draws only a few bind, so this takes a small share of the whole model's time.
"""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid


class PathJacobian:
    def __init__(self, instance: Instance, grid: RungeKuttaGrid, entries: Array) -> None:
        """`entries` are places in a flat array of (interval, point, path constraint)."""
        self._points, own = np.divmod(entries, instance.model.paths)
        paths, self._paths = np.unique(own, return_inverse=True)
        model, states = instance.model.once(
            ("feeding", *paths), lambda: instance.model.feeding(paths.tolist()), bulky=True
        )
        self._instance, self._whole = replace(instance, model=model, x0=instance.x0[states]), grid
        self._states, self.share = states, float(states.mean())

    def by_nudging(self, u: Array, q: Array, variable: Array, nudges: Array) -> Array:
        """`variable` numbers each entry of u. `nudges` are for those variables, and then for q."""
        instance, grid = (
            self._instance,
            RungeKuttaGrid(self._instance, self._whole.nodes, self._whole.step, self._whole.decays[self._states]),
        )

        def values(controls: Array, ceilings: Array) -> Array:
            x, places = grid.forward(controls).x, radau(instance.degree).nodes
            path = instance.along(instance.model.path_values, grid.nodes, places, x, controls, ceilings)[0]
            return np.asarray(path.reshape(-1, path.shape[2])[self._points, self._paths])

        here, ceiling, found = values(u, q), len(nudges) - len(q) + np.arange(len(q)), []
        for index, nudge in enumerate(nudges):
            found.append((values(u + nudge * (variable == index), q + nudge * (ceiling == index)) - here) / nudge)
        return np.transpose(found)
