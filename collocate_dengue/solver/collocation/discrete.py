"""Solves the problem on one mesh."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.ipopt import GuessKind, run_ipopt
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.packing import Restrictions
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.collocation.transcription import NlpLayout
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct, slivers
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.verification.curves import Curves
from collocate_dengue.solver.verification.pontryagin import HamiltonianMinimum, minimise_hamiltonian
from collocate_dengue.solver.verification.scales import Scales, scales_of
from collocate_dengue.solver.verification.tolerances import AT_END_BOUND


def nlp_tolerance(instance: Instance) -> float:
    return float(np.clip(instance.settings.tol * tuning.Collocation.TIGHTER, *tuning.Collocation.TOLERANCE_RANGE))


def sides_of(instance: Instance, point: Iterate) -> Array:
    """(interval, control): -1 on the lower bound, 1 on the upper, and 0 between."""
    level, near = radau(point.degree).weights @ point.u, tuning.AT_BOUND * instance.spans(point.u)
    return np.where(level > instance.high - near, 1, np.where(level < instance.low + near, -1, 0))


def plain_orders(instance: Instance, structure: Structure, guess: Iterate, straight: bool = False) -> Array:
    """How many values each control has in each interval.

    A smooth control has fewer than there are collocation points: a freer one would wiggle to exploit the error of the
    states. Only a path constraint that binds needs them all. A linear control is constant on and between its bounds.
    """
    nodes = guess.nodes
    binding = (guess.multipliers.path != 0).any(axis=(1, 2))[:, None]
    smooth = (
        min(2, instance.degree)
        if straight
        else np.where(binding, instance.degree, min(tuning.SMOOTH_ORDER, instance.degree))
    )
    # Between its own values, a control of lower order could slip past a bound that it meets there.
    touching = ((guess.u <= instance.low) | (guess.u >= instance.high)).sum(axis=1)
    smooth = np.where((touching > 1) & (touching < instance.degree) & (not straight), instance.degree, smooth)
    orders: Array = np.where(structure.linear, 1, smooth) * np.ones_like(binding, dtype=int)
    if not straight:
        # Where it stays between its bounds, a linear control is a curve too: singular, or on a constraint.
        inside = np.pad(sides_of(instance, guess) == 0, ((1, 1), (0, 0)))
        beside = np.convolve(binding[:, 0], np.ones(3), "full")[1:-1, None] > 0
        curved = np.where(beside, instance.degree, min(tuning.SINGULAR_ORDER, instance.degree))
        orders = np.where(structure.linear & inside[1:-1] & (inside[2:] | inside[:-2] | beside), curved, orders)
    rationed = (guess.multipliers.path != 0).any(axis=1) @ instance.model.path_controls
    orders[instance.model.tied | (rationed & (not straight))] = instance.degree
    orders[slivers(nodes)] = 1
    for control, blocks in enumerate(instance.blocks(nodes)):
        if blocks is not None:
            orders[:, control] = np.diff(blocks, prepend=-1) > 0
    return orders


def free_times(instance: Instance, nodes: Array, switches: Array, locally: bool = False) -> tuple[Array, Array]:
    """How the nodes follow the `switches` (node numbers) and a free final time; and `Restrictions.leeway` for those."""
    pinned = instance.is_fixed(nodes)
    moving = switches[~pinned[switches]]
    if instance.case.free_end:
        moving = np.append(moving, len(nodes) - 1)
    pinned[moving] = True
    if locally:
        pinned[np.append(switches - 1, switches + 1)] = True
    anchors = nodes[pinned]
    places = np.searchsorted(anchors, nodes[moving])
    motion = np.array([np.interp(nodes, anchors, anchors == anchors[at]) for at in places]).reshape(-1, len(nodes)).T
    # No stretch between two anchors may vanish. That bounds a time beside a fixed one, and the gap between two others.
    room = tuning.Collocation.LEEWAY * np.diff(anchors, append=np.inf)
    after_free, before_free = np.isin(places - 1, places), np.isin(places + 1, places)
    own = np.column_stack(
        [np.where(after_free, -np.inf, -room[places - 1]), np.where(before_free, np.inf, room[places])]
    )
    gaps = np.column_stack([np.where(before_free, -room[places], -np.inf), np.full(len(places), np.inf)])[:-1]
    if instance.case.free_end:
        (low, high), short = _end_range(instance, nodes[-1]), tuning.Collocation.BEFORE_JUMP * (nodes[-1] - nodes[0])
        if high < instance.case.latest_end and (np.abs(instance.jump_nodes - high) < short).any():
            high = max(high - short, low)
        reach = np.array([low, high]) - nodes[-1]
        own[-1] = np.clip(reach, *own[-1]) if len(moving) > 1 else reach
    return motion, np.vstack([own, gaps])


def _end_range(instance: Instance, end: float) -> tuple[float, float]:
    """The final times that keep the same breakpoints inside the horizon."""
    case = instance.case
    edges = np.concatenate([[case.start], instance.breakpoints, [case.latest_end]])
    index = int(np.clip(np.searchsorted(edges, end - 10 * tuning.SAME_TIME * (end - case.start)), 1, len(edges) - 1))
    return max(
        case.earliest_end, min(edges[index - 1] + tuning.Collocation.LAST_INTERVAL * (end - case.start), end)
    ), float(edges[index])


def optimise(instance: Instance, structure: Structure, guess: Iterate, guess_kind: GuessKind) -> Iterate:
    """The discrete optimum near `guess`, or IPOPT's last iterate if it found none."""
    point = _optimise_once(instance, structure, guess, guess_kind)
    visited = {_end_range(instance, point.nodes[-1])[1]}
    while instance.case.free_end and point.converged and (beyond := _across_breakpoint(instance, point)) is not None:
        if _end_range(instance, beyond[-1])[1] in visited:
            break
        visited.add(_end_range(instance, beyond[-1])[1])
        other = _optimise_once(instance, structure, point.on(instance, beyond), GuessKind.SIMULATED)
        if not (other.converged and other.objective < point.objective):
            break
        point = other
    return point


