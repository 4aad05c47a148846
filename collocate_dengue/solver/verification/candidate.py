"""What a method must claim about its answer, for the checks to test."""

from typing import Protocol, TypeVar

from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.simulation.replay import Plan


class Candidate(Protocol):
    """Curves are given at the Radau points of each interval, as (interval, point, component)."""

    @property
    def nodes(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def x(self) -> Array: ...
    @property
    def u(self) -> Array: ...
    @property
    def q(self) -> Array: ...
    @property
    def multipliers(self) -> Multipliers: ...
    @property
    def objective(self) -> float: ...
    @property
    def is_guess(self) -> bool: ...
    def states_at(self, places: Array) -> Array: ...
    def plan(self, instance: Instance) -> Plan: ...


Claimed = TypeVar("Claimed", bound=Candidate)
