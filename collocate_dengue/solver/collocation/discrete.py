"""Solves the problem on one mesh."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver.collocation.ipopt import Heat, Restrictions, run_ipopt
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Traits
from collocate_dengue.solver.collocation.transcription import Layout
from collocate_dengue.solver.equations.instance import Task, distinct
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.simulation.replay import Multipliers
from collocate_dengue.solver.verification.pontryagin import Curves, Law, minimise_hamiltonian
from collocate_dengue.solver.verification.scales import Scales, scales_of

# A control whose influence is below this share of the objective's divisor is left to `faint`.
FAINT = 1e-4
_SMOOTH_ORDER = 4


def nlp_tolerance(task: Task) -> float:
    return float(np.clip(task.settings.tol * 1e-4, 1e-13, 1e-8))


def plain_orders(task: Task, traits: Traits, guess: Iterate, straight: bool = False) -> Array:
    """How many values each control has in each interval.

    A smooth control has fewer than there are collocation points: a freer one would wiggle to exploit the error of the
    states. Only a path constraint that binds needs them all. A linear control is constant, so that it cannot chatter.
    """
    nodes = guess.nodes
    binding = (guess.multipliers.path != 0).any(axis=(1, 2))[:, None]
    smooth = min(2, task.degree) if straight else np.where(binding, task.degree, min(_SMOOTH_ORDER, task.degree))
    # Between its own values, a control of lower order could slip past a bound that it meets there.
    touching = ((guess.u <= task.low) | (guess.u >= task.high)).sum(axis=1)
    smooth = np.where((touching > 1) & (touching < task.degree) & (not straight), task.degree, smooth)
    orders: Array = np.where(traits.linear, 1, smooth) * np.ones_like(binding, dtype=int)
    rationed = (guess.multipliers.path != 0).any(axis=1) @ task.model.path_controls
    orders[task.model.tied | (rationed & (not straight))] = task.degree
    for control in range(task.model.nu):
        if (blocks := task.blocks(nodes, control)) is not None:
            orders[:, control] = np.diff(blocks, prepend=-1) > 0
    return orders


def free_times(task: Task, nodes: Array, switches: Array) -> tuple[Array, Array]:
    """How the nodes follow the `switches` (node numbers) and a free final time, and how far those may move."""
    pinned = task.is_fixed(nodes)
    moving = list(switches[~pinned[switches]]) + [len(nodes) - 1] * task.case.free_end
    pinned[moving] = True
    anchors = nodes[pinned]
    motion = (
        np.array([np.interp(nodes, anchors, anchors == nodes[index]) for index in moving]).reshape(-1, len(nodes)).T
    )
    leeway = np.zeros((len(moving), 2))
    for row, index in enumerate(moving):
        others = anchors[anchors != nodes[index]]
        leeway[row] = 0.45 * np.abs(others - nodes[index]).min() * np.array([-1, 1])
    if task.case.free_end:
        reach = np.array(_end_range(task, nodes[-1])) - nodes[-1]
        leeway[-1] = np.clip(reach, *leeway[-1]) if len(moving) > 1 else reach
    return motion, leeway


def _end_range(task: Task, end: float) -> tuple[float, float]:
    """The final times that keep the same breakpoints inside the horizon."""
    case = task.case
    edges = np.concatenate([[case.start], task.breakpoints, [case.latest_end]])
    index = int(np.clip(np.searchsorted(edges, end - 1e-10 * (end - case.start)), 1, len(edges) - 1))
    return max(case.earliest_end, min(edges[index - 1] + 1e-6 * (end - case.start), end)), float(edges[index])


def optimise(task: Task, traits: Traits, guess: Iterate, heat: Heat) -> Iterate:
    """The discrete optimum near `guess`, or IPOPT's last iterate if it found none."""
    point = _optimise_once(task, traits, guess, heat)
    visited = {_end_range(task, point.nodes[-1])[1]}
    while task.case.free_end and point.converged and (beyond := _across_breakpoint(task, point)) is not None:
        if _end_range(task, beyond[-1])[1] in visited:
            break
        visited.add(_end_range(task, beyond[-1])[1])
        other = _optimise_once(task, traits, point.on(task, beyond), Heat.COLD)
        if not (other.converged and other.objective < point.objective):
            break
        point = other
    return point