def _across_breakpoint(instance: Instance, point: Iterate) -> Array | None:
    """If the final time has stopped at a breakpoint, a mesh that ends on its other side."""
    case, nodes, end = instance.case, point.nodes, point.nodes[-1]
    low, high = _end_range(instance, end)
    near = AT_END_BOUND * (end - case.start)
    if end > high - near and high < case.latest_end:
        further = (high + _end_range(instance, high + near)[1]) / 2
        return distinct(np.append(nodes[:-1], high), case.start, further)
    edge = instance.breakpoints[instance.breakpoints < end].max(initial=case.start)
    if end < low + near and edge > case.earliest_end:
        return distinct(nodes, case.start, edge)
    return None


def _optimise_once(instance: Instance, structure: Structure, guess: Iterate, guess_kind: GuessKind) -> Iterate:
    if guess_kind is not GuessKind.SIMULATED and (found := _run(instance, structure, guess, guess_kind)).converged:
        return found
    found = _run(instance, structure, guess, GuessKind.SIMULATED, tol=tuning.Collocation.FIRST_TOLERANCE)
    if found.converged:
        closer = _run(instance, structure, found, GuessKind.NEAR_OPTIMUM)
        found = closer if closer.converged else found
    return found


def _run(instance: Instance, structure: Structure, guess: Iterate, guess_kind: GuessKind, tol: float = 0) -> Iterate:
    nodes, scales = guess.nodes, scales_of(instance, guess)
    orders = plain_orders(instance, structure, guess, straight=guess_kind is GuessKind.SIMULATED)
    motion, leeway = free_times(instance, nodes, np.zeros(0, dtype=int))
    if guess_kind is GuessKind.SIMULATED:
        restrictions = Restrictions(
            floor=floors(structure, guess, scales), leeway=leeway, trust_region=structure.trust_region
        )
    else:
        law = discrete_law(instance, structure, guess, orders)
        frozen = law.influence.max(axis=1) * (nodes[-1] - nodes[0]) < tuning.LOW_INFLUENCE * scales.cost
        frozen &= ~instance.decisions
        # Controls that share a constraint move together, or the constraint would have no room.
        frozen &= ~(~frozen @ instance.model.path_controls.T @ instance.model.path_controls)
        saturated = instance.on_a_bound(law.best)
        guess = replace(guess, u=np.where((frozen & saturated)[:, None], law.best, guess.u))
        if guess_kind is GuessKind.SWEPT:
            # A corner that lies just inside would bend the whole polynomial away from a bound that presses hard.
            frozen |= instance.on_a_bound(guess.u) & (guess.bound_density[:, :-1] != 0).all(axis=1)
        waived = Multipliers(np.zeros(instance.model.rows, dtype=bool), out_of_reach(instance, frozen))
        restrictions = Restrictions(frozen=frozen, leeway=leeway, trust_region=structure.trust_region, waived=waived)
    layout = NlpLayout.of(instance, structure, guess, orders, motion)
    stops_early = structure.stops_early and guess_kind is not GuessKind.SIMULATED
    return run_ipopt(
        instance, guess, layout, scales, restrictions, guess_kind, tol or nlp_tolerance(instance), stops_early
    )


def out_of_reach(instance: Instance, frozen: Array) -> Array:
    """Shaped like their multipliers: the path constraints that hold controls, where all of those are frozen."""
    return np.repeat(instance.model.held_fast(frozen)[:, None], instance.degree, axis=1)


def floors(structure: Structure, guess: Iterate, scales: Scales) -> Array:
    return np.where(structure.nonnegative & ~guess.coordinates.logged, -tuning.Collocation.FLOOR * scales.x, -np.inf)


def discrete_law(instance: Instance, structure: Structure, point: Iterate, orders: Array) -> HamiltonianMinimum:
    """Pontryagin's condition with the programme's own costates: it holds wherever IPOPT has settled the control."""
    costate = point.costate / point.coordinates.stretch(point.x, point.times)
    density = point.multipliers.path / point.weights[..., None]
    places = radau(instance.degree).nodes
    curves = Curves(
        point.nodes, places, point.weights, point.x, point.u, point.q, costate, point.multipliers.rows, density
    )
    groups = [None if order.max() > 1 else np.cumsum(order > 0) - 1 for order in orders.T]
    return minimise_hamiltonian(instance, curves, instance.spans(point.u), structure.linear, groups)
