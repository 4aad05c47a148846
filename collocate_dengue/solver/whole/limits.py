"""How far a plan is from meeting the constraints, as one rank with its cost."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from collocate_dengue.problem.language.expression import Name
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.movable import Dependence
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.verification.scales import Scales


class Tier(IntEnum):
    """Any plan of one tier is better than all of the next."""

    ADMISSIBLE = 0
    MISSES_STATES = 1
    # Such as a budget, which is the planner's to keep whatever happens.
    MISSES_CONTROLS = 2
    BREAKS_DOWN = 3


@dataclass(frozen=True, eq=False)
class ConstraintTiers:
    """Each array has the rows after the objective, and then the path constraints."""

    cost_size: float
    sizes: Array
    # What a relative miss counts for. A path constraint is judged by its least size, but weighed by its greatest.
    weights: Array
    equalities: Array
    on_controls_alone: Array
    # Whether the controls that are not whole can change it.
    adjustable: Array

    @staticmethod
    def of(instance: Instance, scales: Scales, mixed: bool) -> "ConstraintTiers":
        case, model = instance.case, instance.model
        others, adjustable = Dependence(case, [name for name in case.free if mixed and name not in case.dwells]), []
        for limit in model.row_limits + model.path_limits:
            if limit.state is not None:
                adjustable.append(others.moves(Name(list(case.initial)[limit.state])))
            elif constraint := case.problem.constraints.get(limit.name):
                adjustable.append(others.moves(constraint.left) or others.moves(constraint.right))
            else:
                adjustable.append(False)
        return ConstraintTiers(
            float(scales.rows[0]),
            np.append(scales.rows[1:], scales.path),
            np.append(np.ones(model.rows - 1), scales.path / scales.path_along.max(axis=0)),
            np.append(model.row_equalities, model.path_equalities),
            model.on_controls_alone,
            np.array(adjustable, dtype=bool),
        )

    def relative(self, values: Array) -> Array:
        return np.asarray(np.where(self.equalities, np.abs(values), values) / self.sizes)

    def ranks(self, costs: Array, misses: Array) -> tuple[Array, Array]:
        """Each plan's tier, and its merit within that. `misses` are relative, and 0 where a constraint is met."""
        misses = misses * self.weights
        strict, other = (misses[..., it].sum(axis=-1) for it in (self.on_controls_alone, ~self.on_controls_alone))
        broken = ~np.isfinite(costs + strict + other)
        tiers = np.select([broken, strict > 0, other > 0], [Tier.BREAKS_DOWN, Tier.MISSES_CONTROLS, Tier.MISSES_STATES])
        lesser = other + tuning.Whole.TIE_BREAK * costs / self.cost_size
        merits = np.choose(tiers, [costs, lesser, strict + tuning.Whole.TIE_BREAK * lesser, np.zeros(np.shape(costs))])
        return tiers, merits
