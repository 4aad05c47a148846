"""Settles controls that move the cost too little for IPOPT to see, by solving for them alone at their own scale."""

from dataclasses import replace

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.discrete import discrete_law, floors, nlp_tolerance, out_of_reach, plain_orders
from collocate_dengue.solver.collocation.ipopt import GuessKind, run_ipopt
from collocate_dengue.solver.collocation.iterate import Iterate, Termination
from collocate_dengue.solver.collocation.packing import Restrictions
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.collocation.transcription import NlpLayout
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.refine.sweeps import sweep_back
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.verification.scales import Scales, scales_of
from collocate_dengue.solver.verification.tolerances import EXEMPT_SHARE, control_limit


def settle_low_influence_controls(instance: Instance, structure: Structure, point: Iterate) -> Iterate:
    """Level by level: freeze what is settled, drop the costs that the rest cannot change, rescale, and solve."""
    orders = plain_orders(instance, structure, point)
    horizon = point.nodes[-1] - point.nodes[0]
    scales = scales_of(instance, point)
    if (
        discrete_law(instance, structure, point, orders).influence.max(axis=1).min() * horizon
        > tuning.LowInfluence.LEVEL_STEP * tuning.LOW_INFLUENCE * scales.cost
    ):
        return point
    free, ceiling = np.ones(orders.shape, dtype=bool), np.inf
    free[:, list(point.arcs or ())] = free[:, instance.decisions] = False
    for _ in range(tuning.LowInfluence.MOST_LEVELS):
        # IPOPT's costates are right only down to its tolerance, so ask the integrator.
        run = replay(instance, point.plan(instance), point.q, tuning.LowInfluence.RTOL)
        step = sweep_back(instance, run, structure.linear, tuning.LowInfluence.RTOL, point.multipliers)
        law, scales = step.law, scales_of(instance, point)
        if (timeless := _timeless(instance, run)).any():
            point, free = replace(point, u=np.where(timeless[:, None], law.best, point.u)), free & ~timeless
        influence = law.influence.max(axis=1) * horizon
        astray = np.abs(law.best - point.u).max(axis=1) > control_limit(instance) / 2 * scales.u
        astray &= free & (
            influence
            < min(
                ceiling / tuning.LowInfluence.LEVEL_STEP,
                tuning.LowInfluence.LEVEL_STEP * tuning.LOW_INFLUENCE * scales.cost,
            )
        )
        if (
            np.diff(point.nodes) @ astray.any(axis=1) < EXEMPT_SHARE * horizon
            or not (size := influence[astray].max()) > 0
        ):
            break
        free, ceiling = free & (influence <= tuning.LowInfluence.COMPANY * size), size
        binding = _settled_above(instance, point, scales, free, size)
        restrictions = Restrictions(
            floor=floors(structure, point, scales),
            frozen=~free,
            kept_terms=_changeable_terms(instance.model, free, binding),
            waived=binding,
        )
        scales = replace(scales, cost=size)
        level = point
        if structure.stops_early:
            warm = replace(point.with_costates(step.costate), bound_density=step.guess(instance).bound_density)
            level = _solve_level(instance, structure, warm, scales, restrictions, GuessKind.SHARPENED)
        if level is point or not level.converged:
            level = _solve_level(instance, structure, point, scales, restrictions, GuessKind.SIMULATED)
        if not np.isfinite(level.y).all() or level.termination is Termination.FAILED:
            break
        if (
            not level.converged
            and abs(level.cost(instance) - point.objective) > tuning.LowInfluence.STRAYED * scales.rows[0]
        ):
            break
        multipliers = Multipliers(
            np.where(binding.rows, point.multipliers.rows, level.multipliers.rows),
            np.where(binding.path, point.multipliers.path, level.multipliers.path),
        )
        point = replace(
            point,
            y=level.y,
            u=level.u,
            q=level.q,
            multipliers=multipliers,
            indefinite=point.indefinite or level.indefinite,
        )
        point = replace(point, objective=point.cost(instance))
        if (
            np.diff(point.nodes) @ (free & (influence < size / tuning.LowInfluence.LEVEL_STEP)).any(axis=1)
            < EXEMPT_SHARE * horizon
        ):
            break
    return point


def _timeless(instance: Instance, run: Replay) -> Array:
    """(interval, control): curves between two times that have met. They move nothing, so H alone sets them."""
    met = (
        run.excess[:, -1] > -tuning.LowInfluence.NO_TIME
        if instance.case.time_scaled
        else np.zeros(len(run.x), dtype=bool)
    )
    return np.outer(met, ~instance.stepwise & ~instance.model.path_controls.any(axis=0))


def _solve_level(
    instance: Instance,
    structure: Structure,
    point: Iterate,
    scales: Scales,
    restrictions: Restrictions,
    kind: GuessKind,
) -> Iterate:
    """Twice, if a constraint comes to bind at this level: a control needs more values where one does."""
    orders = plain_orders(instance, structure, point)
    orders[:, list(point.arcs or ())] = instance.degree  # so that a singular arc keeps its curve
    for _ in range(2):
        layout = NlpLayout.of(instance, structure, point, orders, np.zeros((len(point.nodes), 0)))
        tol = nlp_tolerance(instance)
        level = run_ipopt(instance, point, layout, scales, restrictions, kind, tol, structure.stops_early)
        wanted = np.maximum(orders, plain_orders(instance, structure, replace(level, u=point.u)))
        if not level.converged or np.array_equal(wanted, orders):
            break
        orders = wanted
    return level


def _settled_above(instance: Instance, point: Iterate, scales: Scales, free: Array, size: float) -> Multipliers:
    """The constraints whose price dwarfs this level. They are left out, and keep their multipliers."""
    multipliers, strong = point.multipliers, tuning.LowInfluence.LEVEL_STEP * tuning.LowInfluence.COMPANY * size
    prices = np.abs(multipliers.path) * scales.path * (point.weights.sum() / point.weights)[..., None]
    return Multipliers(
        np.abs(multipliers.rows) * scales.rows > strong, (prices > strong) | out_of_reach(instance, ~free)
    )


def _changeable_terms(model: Model, free: Array, settled: Multipliers) -> Array:
    """For each interval, the terms of the objective that the free controls can reach by then."""
    direct, through_states = model.once("reach", lambda: _reach(model))
    kept: Array = (free @ direct.T) | (np.logical_or.accumulate(free) @ through_states.T)
    kept[:, model.terms.numel() :] |= uses(model.end_terms, model.q) @ ~settled.path[..., : model.peaks].any(
        axis=(0, 1)
    )
    return kept


def _reach(model: Model) -> tuple[Array, Array]:
    feeds, reached = uses(model.rates, model.x), uses(model.rates, model.u)
    while not np.array_equal(wider := reached | feeds @ reached, reached):
        reached = wider
    terms = ca.vertcat(model.terms, model.end_terms)
    return uses(terms, model.u), uses(terms, model.x) @ reached
