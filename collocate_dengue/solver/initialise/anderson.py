"""Brings a smooth plan so near its optimum, on so good a mesh, that one short solve by IPOPT is usually enough.

Each sweep aims at the minimiser of H, and Anderson acceleration keeps it from overshooting.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate, guess_from
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, sizes_of
from collocate_dengue.solver.numerics.meshes import pieces_for, relative
from collocate_dengue.solver.numerics.polynomials import SAMPLES, interpolate, locate, radau, times_of
from collocate_dengue.solver.refine.mesh_refinement import crossings, with_nodes
from collocate_dengue.solver.refine.sweeps import Step, sweep_back
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import split_within_limit
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay
from collocate_dengue.solver.verification.tolerances import EXEMPT_SHARE, control_limit, limit


@dataclass(frozen=True)
class _Sweep(Step):
    """With the minimiser of H at the samples."""

    spans: Array

    def at(self, curves: Array, nodes: Array, places: Array = SAMPLES.nodes) -> Array:
        """Curves that are given at its own samples, on another mesh."""
        return interpolate(SAMPLES, curves, *locate(self.run.nodes, times_of(nodes, np.maximum(places, tuning.INSIDE))))

    def weighted(self, change: Array) -> Array:
        """Changes to its plan as vectors, whose lengths are root mean squares in shares of the spans."""
        weights = self.run.weights[..., None]
        return np.reshape(change * np.sqrt(weights / weights.sum()) / self.spans, (*change.shape[:-3], -1))

    @cached_property
    def miss(self) -> float:
        return float(np.linalg.norm(self.weighted(self.law.best - self.run.u)))


def accelerated_sweeps(
    instance: Instance, plan: Plan, structure: Structure
) -> tuple[Replay, Iterate, GuessKind] | None:
    """For curves that no constraint holds. None where the sweeps lead no nearer."""
    rtol, sweeps = min(tuning.Anderson.RTOL * limit("states", instance.settings.tol), tuning.ROUGH_RTOL), list[_Sweep]()
    for number in range(tuning.Anderson.MOST_SWEEPS):
        try:
            sweeps.append(last := _sweep(instance, plan, structure, rtol if number else tuning.ROUGH_RTOL))
        except Breakdown:
            return None
        hopeful = (
            last.miss < tuning.Anderson.ASTRAY
            if number
            else last.miss < 1 and last.gain < tuning.Anderson.FALSE_GAIN * abs(last.run.rows[0])
        )
        if not (hopeful and np.isfinite(last.law.unconstrained).all()):
            return None
        if number < 2:
            coordinates = Coordinates.logarithmic(instance, [last.run], structure.nonnegative, tuning.WIDE_RANGE)
        # The first sweep's integration is too rough to judge the last cuts by.
        aim, misfit = _mixed(instance, sweeps), _misfit(instance, last, coordinates) / (1 if number else 3)
        nodes = _mesh(
            instance, last, aim, misfit, tuning.Anderson.MOST_CUTS if number and last.miss < tuning.Anderson.NEAR else 0
        )
        plan = _plan(instance, last, aim, nodes)
        if (
            arrived := number > 0
            and last.miss < tuning.Anderson.ARRIVED * control_limit(instance)
            and misfit.max() < tuning.Anderson.SURE_GAIN
        ):
            break
    first, kind = sweeps[0], GuessKind.SWEPT if arrived else GuessKind.NEAR_OPTIMUM
    dearer = last.run.rows[0] > first.run.rows[0] + tuning.ROUGH_RTOL * abs(first.run.rows[0])
    if dearer or not (arrived or last.miss < first.miss):
        return None
    return last.run, _guess(instance, last, aim, plan, coordinates), kind


def _sweep(instance: Instance, plan: Plan, structure: Structure, rtol: float) -> _Sweep:
    step = sweep_back(instance, replay(instance, plan, rtol=rtol), structure.linear, rtol, points=SAMPLES)
    return _Sweep(**vars(step), spans=instance.spans(step.run.u))


def _mixed(instance: Instance, sweeps: list[_Sweep]) -> Array:
    """The mix of the aims whose misses cancel best, before the bounds cut it off. It is smooth where the plan bends."""
    last = sweeps[-1]
    curves = np.array([it.at(np.dstack([it.law.unconstrained, it.run.u]), last.run.nodes) for it in sweeps])
    aims, plans = np.split(curves, 2, axis=3)
    misses = last.weighted(np.clip(aims, instance.low, instance.high) - plans)
    earlier = np.flatnonzero(
        np.linalg.norm(misses[:-1], axis=1) > tuning.Anderson.SAME_MISS * np.array([it.miss for it in sweeps[:-1]])
    )
    shares = np.linalg.lstsq((misses[-1] - misses[earlier]).T, misses[-1], rcond=1e-6)[0]
    return np.asarray(aims[-1] + np.tensordot(shares, aims[earlier] - aims[-1], 1))


def _misfit(instance: Instance, sweep: _Sweep, coordinates: Coordinates) -> Array:
    """How many times too far each interval's polynomials are from the states and the costates."""
    x, times, beyond = sweep.run.x, times_of(sweep.run.nodes, SAMPLES.nodes), SAMPLES.beyond(instance.degree + 1)
    states = beyond @ coordinates.of(x, times) * coordinates.stretch(x, times) / sizes_of(x, instance.settings.tol)
    errors = np.dstack(
        [states / tuning.Anderson.STATE_FIT, beyond @ relative(sweep.costate) / tuning.Anderson.COSTATE_FIT]
    )
    errors = errors * np.tile(~instance.is_delayed, 2)
    return np.asarray(np.abs(errors).max(axis=(1, 2)) / limit("states", instance.settings.tol))


