"""From a rough plan to an initial guess for the transcription, on a mesh that follows its states and costates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate, guess_from
from collocate_dengue.solver.collocation.structure import Structure, structure_of
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.anderson import accelerated_sweeps
from collocate_dengue.solver.initialise.switch_descent import with_best_switches
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct, evenly_cut
from collocate_dengue.solver.numerics.polynomials import radau, times_of
from collocate_dengue.solver.refine.sweeps import Step, descend, sweep_back
from collocate_dengue.solver.shooting.single_shooting import ShootingResult
from collocate_dengue.solver.shooting.step_sizes import levels_of
from collocate_dengue.solver.simulation.meshes import finer_mesh
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay
from collocate_dengue.solver.verification.pontryagin import is_quadratic


def same_plan(instance: Instance, one: Plan, other: Plan, within: float = tuning.Guesses.SAME) -> bool:
    length = one.nodes[-1] - one.nodes[0]
    if abs(one.nodes[-1] - other.nodes[-1]) > tuning.Guesses.SAME * length:
        return False
    distance = (
        np.abs((other if other.nodes is one.nodes else other.on(one.nodes)).u - one.u) / instance.spans(one.u)
    ).max(axis=2)
    return bool(
        (np.diff(one.nodes) / length) @ (distance > within) @ radau(instance.degree).weights < tuning.Guesses.SAME
    )


@dataclass(frozen=True)
class Start:
    guess: Iterate
    kind: GuessKind
    # The simulation that the guess was made from.
    run: Replay | None = None
    # Whether it comes from a rough optimum. Slack constraints are then left out, and a failed solve is tried again.
    near_optimum: bool = False
    # Whether each solve keeps the states near its guess.
    trust_region: bool = False
    # The place among the known plans of the one that its descent was heading for. It needs no solve then.
    heading_for: int | None = None


def start_by_descent(
    instance: Instance, run: Replay, linear: Array, coordinates: Coordinates, known: Sequence[Plan] = ()
) -> Start:
    """The start that sweeps lead to from a simulated plan."""
    step: Step | None = None
    steps = descend(instance, run, linear, tuning.ROUGH_RTOL, cautious=2 if known else 0)
    for step in islice(steps, tuning.Guesses.MOST_STEPS + instance.model.nx // 2):
        for place, plan in enumerate(known):
            if same_plan(instance, step.run.plan, plan, tuning.Guesses.HEADING):
                return Start(step.guess(instance), GuessKind.SIMULATED, heading_for=place)
        # A later start goes on, since reaching a known optimum would spare it IPOPT altogether.
        near = step.gain < tuning.Guesses.NEAR * abs(step.run.rows[0]) / (10 * instance.model.nx if known else 1)
        if near and same_plan(instance, step.run.plan, replace(step.run.plan, u=step.law.best), tuning.Guesses.HEADING):
            break
    if step is None:
        return Start(guess_from(instance, run, coordinates), GuessKind.SIMULATED, run)
    step = _resolved(instance, step, linear)
    unconstrained = instance.model.rows == 1 and bool((step.run.excess < 0).all()) and not instance.case.free_end
    warm = unconstrained and step.gain < tuning.Guesses.WARM * abs(step.run.rows[0])
    return Start(step.guess(instance, coordinates), GuessKind.NEAR_OPTIMUM if warm else GuessKind.SIMULATED, step.run)


def _resolved(
    instance: Instance, step: Step, linear: Array, fit: float = tuning.Guesses.FIT, rtol: float = tuning.ROUGH_RTOL
) -> Step:
    """On a mesh that follows its states and costates."""
    for _ in range(3):
        run = step.run
        curves = np.dstack([run.x * ~instance.is_delayed, step.costate * ~instance.is_delayed])
        nodes = finer_mesh(run.nodes, curves, instance.degree + 1, fit)
        if len(nodes) == len(run.nodes):
            break
        prices = step.multipliers.on(run.nodes, nodes, instance.degree)
        finer = sweep_back(instance, replay(instance, run.plan.on(nodes), rtol=rtol), linear, rtol, prices)
        if not np.isfinite(finer.law.best).all():
            break
        step = finer
    return step


def start_from_shooting(
    instance: Instance, descent: ShootingResult, levels: Array, coarse: Array, structure: Structure
) -> Start | None:
    """`levels` are where the descent may step. A plan that is a smooth curve goes on the `coarse` mesh."""
    linear, nonnegative = structure.linear, structure.nonnegative
    stepwise = descent.plan
    priced = np.abs(descent.multipliers.path).sum(axis=(1, 2)) > 0
    if structure.by_shooting:
        return _start_of_descent(instance, descent, levels, coarse, linear)
    leaping = (
        not is_quadratic(instance.model)
        and (np.abs(np.diff(descent.u, axis=0)) > tuning.SWITCH * instance.spans(descent.u)).any()
    )
    if not (leaping or priced.any() or descent.multipliers.rows[1:].any() or (linear | instance.stepwise).any()):
        plan = _smoothed(instance, stepwise, coarse)
        if structure.stops_early and (swept := accelerated_sweeps(instance, plan, structure)):
            run, guess, kind = swept
            return Start(guess, kind, run, near_optimum=True)
        run = replay(instance, plan, rtol=tuning.ROUGH_RTOL)
        coordinates = Coordinates.logarithmic(instance, [run], nonnegative, tuning.WIDE_RANGE)
        return replace(start_by_descent(instance, run, linear, coordinates), near_optimum=True)
    # Where a level changes, and at the next place on each side where one might.
    inner = levels[1:-1]
    changes = np.diff(levels_of(stepwise, levels)[:, 0], axis=0).any(axis=1)
    nodes = distinct(
        np.append(coarse, inner[np.convolve(changes, np.ones(3), "full")[1:-1] > 0]), coarse[0], coarse[-1]
    )
    u = np.repeat(levels_of(stepwise, nodes), instance.degree, axis=1)
    run = replay(instance, Plan(nodes, u, instance.low, instance.high), rtol=tuning.ROUGH_RTOL)
    step = sweep_back(
        instance, run, linear, tuning.ROUGH_RTOL, descent.multipliers.on(descent.nodes, nodes, instance.degree)
    )
    if not np.isfinite(step.law.best).all():
        return None
    step = _resolved(instance, step, linear)
    spread = tuning.Guesses.WIDE_ON_ARCS if priced.any() and (linear & ~instance.stepwise).any() else tuning.WIDE_RANGE
    # The optimum may push a state toward 0 where no simple plan did.
    nonnegative = nonnegative & structure_of(instance, [step.run]).nonnegative
    guess = step.guess(instance, Coordinates.logarithmic(instance, [step.run], nonnegative, spread))
    return Start(guess, GuessKind.NEAR_OPTIMUM, step.run, near_optimum=True)


def start_from_plan(instance: Instance, plan: Plan, like: Iterate, structure: Structure) -> Start:
    """For a plan that differs from an optimum only in controls that move the cost little."""
    run = replay(instance, plan, rtol=tuning.ROUGH_RTOL)
    prices = like.multipliers.on(like.nodes, plan.nodes, instance.degree)
    step = _resolved(instance, sweep_back(instance, run, structure.linear, tuning.ROUGH_RTOL, prices), structure.linear)
    coordinates = Coordinates.logarithmic(instance, [step.run], structure.nonnegative, tuning.WIDE_RANGE)
    return Start(step.guess(instance, coordinates), GuessKind.NEAR_OPTIMUM, step.run, near_optimum=True)


def _start_of_descent(
    instance: Instance, descent: ShootingResult, levels: Array, coarse: Array, linear: Array
) -> Start:
    stepwise = descent.plan
    nodes = levels if (linear & ~instance.stepwise).any() else evenly_cut(coarse, tuning.Guesses.DESCENT_INTERVALS)
    u = np.where(linear | instance.stepwise, levels_of(stepwise, nodes), _smoothed(instance, stepwise, nodes).u)
    run = replay(instance, Plan(nodes, u, instance.low, instance.high), rtol=tuning.ROUGH_RTOL)
    prices = descent.multipliers.on(descent.nodes, nodes, instance.degree)
    return Start(replace(guess_from(instance, run), multipliers=prices), GuessKind.NEAR_OPTIMUM, run, near_optimum=True)


def _smoothed(instance: Instance, plan: Plan, nodes: Array) -> Plan:
    """A stepwise plan as straight lines between the middles of its steps."""
    middles, times = (plan.nodes[1:] + plan.nodes[:-1]) / 2, times_of(nodes, radau(instance.degree).nodes)
    return Plan(
        nodes, np.stack([np.interp(times, middles, levels) for levels in plan.u[:, 0].T], 2), plan.low, plan.high
    )


def start_from_switches(instance: Instance, run: Replay, structure: Structure) -> Start | None:
    """An on-or-off plan that is nearly at its optimum, on a mesh that needs little refining."""
    if not (step := with_best_switches(instance, run)):
        return None
    step = _resolved(instance, step, structure.linear, tuning.Guesses.FINAL_FIT, tuning.Guesses.FINAL_FIT / 10)
    guess = step.guess(
        instance, Coordinates.logarithmic(instance, [step.run], structure.nonnegative, tuning.WIDE_RANGE)
    )
    return Start(guess, GuessKind.NEAR_OPTIMUM, step.run, near_optimum=True, trust_region=True)
