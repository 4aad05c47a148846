"""What the solver can learn about a problem from simulating it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, batches
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.settings import TOL
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.pontryagin import linear_controls


@dataclass(frozen=True)
class Structure:
    # Controls in which H is linear or concave.
    linear: Array
    # States that the equations keep at or above 0.
    nonnegative: Array
    # Path constraints to impose. A floor that the equations keep anyway would only slow the search.
    imposed: Array
    # Whether each solve keeps the states near its guess, since the mesh is too coarse for any that are far from it.
    trust_region: bool = False
    # Whether IPOPT may stop a little short. Only smooth, unconstrained plans are sure to be good enough then.
    stops_early: bool = False
    # Where the answer comes from working in the controls alone: each state's own rate of decay.
    decays: Array | None = None

    @property
    def by_shooting(self) -> bool:
        return self.decays is not None


def structure_of(instance: Instance, runs: list[Replay]) -> Structure:
    model = instance.model
    linear = np.ones(model.nu, dtype=bool)
    nonnegative = ~instance.is_delayed
    every_few = slice(None, None, 5)
    for run in runs:
        places, x, u = SAMPLES.nodes[every_few], run.x[:, every_few], run.u[:, every_few]
        linear &= linear_controls(instance, run.nodes, places, x, u, run.q)
        nonnegative &= (run.x >= -tuning.Logarithms.DIP * np.abs(run.x).max(axis=(0, 1))).all(axis=(0, 1))
        nonnegative &= not model.large  # the test below is one evaluation for each state
        states = np.flatnonzero(nonnegative)
        for part in (states[it] for it in batches(len(states), x.size)):
            emptied = np.where(np.arange(model.nx) == part[:, None, None, None], 0, np.maximum(x, 0))
            rates = instance.along(model.rate_values, run.nodes, places, emptied, u, run.q)[0]
            nonnegative[part] = ~(rates[np.arange(len(part)), :, :, part] < 0).any(axis=(1, 2))
    # A jump that a control sizes may take a state below 0, though no trial did.
    nonnegative &= ~_may_jump_below_zero(instance, runs[0])
    floors = [bounds[0] for bounds in instance.case.state_bounds.values()]
    idle = [
        limit.state is not None and limit.sign < 0 and nonnegative[limit.state] and floors[limit.state] <= 0
        for limit in model.path_limits
    ]
    imposed = ~np.array(idle, dtype=bool)
    plain = not (linear.any() or imposed.any() or model.rows > 1 or instance.case.free_end)
    return Structure(linear, nonnegative, imposed, stops_early=plain and instance.settings.tol >= TOL)


def _may_jump_below_zero(instance: Instance, run: Replay) -> Array:
    spans, found = instance.spans(run.u), np.zeros(instance.model.nx, dtype=bool)
    if not instance.jump_nodes.size:
        return found
    for side, share in product((-1, 1), (0, 1)):
        u = np.clip(run.u + side * 1e3 * spans, instance.low, instance.high)
        x = np.maximum(run.x, 0) * (share or tuning.Logarithms.DIP)
        found |= (instance.at_jumps(instance.model.jump_values, run.nodes, x, u, run.q)[0] < 0).any(axis=0)
    return found