def _mesh(instance: Instance, sweep: _Sweep, aim: Array, misfit: Array, cuts: int) -> Array:
    """Cut for the states, with a node wherever the aim meets a bound; and then cut for the controls."""
    nodes, curves = sweep.run.nodes, relative(np.dstack([sweep.run.x, sweep.costate]))
    kinks = crossings(nodes, np.dstack([aim - instance.low, aim - instance.high]))
    nodes = split_within_limit(nodes, pieces_for(misfit, instance.degree + 1), curves)
    nodes = with_nodes(instance, nodes, kinks, tuning.NODE_REACH)
    for _ in range(cuts):
        u = np.clip(sweep.at(aim, nodes), instance.low, instance.high) / sweep.spans
        errors = np.abs(SAMPLES.beyond(tuning.SMOOTH_ORDER) @ u).max(axis=(1, 2)) / (
            tuning.Anderson.CONTROL_FIT * control_limit(instance)
        )
        pieces = pieces_for(errors * (np.diff(nodes) > EXEMPT_SHARE * (nodes[-1] - nodes[0])), tuning.SMOOTH_ORDER)
        if pieces.max() == 1:
            break
        nodes = split_within_limit(nodes, pieces, u)
    return nodes


def _plan(instance: Instance, sweep: _Sweep, aim: Array, nodes: Array) -> Plan:
    """An interval that ends where a control leaves its bound is on that bound throughout."""
    u = np.clip(sweep.at(aim, nodes, radau(instance.degree).nodes), instance.low, instance.high)
    for bound in (instance.low, instance.high):
        near = (
            np.abs(u - bound).max(axis=1, keepdims=True)
            < tuning.Anderson.CONTROL_FIT * control_limit(instance) * sweep.spans
        )
        u = np.where(near & (u[:, :-1] == bound).all(axis=1, keepdims=True), bound, u)
    return Plan(nodes, u, instance.low, instance.high)


def _guess(instance: Instance, sweep: _Sweep, aim: Array, plan: Plan, coordinates: Coordinates) -> Iterate:
    """The next plan, with the last sweep's states and costates."""
    nodes, points = plan.nodes, radau(instance.degree).nodes
    guess = guess_from(instance, replace(sweep.run, plan=plan, x=sweep.at(sweep.run.x, nodes)), coordinates)
    pressure = sweep.at(-sweep.law.slope + sweep.law.curvature * sweep.run.u, nodes, points)
    pressure -= sweep.at(sweep.law.curvature, nodes, points) * plan.u
    held = (plan.u == instance.low) & (pressure < 0) | (plan.u == instance.high) & (pressure > 0)
    return replace(guess.with_costates(sweep.at(sweep.costate, nodes)), bound_density=np.where(held, pressure, 0))
