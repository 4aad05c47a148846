"""The second-order check, which tells a minimum from a saddle."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.refine.on_mesh import optimum_near
from collocate_dengue.solver.verification.scales import Scales, scales_of
from collocate_dengue.solver.verification.tolerances import limit
from collocate_dengue.solver.verification.verdict import Check, Verdict


def with_second_order_check(
    instance: Instance, structure: Structure, verdict: Verdict[Iterate]
) -> tuple[Verdict[Iterate], Iterate | None]:
    """A saddle meets Pontryagin's condition too. Where IPOPT saw no minimum's curvature, nudge the plan and descend.

    Returns the lower point as well, if there is one.
    """
    check, lower = Check(0, limit("second_order", instance.settings.tol)), None
    if verdict.point.indefinite:
        check, lower = _nudged(instance, structure, verdict.point, verdict.scales)
    return replace(verdict, checks=verdict.checks | {"second_order": check}), None if check.passed else lower


def past_saddles(instance: Instance, structure: Structure, point: Iterate) -> tuple[Iterate, dict[str, Check]]:
    """The point from which a nudge leads no lower, and that check."""
    for _ in range(tuning.SecondOrder.MOST_NUDGES):
        check, lower = _nudged(instance, structure, point, scales_of(instance, point))
        if check.passed or lower is None:
            break
        point = lower
    return point, {"second_order": check}


def _nudged(instance: Instance, structure: Structure, point: Iterate, scales: Scales) -> tuple[Check, Iterate | None]:
    """The check is not run if no descent from a nudged plan ends anywhere."""
    most = limit("second_order", instance.settings.tol)
    place = (point.times - point.nodes[0]) / (point.nodes[-1] - point.nodes[0])
    nudge = tuning.SecondOrder.NUDGE * scales.u * np.sin(5 * place[..., None] + 1 + np.arange(instance.model.nu))
    # A time that a control decides may have very little room.
    nudge *= np.where(instance.decisions & instance.case.time_scaled, 0.01, 1)
    moved = replace(point, u=np.clip(point.u + nudge, instance.low, instance.high))
    for kind in (GuessKind.SIMULATED, GuessKind.NEAR_OPTIMUM):
        if (lower := optimum_near(instance, structure, moved, kind)).converged:
            return Check(float(np.maximum(point.objective - lower.objective, 0) / scales.rows[0]), most), lower
    return Check(np.nan, most), None
