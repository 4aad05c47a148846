"""From a rough optimum to a verified one: solve, verify, refine the mesh, and again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.problem.files import limits
from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate, Termination, guess_from
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import halved
from collocate_dengue.solver.numerics.polynomials import SAMPLES, interpolate, locate
from collocate_dengue.solver.refine.leaps import count_leaps, with_leaps_placed
from collocate_dengue.solver.refine.low_influence import settle_low_influence_controls
from collocate_dengue.solver.refine.mesh_refinement import refined
from collocate_dengue.solver.refine.on_mesh import optimum_near
from collocate_dengue.solver.refine.second_order import past_saddles, with_second_order_check
from collocate_dengue.solver.refine.switching_times import (
    beside_switches,
    solve_for_switches,
    with_switch_nodes,
    with_switching_times,
)
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.replay import replay, tolerance
from collocate_dengue.solver.verification.checks import verify
from collocate_dengue.solver.verification.constraints import violations
from collocate_dengue.solver.verification.tolerances import constraint_limit
from collocate_dengue.solver.verification.verdict import Verdict


@dataclass
class _Course:
    """What the rounds so far have shown, and the rules that end them."""

    instance: Instance
    # The least of the rounds' worst checks, as a multiple of its limit.
    best: float = np.inf
    # Rounds since that last halved. One that broke down, or whose mesh is large and still far off, counts for more.
    setbacks: int = 0
    # Whether the arcs that are read off a linear control are still believed.
    trusts_arcs: bool = True
    # Whether its switches have the right nodes. Solving for them again would then only disturb the rest.
    has_switches: bool = False

    def add(self, verdict: Verdict[Iterate]) -> None:
        worst = max(check.ratio for check in verdict.checks.values())
        if worst < self.best / 2:
            self.best, self.setbacks = worst, 0
        else:
            self.setbacks += 1
        self.trusts_arcs = self.trusts_arcs and self.setbacks < 2
        self.has_switches = not self.trusts_arcs and all(verdict.checks[it].passed for it in ("control", "hamiltonian"))
        large = len(verdict.point.u) > tuning.Refinement.LARGE_MESH + len(self.instance.breakpoints)
        if self.setbacks and large and worst > tuning.Refinement.FAR_OFF:
            self.setbacks += 2

    @property
    def has_stalled(self) -> bool:
        return self.setbacks >= tuning.Refinement.PATIENCE

    def has_only_rounding_left(self, verdict: Verdict[Iterate]) -> bool:
        """The mesh already follows the states and the control exactly."""
        exact = all(verdict.checks[name].ratio < tuning.Refinement.EXACT for name in ("states", "control"))
        return exact and self.setbacks > 1


def refine(instance: Instance, structure: Structure, point: Iterate, hopeful: bool) -> Iterator[Verdict[Iterate]]:
    """A verdict for each round, up to the first that passes. `hopeful` says that the first mesh may well pass."""
    course = _Course(instance)
    # A descent sees no curvature, so it is always nudged: on the first mesh, where that is cheap.
    point, curvature = past_saddles(instance, structure, point) if structure.by_shooting else (point, {})
    for number in range(tuning.Refinement.MOST_ROUNDS):
        try:
            point = _polished(instance, structure, point, course, first=not number)
            verdict = _verified(instance, structure, point, hopeful or number > 0)
        except Breakdown:
            course.setbacks += 2
            if course.has_stalled or len(point.nodes) > limits.MESH_INTERVALS:
                raise
            point = optimum_near(instance, structure, point.on(instance, halved(point.nodes)), GuessKind.NEAR_OPTIMUM)
        else:
            lower, verdict = None, replace(verdict, checks=verdict.checks | curvature)
            if verdict.passed and not structure.by_shooting:
                verdict, lower = with_second_order_check(instance, structure, verdict)
            yield verdict
            if verdict.passed or _is_beyond_any_mesh(instance, verdict):
                return
            if lower is not None:
                point = lower
                continue
            course.add(verdict)
            if course.has_stalled or course.has_only_rounding_left(verdict):
                return
            missed = violations(instance, verdict.run, verdict.scales)[1].max(axis=0) > constraint_limit(instance)
            stops_early = structure.stops_early and not (course.setbacks or missed.any())
            structure = replace(structure, imposed=structure.imposed | missed, stops_early=stops_early)
            point = _on_the_next_mesh(instance, structure, verdict, course)
        if not point.converged:
            return


def _is_beyond_any_mesh(instance: Instance, verdict: Verdict[Iterate]) -> bool:
    """A check cannot be run, or the control switches without end."""
    if not np.isfinite(verdict.costate).all() or count_leaps(instance, verdict) > tuning.ENDLESS_LEAPS:
        return True
    return "second_order" in verdict.checks and not verdict.checks["second_order"].was_run


def _polished(instance: Instance, structure: Structure, point: Iterate, course: _Course, first: bool) -> Iterate:
    """With the controls of low influence settled, and the switching times solved for."""
    if not point.arcs and not structure.by_shooting:
        point = settle_low_influence_controls(instance, structure, point)
        if not course.has_switches:
            point = with_switching_times(instance, structure, point, course.trusts_arcs)
        course.trusts_arcs = course.trusts_arcs and (point.arcs is not None or first)
    # Solving for the switches lets the other controls drift, if their influence is low.
    if point.arcs and len(point.arcs) < instance.model.nu:
        point = settle_low_influence_controls(instance, structure, point)
    return point


def _on_the_next_mesh(instance: Instance, structure: Structure, verdict: Verdict[Iterate], course: _Course) -> Iterate:
    """The optimum there. It has not converged if there is none, or if the mesh would be too large."""
    guess, guess_kind = _next_guess(instance, structure, verdict)
    if len(guess.nodes) > 2 * limits.MESH_INTERVALS:
        return replace(guess, termination=Termination.FAILED)
    # Arcs that are nearly right are kept: reading them anew off a stepwise control would only blur them.
    if guess.arcs and not course.setbacks and verdict.checks["control"].value < tuning.Refinement.RIGHT_ARCS:
        if (point := solve_for_switches(instance, structure, guess, guess.arcs, locally=True)).converged:
            return point
        course.trusts_arcs = False
    if verdict.point.arcs:
        guess = guess.on(instance, beside_switches(verdict.point, guess.nodes))
    placed = None if structure.by_shooting else with_leaps_placed(instance, structure, verdict, guess)
    return placed or optimum_near(instance, structure, guess, guess_kind)


def _verified(instance: Instance, structure: Structure, point: Iterate, hopeful: bool) -> Verdict[Iterate]:
    """A first mesh nearly always fails, and a quick integration shows where. Only a full one can pass it."""
    if not hopeful and not structure.by_shooting:
        quick = verify(instance, point, structure.linear, tuning.Refinement.QUICK * tolerance(instance))
        if max(check.ratio for check in quick.checks.values()) > tuning.Refinement.QUICK_NOISE:
            return quick
    return verify(instance, point, structure.linear)


def _next_guess(instance: Instance, structure: Structure, verdict: Verdict[Iterate]) -> tuple[Iterate, GuessKind]:
    point, error = verdict.point, verdict.checks["states"].value
    failed = {name: check for name, check in verdict.checks.items() if not check.passed}
    if (
        list(failed) == ["constraints"]
        and failed["constraints"].ratio < tuning.Refinement.FAR_OFF
        and point.margin is None
        and not structure.by_shooting
        and not (structure.linear & ~instance.stepwise).any()
    ):
        # So small a miss is cheaper to step back from than to resolve.
        missed = np.maximum(verdict.run.excess, 0) * instance.model.mixed
        if (missed / verdict.scales.path_along).max(initial=0) > constraint_limit(instance):
            return replace(point, margin=2 * missed), GuessKind.REMESHED
    nodes = refined(instance, verdict, structure.linear)
    if structure.by_shooting:
        return _with_minimiser_of_h(
            instance, verdict, with_switch_nodes(instance, point, nodes, structure.linear), structure
        ), GuessKind.REMESHED
    if instance.delays:
        nodes = with_switch_nodes(instance, point, nodes, structure.linear)
    if error < tuning.Refinement.FALSE_STATES:
        return point.with_costates(verdict.costate).on(
            instance, nodes
        ), GuessKind.REMESHED if error < tuning.Refinement.CLOSE_STATES else GuessKind.NEAR_OPTIMUM
    # The collocation's states were a fiction: go on from the true ones.
    run = replay(instance, verdict.run.plan.on(nodes), point.q, tuning.ROUGH_RTOL)
    return guess_from(instance, run, point.coordinates), GuessKind.SIMULATED


def _with_minimiser_of_h(instance: Instance, verdict: Verdict[Iterate], nodes: Array, structure: Structure) -> Iterate:
    """On other nodes. A smooth control takes the minimiser of H, whose corners the old mesh had rounded off."""
    guess, law, run = verdict.point.on(instance, nodes), verdict.law, verdict.run
    smooth = (law.curvature > 0).all(axis=(0, 1)) & ~structure.linear & ~instance.stepwise
    unbounded = run.u - law.slope / np.where(smooth, law.curvature, 1)
    best = np.clip(interpolate(SAMPLES, unbounded, *locate(run.nodes, guess.times)), instance.low, instance.high)
    near = np.abs(best - guess.u).max(axis=(0, 1)) < tuning.Refinement.LAW_REACH * verdict.scales.u
    return replace(guess, u=np.where(smooth & near, best, guess.u))
