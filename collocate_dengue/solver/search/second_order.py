"""Tells a minimum from a saddle."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.collocation.discrete import optimise
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.verification.tolerances import limit
from collocate_dengue.solver.verification.verdict import Check, Verdict

# As a share of each control's span: far above IPOPT's tolerance, and too small to leave a true minimum's valley.
_NUDGE = 0.03


def with_second_order_check(
    instance: Instance, structure: Structure, verdict: Verdict[Iterate]
) -> tuple[Verdict[Iterate], Iterate | None]:
    """A saddle meets Pontryagin's condition too. Where IPOPT saw no minimum's curvature, nudge the plan and descend.

    Returns the lower point as well, if there is one.
    """
    point, fall, lower = verdict.point, 0.0, None
    if point.indefinite:
        place = (point.times - point.nodes[0]) / (point.nodes[-1] - point.nodes[0])
        nudge = _NUDGE * verdict.scales.u * np.sin(5 * place[..., None] + 1 + np.arange(instance.model.nu))
        lower = optimise(
            instance,
            structure,
            replace(point, u=np.clip(point.u + nudge, instance.low, instance.high)),
            GuessKind.SIMULATED,
        )
        if lower.converged:
            fall = max(point.objective - lower.objective, 0) / verdict.scales.rows[0]
    check = Check(fall, limit("second_order", instance.settings.tol))
    return replace(verdict, checks=verdict.checks | {"second_order": check}), None if check.passed else lower
