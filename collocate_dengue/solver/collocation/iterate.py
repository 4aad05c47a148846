"""A point of the discretised problem, in the user's units, which can be carried to another mesh."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import (
    SAMPLES,
    interpolate,
    locate,
    radau,
    radau_with_start,
    times_of,
    within_samples,
)
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.simulation.replay import Plan, Replay


class Termination(Enum):
    # A guess, which no method has worked on.
    NONE = auto()
    # The KKT conditions of the nonlinear programme hold.
    CONVERGED = auto()
    # A descent on the simulated model ended here. That is a true trajectory, and the checks say how good it is.
    DESCENDED = auto()
    STALLED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Arcs:
    """Where a linear control lies on each arc (see `switching_times`), and the times between the arcs."""

    sides: list[int]
    switches: list[float]


@dataclass(frozen=True)
class Iterate:
    nodes: Array
    # Both y and the costates are in these coordinates.
    coordinates: Coordinates
    y: Array  # (interval, start and Radau points, state)
    u: Array  # (interval, Radau point, control)
    q: Array
    costate: Array  # (interval, Radau point, state)
    multipliers: Multipliers
    bound_density: Array  # like u: the multipliers of the controls' bounds, per unit of time
    objective: float = np.nan
    termination: Termination = Termination.NONE
    # The method's own last word.
    message: str = ""
    # Whether IPOPT had to convexify its last step, as it must near a saddle.
    indefinite: bool = False
    # (interval, path constraint): how far inside its limit the collocation points are kept.
    margin: Array | None = None
    # By control, where the switching times were solved for.
    arcs: dict[int, Arcs] | None = None
    # From single shooting: the longest step in each interval.
    steps: Array | None = None

    @property
    def converged(self) -> bool:
        return self.termination in (Termination.CONVERGED, Termination.DESCENDED)

    @property
    def is_guess(self) -> bool:
        return self.termination is Termination.NONE

    @property
    def degree(self) -> int:
        return int(self.u.shape[1])

    @property
    def weights(self) -> Array:
        """The time that each collocation point stands for."""
        weights: Array = np.diff(self.nodes)[:, None] * radau(self.degree).weights
        return weights

    @property
    def times(self) -> Array:
        return times_of(self.nodes, radau(self.degree).nodes)

    @property
    def x(self) -> Array:
        """The states at the collocation points."""
        return self.coordinates.states(self.y[:, 1:], self.times)

    def states_at(self, places: Array) -> Array:
        return self.coordinates.states(radau_with_start(self.degree).at(places) @ self.y, times_of(self.nodes, places))

    def with_costates(self, samples: Array) -> "Iterate":
        """With the integrator's costates, which are right however small they are."""
        costate = SAMPLES.at(radau(self.degree).nodes) @ samples * self.coordinates.stretch(self.x, self.times)
        return replace(self, costate=costate)

    def cost(self, instance: Instance) -> float:
        """The objective, by the collocation's own quadrature."""
        _, _, running, end, _ = instance.along(
            instance.model.values, self.nodes, radau(self.degree).nodes, self.x, self.u, self.q
        )
        impulses = instance.at_jumps(instance.model.jump_values, self.nodes, self.x, self.u, self.q)[1]
        return float((self.weights * running[..., 0]).sum() + impulses[:, 0].sum() + end[-1, -1, 0])

    def plan(self, instance: Instance) -> Plan:
        return Plan(self.nodes, self.u, instance.low, instance.high)

    def on(self, instance: Instance, nodes: Array) -> "Iterate":
        """The same curves on other nodes; past the last node they stay level."""
        points, with_start = radau(self.degree), radau_with_start(self.degree)
        inner = locate(self.nodes, times_of(nodes, points.nodes))
        times = times_of(nodes, with_start.nodes)
        times[1:, 0] += (
            instance.jumps(nodes)[:-1] * tuning.SAME_TIME * (nodes[-1] - nodes[0])
        )  # on the far side of a jump
        y = interpolate(with_start, self.y, *locate(self.nodes, times))
        if instance.delays:  # a delayed value may jump at any node
            y[:, 1:, instance.delays.columns] = interpolate(points, self.y[:, 1:, instance.delays.columns], *inner)
        return replace(
            self,
            nodes=nodes,
            margin=None,
            steps=None,
            y=y,
            u=self.plan(instance).on(nodes).u,
            costate=interpolate(points, self.costate, *inner),
            multipliers=self.multipliers.on(self.nodes, nodes, self.degree),
            bound_density=interpolate(points, self.bound_density, *inner),
        )


def guess_from(instance: Instance, run: Replay, coordinates: Coordinates | None = None) -> Iterate:
    """A simulated plan as a starting point."""
    model, shape = instance.model, run.plan.u.shape[:2]
    coordinates = coordinates or Coordinates.plain(model.nx)
    curves = coordinates.of(run.x, times_of(run.nodes, SAMPLES.nodes))
    return Iterate(
        nodes=run.nodes,
        coordinates=coordinates,
        y=within_samples(curves, radau_with_start(instance.degree).nodes),
        u=run.plan.u,
        q=run.q,
        costate=np.zeros((*shape, model.nx)),
        multipliers=Multipliers.none(instance, len(run.x)),
        bound_density=np.zeros_like(run.plan.u),
        objective=float(run.rows[0]),
    )
