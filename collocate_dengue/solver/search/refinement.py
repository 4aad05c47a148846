"""From a rough optimum to a verified one: solve, verify, refine the mesh, and again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from collocate_dengue.problem import limits
from collocate_dengue.solver.collocation.discrete import optimise
from collocate_dengue.solver.collocation.ipopt import Heat
from collocate_dengue.solver.collocation.iterate import Iterate, guess_from
from collocate_dengue.solver.collocation.structure import Traits
from collocate_dengue.solver.equations.instance import Task, distinct
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.descent import ROUGH_RTOL
from collocate_dengue.solver.search.low_influence import settle_faint_controls
from collocate_dengue.solver.search.remeshing import refined
from collocate_dengue.solver.search.switching import sharpen, solve_for_switches
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import replay, tolerance
from collocate_dengue.solver.verification.checks import Check, Verdict, constraint_limit, verify, violations

_MOST_ROUNDS = 20
# Rounds in a row that may pass without halving the worst error.
_PATIENCE = 5


def refine(task: Task, traits: Traits, point: Iterate, hopeful: bool) -> Iterator[Verdict]:
    """A verdict for each round, up to the first that passes. `hopeful` says that the first may."""
    best, stalled = np.inf, 0
    for number in range(_MOST_ROUNDS):
        try:
            if not point.arcs:
                point = sharpen(task, traits, settle_faint_controls(task, traits, point))
            if point.arcs and len(point.arcs) < task.model.nu:  # solving for the switches lets faint controls drift
                point = settle_faint_controls(task, traits, point)
            verdict = _verified(task, traits, point, hopeful or number > 0)
        except Breakdown:
            if (stalled := stalled + 2) > _PATIENCE:
                raise
            guess, heat = point.on(task, halved(point.nodes)), Heat.TEPID
        else:
            lower = None
            if verdict.passed:
                verdict, lower = with_second_order_check(task, traits, verdict)
            yield verdict
            if verdict.passed or not np.isfinite(verdict.costate).all():
                return
            if lower is not None:
                point = lower
                continue
            missed = violations(task, verdict.run, verdict.scales)[1].max(axis=0) > constraint_limit(task)
            traits = replace(traits, imposed=traits.imposed | missed)
            worst = max(check.ratio for check in verdict.checks.values())
            best, stalled = (worst, 0) if worst < best / 2 else (best, stalled + 1)
            # A large mesh that is still far off is on the wrong track; another start or formulation will do better.
            stalled += 2 * (stalled > 0 and worst > 100 and len(point.u) > 100 + len(task.breakpoints))
            guess, heat = _next_guess(task, traits, verdict)
        if stalled >= _PATIENCE or len(guess.nodes) > 2 * limits.MESH_INTERVALS:
            return
        # Arcs that are nearly right are kept: reading them anew off a stepwise control would only blur them.
        if guess.arcs and not stalled and verdict.checks["control"].value < 0.02:
            point = solve_for_switches(task, traits, guess, guess.arcs)
            if point.converged:
                continue
        point = optimise(task, traits, guess, heat)
        if not point.converged:
            return


def _verified(task: Task, traits: Traits, point: Iterate, hopeful: bool) -> Verdict:
    """A first mesh nearly always fails, and a quick integration shows where. Only a full one can pass it."""
    if not hopeful:
        quick = verify(task, point, traits.linear, 40 * tolerance(task))
        if max(check.ratio for check in quick.checks.values()) > 3:
            return quick
    return verify(task, point, traits.linear)


def _next_guess(task: Task, traits: Traits, verdict: Verdict) -> tuple[Iterate, Heat]:
    point, error = verdict.point, verdict.checks["states"].value
    failed = {name: check for name, check in verdict.checks.items() if not check.passed}
    if (
        list(failed) == ["constraints"]
        and failed["constraints"].ratio < 100
        and point.margin is None
        and not point.arcs
    ):
        # So small a miss is cheaper to step back from than to resolve.
        missed = np.maximum(verdict.run.excess, 0)
        if (missed / verdict.scales.path).max(initial=0) > constraint_limit(task):
            return replace(point, margin=2 * missed), Heat.WARM
    nodes = refined(task, verdict, traits.linear)
    if error < 0.1:
        return point.with_costates(verdict.costate).on(task, nodes), Heat.WARM if error < 0.01 else Heat.TEPID
    # The collocation's states were a fiction: go on from the true ones.
    run = replay(task, verdict.run.plan.on(nodes), point.q, ROUGH_RTOL)
    return guess_from(task, run, point.coordinates), Heat.COLD


def halved(nodes: Array) -> Array:
    return distinct(np.append(nodes, (nodes[:-1] + nodes[1:]) / 2), nodes[0], nodes[-1])


def with_second_order_check(task: Task, traits: Traits, verdict: Verdict) -> tuple[Verdict, Iterate | None]:
    """A saddle meets Pontryagin's condition too. Where IPOPT saw no minimum's curvature, nudge the plan and descend.

    Returns the lower point as well, if there is one.
    """
    point, fall, lower = verdict.point, 0.0, None
    if point.indefinite:
        place = (point.times - point.nodes[0]) / (point.nodes[-1] - point.nodes[0])
        nudge = 0.03 * verdict.scales.u * np.sin(5 * place[..., None] + 1 + np.arange(task.model.nu))
        lower = optimise(task, traits, replace(point, u=np.clip(point.u + nudge, task.low, task.high)), Heat.COLD)
        if lower.converged:
            fall = max(point.objective - lower.objective, 0) / verdict.scales.rows[0]
    check = Check(fall, 10 * task.settings.tol)
    return replace(verdict, checks=verdict.checks | {"second_order": check}), None if check.passed else lower
