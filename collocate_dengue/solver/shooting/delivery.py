"""The optimum on one mesh by single shooting, as an iterate that the same checks can judge."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.iterate import Iterate, Termination
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array, sizes_of
from collocate_dengue.solver.numerics.meshes import slivers
from collocate_dengue.solver.shooting.linear import kept_between_points
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid
from collocate_dengue.solver.shooting.single_shooting import ShootingResult, SingleShooting, StoppingRule
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.verification.scales import scales_of
from collocate_dengue.solver.verification.tolerances import constraint_limit, control_limit


def optimise_by_shooting(instance: Instance, structure: Structure, guess: Iterate, first: bool) -> Iterate:
    """The `first` mesh will be refined in any case, and gets longer steps."""
    tol, scales = instance.settings.tol, scales_of(instance, guess)
    orders = np.where(structure.linear | slivers(guess.nodes)[:, None], 1, instance.degree)
    for control, blocks in enumerate(instance.blocks(guess.nodes)):
        orders[:, control] = orders[:, control] if blocks is None else np.diff(blocks, prepend=-1) > 0
    # Two solves on one mesh share their steps, so that their costs can be compared.
    decays = np.asarray(structure.decays)
    if guess.steps is None:
        grid = _grid(instance, guess, scales.rows, decays, tuning.LargeModels.ROUGHER if first else 1)
    else:
        grid = RungeKuttaGrid(instance, guess.nodes, guess.steps, decays)
    shooting = SingleShooting(instance, grid, orders, scales, structure.imposed, guess.margin)
    accuracy = StoppingRule(
        tuning.LargeModels.SHARE**2 * tol,
        tuning.LargeModels.SHARE * constraint_limit(instance),
        tuning.LargeModels.SHARE * control_limit(instance),
        tuning.LargeModels.MOST_STEPS,
    )
    descent = shooting.solve(guess.u, accuracy, guess.multipliers, tuning.Shooting.HIGH_PENALTY)
    instance.budget.iterations += shooting.steps
    if descent is None:
        return replace(guess, termination=Termination.FAILED, message="a plan that cannot be simulated")
    u = descent.u if first else kept_between_points(instance, descent.plan, constraint_limit(instance) * scales.path)
    y, costate, cost = shooting.curves(u)
    return Iterate(
        nodes=guess.nodes,
        coordinates=Coordinates.plain(instance.model.nx),
        y=y,
        u=u,
        q=descent.q,
        costate=costate,
        multipliers=_paying_for_peaks(instance, descent, y),
        bound_density=np.zeros_like(descent.u),
        objective=cost,
        termination=Termination.DESCENDED,
        steps=grid.step,
        margin=guess.margin,
    )


def _paying_for_peaks(instance: Instance, descent: ShootingResult, x: Array) -> Multipliers:
    """The multipliers of each peak add up to its price. An augmented Lagrangian's come only near that."""
    model, prices, peaks = instance.model, descent.multipliers, slice(instance.model.peaks)
    if not model.peaks:
        return prices
    moment = descent.nodes[-2:], np.ones(1), x[-1:, -1:], descent.u[-1:, -1:], descent.q
    due, paid = instance.along(model.end_slopes, *moment, prices.rows)[2][0, 0], prices.path.sum(axis=(0, 1))[peaks]
    # What is not paid for a peak at the start is paid there.
    inner = (paid > 0) & ~np.isclose(descent.q, instance.least_ceilings(descent.nodes), rtol=ROUNDING**0.5, atol=0)
    path = prices.path.copy()
    path[..., peaks] *= np.divide(due, paid, out=np.ones(model.peaks), where=inner)
    return Multipliers(prices.rows, path)


def _grid(instance: Instance, guess: Iterate, sizes: Array, decays: Array, rougher: float) -> RungeKuttaGrid:
    """With steps so short that halving them changes nothing that a check would see."""
    nodes, tol = guess.nodes, instance.settings.tol
    step = np.full(len(nodes) - 1, np.diff(nodes).max() / 2)
    coarse = RungeKuttaGrid(instance, nodes, step, decays)
    before = coarse.forward(guess.u)
    for _ in range(tuning.LargeModels.MOST_HALVINGS):
        step = step / 2
        fine = RungeKuttaGrid(instance, nodes, step, decays)
        if fine.steps == coarse.steps:
            continue
        if fine.remembers_too_much:
            break
        after = fine.forward(guess.u)
        states = np.abs(after.x - before.x).max(axis=(0, 1)) / sizes_of(after.x, tol) * ~instance.is_delayed
        needed = constraint_limit(instance) if instance.model.paths and not instance.model.mixed.all() else 20 * tol
        errors = np.append(states / needed, np.abs(after.integrals - before.integrals) / sizes / tol)
        if (errors < 3 * tuning.LargeModels.SHARE * rougher).all():
            break
        coarse, before = fine, after
    return coarse