def _across_breakpoint(task: Task, point: Iterate) -> Array | None:
    """If the final time has stopped at a breakpoint, a mesh that ends on its other side."""
    case, nodes, end = task.case, point.nodes, point.nodes[-1]
    low, high = _end_range(task, end)
    near = 1e-5 * (end - case.start)
    if end > high - near and high < case.latest_end:
        further = (high + _end_range(task, high + near)[1]) / 2
        return distinct(np.append(nodes[:-1], high), case.start, further)
    edge = task.breakpoints[task.breakpoints < end].max(initial=case.start)
    if end < low + near and edge > case.earliest_end:
        return distinct(nodes, case.start, edge)
    return None


def _optimise_once(task: Task, traits: Traits, guess: Iterate, heat: Heat) -> Iterate:
    if heat is not Heat.COLD and (found := _run(task, traits, guess, heat)).converged:
        return found
    found = _run(task, traits, guess, Heat.COLD, tol=1e-6)
    if found.converged:
        closer = _run(task, traits, found, Heat.TEPID)
        found = closer if closer.converged else found
    return found


def _run(task: Task, traits: Traits, guess: Iterate, heat: Heat, tol: float = 0) -> Iterate:
    nodes, scales = guess.nodes, scales_of(task, guess)
    orders = plain_orders(task, traits, guess, straight=heat is Heat.COLD)
    motion, leeway = free_times(task, nodes, np.zeros(0, dtype=int))
    if heat is Heat.COLD:
        restrictions = Restrictions(floor=floors(traits, guess, scales), leeway=leeway)
    else:
        law = discrete_law(task, traits, guess, orders)
        frozen = law.influence.max(axis=1) * (nodes[-1] - nodes[0]) < FAINT * scales.cost
        # Controls that share a constraint move together, or the constraint would have no room.
        frozen &= ~(~frozen @ task.model.path_controls.T @ task.model.path_controls)
        saturated = (law.best == task.low).all(axis=1) | (law.best == task.high).all(axis=1)
        guess = replace(guess, u=np.where((frozen & saturated)[:, None], law.best, guess.u))
        waived = Multipliers(np.zeros(task.model.rows, dtype=bool), out_of_reach(task, frozen))
        restrictions = Restrictions(frozen=frozen, leeway=leeway, waived=waived)
    layout = Layout.of(guess, orders, motion, traits.imposed)
    return run_ipopt(task, guess, layout, scales, restrictions, heat, tol or nlp_tolerance(task))


def out_of_reach(task: Task, frozen: Array) -> Array:
    """Shaped like their multipliers: the path constraints that hold controls, where all of those are frozen."""
    return np.repeat((task.model.mixed & ~(~frozen @ task.model.path_controls.T))[:, None], task.degree, axis=1)


def floors(traits: Traits, guess: Iterate, scales: Scales) -> Array:
    """A little below 0, so that they keep a search among real populations but cannot bind at an answer."""
    return np.where(traits.nonnegative & ~guess.coordinates.logged, -0.01 * scales.x, -np.inf)


def discrete_law(task: Task, traits: Traits, point: Iterate, orders: Array) -> Law:
    """Pontryagin's condition with the programme's own costates: it holds wherever IPOPT has settled the control."""
    costate = point.costate / point.coordinates.stretch(point.x, point.times)
    density = point.multipliers.path / point.weights[..., None]
    places = radau(task.degree).nodes
    curves = Curves(
        point.nodes, places, point.weights, point.x, point.u, point.q, costate, point.multipliers.rows, density
    )
    groups = [None if order.max() > 1 else np.cumsum(order > 0) - 1 for order in orders.T]
    return minimise_hamiltonian(task, curves, task.spans(point.u), traits.linear, groups)
