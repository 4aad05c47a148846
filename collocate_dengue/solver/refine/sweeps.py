"""Forward-backward sweeps with a line search: each moves the plan toward the minimiser of the Hamiltonian.

A coarse collocation can be fooled into a cheap, false trajectory by a plan far from the optimum. Sweeps on the
simulated model cannot, so they bring a start near its optimum, and give its costates, before IPOPT begins.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.iterate import Iterate, guess_from
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES, Points, radau
from collocate_dengue.solver.simulation.adjoint import Multipliers, adjoint
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.curves import Curves
from collocate_dengue.solver.verification.pontryagin import HamiltonianMinimum, minimise_hamiltonian
from collocate_dengue.solver.verification.tolerances import control_limit


@dataclass(frozen=True)
class Step:
    """A simulated plan, its costates at the samples, and the minimiser of H at the points that have these `weights`."""

    run: Replay
    costate: Array
    law: HamiltonianMinimum
    weights: Array
    multipliers: Multipliers

    @property
    def gain(self) -> float:
        """What the cost could still fall by, to first order."""
        return float((self.law.gain.sum(axis=2) * self.weights).sum())

    def guess(self, instance: Instance, coordinates: Coordinates | None = None) -> Iterate:
        """A starting point for IPOPT, multipliers and all."""
        pressing = (self.law.best == instance.low) | (self.law.best == instance.high)
        guess = guess_from(instance, self.run, coordinates).with_costates(self.costate)
        return replace(guess, multipliers=self.multipliers, bound_density=np.where(pressing, -self.law.slope, 0))


def sweep_back(
    instance: Instance,
    run: Replay,
    linear: Array,
    rtol: float,
    multipliers: Multipliers | None = None,
    points: Points | None = None,
) -> Step:
    """The backward half of a sweep. Without `multipliers`, constraints are ignored.

    H is minimised at the collocation points, or at other `points` if there are no multipliers.
    """
    nodes, u = run.nodes, run.plan.at(points.nodes) if points else run.plan.u
    points, multipliers = points or radau(instance.degree), multipliers or Multipliers.none(instance, len(run.x))
    costate = adjoint(instance, run, multipliers, rtol)[0]
    to_points, weights = SAMPLES.at(points.nodes), np.diff(nodes)[:, None] * points.weights
    masses = multipliers.path if multipliers.path.any() else np.zeros(instance.model.paths)
    x, density = to_points @ run.x, masses / weights[..., None]
    curves = Curves(nodes, points.nodes, weights, x, u, run.q, to_points @ costate, multipliers.rows, density)
    groups = [
        np.arange(len(nodes) - 1) if flat and group is None else group
        for flat, group in zip(linear, instance.blocks(nodes), strict=True)
    ]
    law = minimise_hamiltonian(instance, curves, instance.spans(run.u), linear, groups)
    return Step(run, costate, law, weights, multipliers)


def steering_tolerance(instance: Instance) -> float:
    """For costates that only choose the next control: well inside the limit on that control's error."""
    return control_limit(instance) / 100


def descend(instance: Instance, run: Replay, linear: Array, rtol: float, cautious: int = 0) -> Iterator[Step]:
    """The start, and then ever cheaper plans that miss no constraint by more than it does, until none is found.

    The first `cautious` steps are short, so that a start does not leap out of its own basin.
    """
    stride = 1.0
    for number in count():
        stride = min(stride, tuning.Sweeps.CAUTIOUS) if number < cautious else stride
        step = sweep_back(instance, run, linear, max(rtol, steering_tolerance(instance)))
        if not np.isfinite(step.law.best).all():
            return
        yield step
        towards = step.law.best - run.plan.u
        slope = float(((step.law.slope * towards).sum(axis=2) * step.weights).sum())
        for _ in range(tuning.Sweeps.TRIES):
            try:
                moved = replay(instance, replace(run.plan, u=run.plan.u + stride * towards), rtol=rtol)
            except Breakdown:
                stride /= 10
                continue
            fall = run.rows[0] - moved.rows[0]
            # The lowest point of the parabola through both costs and the first slope.
            bend = -fall - slope * stride
            ideal = -slope * stride**2 / (2 * bend) if bend > 0 else 1.0
            if not _no_further_off(instance, moved, run):
                stride /= 4
            elif fall >= -ROUNDING * abs(run.rows[0]):
                run, stride = moved, float(np.clip(ideal, stride / 2, 1))
                break
            else:
                stride = float(np.clip(np.nan_to_num(ideal), stride / 10, stride / 2))
        else:
            return


def _no_further_off(instance: Instance, moved: Replay, run: Replay) -> bool:
    equality = instance.model.row_equalities

    def missed(some: Replay) -> Array:
        rows = np.where(equality, np.abs(some.rows[1:]), some.rows[1:])
        return np.append(rows, some.excess.max(axis=0)).clip(min=0)

    return bool((missed(moved) <= missed(run)).all())
