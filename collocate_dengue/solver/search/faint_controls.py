"""Searches again for the controls that move the cost too little for the first search to see their optima apart.

The other controls keep their plan. The terms that only those move are then constants, and are left out.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import structure_of
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import model_of
from collocate_dengue.solver.initialise.multistart import Multistart, multistart_steps
from collocate_dengue.solver.initialise.starts import start_from_plan
from collocate_dengue.solver.initialise.trial_plans import trial_plan
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.shooting.step_sizes import levels_of
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay
from collocate_dengue.solver.verification.constraints import misses
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.verdict import Verdict, stakes

_KNOWN = "the verified plan"


def faint_among(verdict: Verdict[Iterate], controls: Array) -> Array:
    found = np.where(controls, stakes(verdict.run, verdict.law), 0)
    order = np.argsort(found)
    faint = np.zeros(len(found), dtype=bool)
    faint[order] = np.cumsum(found[order]) < tuning.Optima.FAINT * found.max()
    return faint & (found > 0)


def search_faint_controls(search: Search) -> None:
    """From the strongest of them down. A better plan that leads to no verified optimum is left in `search.better`."""
    instance, faint = search.instance, np.ones(search.instance.model.nu, dtype=bool)
    while faint.sum() > 1 and search.settled and (faint := faint_among(best := search.verified[0], faint)).any():
        names = tuple(name for name, is_faint in zip(instance.case.free, faint, strict=True) if is_faint)
        part = instance.with_model(model_of(instance.case, moved_by=names))
        if (plan := _better_plan(part, faint, best.run.plan)) is None:
            continue
        search.follow(
            ["a better plan for the faint controls"],
            partial(start_from_plan, instance, plan, best.point, search.structure),
        )
        other, kept = replay(part, plan), replay(part, search.verified[0].run.plan)
        if other.rows[0] < kept.rows[0] - tuning.CLEAR_LEAD * scales_of_run(part, kept).rows[0] and not misses(
            part, other
        ):
            search.better = replay(instance, plan)


def _better_plan(part: Instance, faint: Array, plan: Plan) -> Plan | None:
    """The plan with the faint controls in a lower local optimum, if the multistart meets one."""

    def with_others_kept(other: Plan) -> Plan:
        nodes = distinct(np.append(plan.nodes, other.nodes), plan.nodes[0], plan.nodes[-1])
        own = levels_of(other, nodes) if other.u.shape[1] == 1 else other.on(nodes).u
        return replace(plan, nodes=nodes, u=np.where(faint, own, plan.on(nodes).u))

    trials: dict[str, Replay] = {}
    for number, start in enumerate(
        [plan, *(trial_plan(part, plan.nodes, it) for it in range(len(tuning.TRIAL_LEVELS)))]
    ):
        with suppress(Breakdown):
            trials[f"faint plan {number}" if number else _KNOWN] = replay(
                part, with_others_kept(start), rtol=tuning.ROUGH_RTOL
            )
    runs = list(trials.values())
    if not (runs and (steps := multistart_steps(part, runs))):
        return None
    multistart = Multistart(part, structure_of(part, runs), runs[0], steps, (~faint, plan))
    multistart.run(trials)
    best = next(iter(multistart.basins), None)
    return with_others_kept(best.optimum.plan) if best and best.is_admissible and _KNOWN not in best.origins else None
