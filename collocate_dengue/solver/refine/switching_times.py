"""Switching-time optimisation for a control that the cost is linear in.

Its arcs (bang, singular, or on a constraint) are read off a stepwise solution, and the times between them become
variables.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.discrete import discrete_law, free_times, nlp_tolerance, plain_orders, sides_of
from collocate_dengue.solver.collocation.ipopt import GuessKind, run_ipopt
from collocate_dengue.solver.collocation.iterate import Arcs, Iterate
from collocate_dengue.solver.collocation.packing import Restrictions
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.collocation.transcription import NlpLayout
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.refine.mesh_refinement import with_nodes
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.verification.scales import Scales, scales_of
from collocate_dengue.solver.verification.tolerances import constraint_limit

# An arc lies on a bound, on path constraint number (side - ON_CONSTRAINT), or else inside: it is singular.
LOW, INSIDE, HIGH, ON_CONSTRAINT = -1, 0, 1, 2


def with_switching_times(instance: Instance, structure: Structure, point: Iterate, trusting: bool) -> Iterate:
    """The plan with exact switches and smooth singular arcs; or `point` itself, if that is no worse.

    Without `trusting` the arcs, that is tried only for a bang-bang plan. Other junctions are left to the mesh.
    """
    controls = [int(control) for control in np.flatnonzero(structure.linear & ~instance.stepwise)]
    if not controls or instance.delays:  # with delays, the programme's nodes cannot move
        return point
    level = radau(instance.degree).weights @ point.u
    sides = sides_of(instance, point)
    if instance.model.paths:
        weight = np.abs(point.multipliers.path).sum(axis=1) * scales_of(instance, point).path
        # One interval alone is only a touch.
        binds = np.convolve(weight.any(axis=1), [1, 1, 1], "same") * weight.any(axis=1) > 1
        sides = np.where((sides == INSIDE) & binds[:, None], ON_CONSTRAINT + weight.argmax(axis=1)[:, None], sides)
    # Where the control hardly matters IPOPT leaves it inside, though the switching function has a clear sign.
    law = discrete_law(instance, structure, point, plain_orders(instance, structure, point))
    slope = law.slope.mean(axis=1)
    sides = np.where(law.terms.any(axis=1) | ~np.isfinite(instance.low), sides, LOW)  # between bounds that have closed
    pulled = np.where(
        np.isfinite(np.where(slope > 0, instance.low, instance.high)), -np.sign(slope).astype(int), INSIDE
    )
    bold = np.where(
        (sides == INSIDE) & (np.abs(slope) > tuning.Switches.CLEAR_SIGN * law.terms.mean(axis=1)), pulled, sides
    )
    allowed = point.objective + instance.settings.tol * scales_of(instance, point).rows[0]
    for reading in [sides] if np.array_equal(bold, sides) else [bold, sides]:
        arcs = {
            control: _arcs(instance, point.nodes, reading[:, control], level[:, control], control)
            for control in controls
        }
        trusting = trusting and all(_is_plain(instance, *it) for it in arcs.items())
        on_or_off = all(set(found.sides) <= {LOW, HIGH} for found in arcs.values())
        if trusting or on_or_off:
            sharp = solve_for_switches(instance, structure, point, arcs)
            if sharp.converged and sharp.objective <= allowed:
                return sharp
    return point


def _is_plain(instance: Instance, control: int, arcs: Arcs) -> bool:
    """Many arcs, or one on a constraint that the control reaches only through other states, may hide more of them."""
    inner = [side for side in arcs.sides if side not in (LOW, HIGH)]
    limits = [side - ON_CONSTRAINT for side in inner if side != INSIDE]
    return len(inner) <= tuning.Switches.MOST_INNER_ARCS and not instance.model.roundabout[limits, control].any()


def with_nodes_free(instance: Instance, structure: Structure, guess: Iterate, at: Array) -> Iterate:
    """Only the intervals beside them stretch: a mesh that stretched along an arc would move to where its errors pay."""
    motion, leeway = free_times(instance, guess.nodes, at, locally=True)
    layout = NlpLayout.of(instance, structure, guess, plain_orders(instance, structure, guess), motion)
    restrictions = Restrictions(leeway=leeway, trust_region=structure.trust_region)
    sharp = run_ipopt(
        instance, guess, layout, scales_of(instance, guess), restrictions, GuessKind.SHARPENED, nlp_tolerance(instance)
    )
    return replace(sharp, indefinite=guess.indefinite)


def _arcs(instance: Instance, nodes: Array, sides: Array, level: Array, control: int) -> Arcs:
    """A short stay between the two bounds is one switch, at the time that keeps the control's integral."""
    low, high = instance.low[control], instance.high[control]
    runs = [
        (side, [index for index, _ in group]) for side, group in groupby(enumerate(sides), key=lambda cell: cell[1])
    ]
    pieces: list[tuple[int, float]] = []
    for number, (side, cells) in enumerate(runs):
        start, end = nodes[cells[0]], nodes[cells[-1] + 1]
        before = runs[number - 1][0] if number else None
        after = runs[number + 1][0] if number + 1 < len(runs) else None
        if side == INSIDE and len(cells) <= 2 and before != after and np.isfinite(high - low):
            if max(before or 0, after or 0) >= ON_CONSTRAINT:
                pieces += [(after, (start + end) / 2 if before is not None else start)] if after is not None else []
                continue
            first = before if before is not None else -(after or 0)
            time_high = float(np.diff(nodes)[cells] @ (level[cells] - low)) / (high - low)
            pieces += [(first, start), (-first, start + time_high if first == HIGH else end - time_high)]
        else:
            pieces.append((side, start))
    return _joined(pieces)


def _pressing_side(instance: Instance, point: Iterate, control: int) -> Array:
    """(interval, path constraint): the bound toward which the control raises the constraint's function."""
    raised = point.u + 1e-6 * instance.spans(point.u) * (np.arange(instance.model.nu) == control)
    places = radau(instance.degree).nodes
    before, after = (
        instance.along(instance.model.path_values, point.nodes, places, point.x, u, point.q)[0]
        for u in (point.u, raised)
    )
    sides: Array = np.sign((after - before).sum(axis=1))
    return sides


def solve_for_switches(
    instance: Instance, structure: Structure, point: Iterate, arcs: dict[int, Arcs], locally: bool = False
) -> Iterate:
    """An arc that is not needed shrinks toward nothing, but cannot vanish: it is dropped, if that costs nothing.

    If `locally`, only the intervals beside a switch stretch, and the other nodes keep their places.
    """
    sharp = _solve_on_arcs(instance, structure, point, arcs, locally)
    fewer = {control: _without_slivers(found, sharp.nodes) for control, found in (sharp.arcs or {}).items()}
    if not sharp.converged or fewer == sharp.arcs:
        return sharp
    simpler = _solve_on_arcs(instance, structure, sharp, fewer)
    allowed = sharp.objective + tuning.Switches.UNNOTICED * instance.settings.tol * scales_of(instance, sharp).rows[0]
    return simpler if simpler.converged and simpler.objective <= allowed else sharp


def _without_slivers(arcs: Arcs, nodes: Array) -> Arcs:
    edges = [nodes[0], *arcs.switches, nodes[-1]]
    long_enough = np.diff(edges) > tuning.Switches.SLIVER * (nodes[-1] - nodes[0])
    return _joined([(side, start) for side, start, kept in zip(arcs.sides, edges, long_enough, strict=False) if kept])


def _joined(pieces: list[tuple[int, float]]) -> Arcs:
    """From each piece's side and start."""
    merged = [next(group) for _, group in groupby(pieces, key=lambda piece: piece[0])]
    return Arcs([side for side, _ in merged], [start for _, start in merged[1:]])


def _solve_on_arcs(
    instance: Instance, structure: Structure, point: Iterate, arcs: dict[int, Arcs], locally: bool = False
) -> Iterate:
    times = np.array([time for found in arcs.values() for time in found.switches])
    nodes = with_nodes(instance, point.nodes, times, tuning.NODE_REACH)
    guess = point.on(instance, nodes)
    orders, u = plain_orders(instance, structure, guess), guess.u.copy()
    frozen, binding = np.zeros(orders.shape, dtype=bool), np.zeros(guess.multipliers.path.shape, dtype=bool)
    ends = np.zeros_like(frozen)
    for control, found in arcs.items():
        side = np.array(found.sides)[np.searchsorted(found.switches, (nodes[:-1] + nodes[1:]) / 2)]
        frozen[:, control] = (side == LOW) | (side == HIGH)
        u[side == LOW, :, control], u[side == HIGH, :, control] = instance.low[control], instance.high[control]
        orders[:, control] = np.select(
            [side == INSIDE, side >= ON_CONSTRAINT], [tuning.SINGULAR_ORDER, instance.degree], 1
        )
        on = side[:, None] - ON_CONSTRAINT == np.arange(instance.model.paths)
        binding |= on[:, None]
        if on.any():
            # A state is on its limit as the arc begins. So is a control, if the bound beside the arc presses on it.
            presses = _pressing_side(instance, guess, control) == side[:, None]
            binding[:-1, -1] |= on[1:] & (presses[:-1] | ~instance.model.mixed)
            for interval in np.flatnonzero((on[:-1] & presses[1:] & frozen[1:, [control]]).any(axis=1)):
                u[interval, -1, control], ends[interval, control] = u[interval + 1, 0, control], True
    motion, leeway = free_times(instance, nodes, np.unique(np.abs(nodes - times[:, None]).argmin(axis=1)), locally)
    layout = NlpLayout.of(instance, structure, guess, np.minimum(orders, instance.degree), motion)
    guess = replace(guess, u=u)
    scales, tol = scales_of(instance, guess), nlp_tolerance(instance)
    waived = Multipliers(np.zeros(instance.model.rows, dtype=bool), _resting_on_limit(instance, guess, scales, frozen))
    sharp = run_ipopt(
        instance,
        guess,
        layout,
        scales,
        Restrictions(
            frozen=frozen,
            frozen_ends=ends,
            leeway=leeway,
            trust_region=structure.trust_region,
            binding=binding,
            waived=waived,
        ),
        GuessKind.SHARPENED,
        tol,
    )
    moved = {
        control: Arcs(found.sides, list(np.interp(found.switches, nodes, sharp.nodes)))
        for control, found in arcs.items()
    }
    return replace(sharp, arcs=moved, indefinite=point.indefinite)


def _resting_on_limit(instance: Instance, point: Iterate, scales: Scales, frozen: Array) -> Array:
    """Where a state stays on its limit with every control on a bound, as a spent budget does: all but the last point.

    Those constraints repeat one another, so their multiplier could be spread in any way. It belongs at the end.
    """
    model, places = instance.model, radau(instance.degree).nodes
    if not model.paths:
        return np.zeros(point.multipliers.path.shape, dtype=bool)
    path = instance.along(model.path_values, point.nodes, places, point.x, point.u, point.q)[0]
    level = np.ptp(path, axis=1) < constraint_limit(instance) * scales.path_along
    resting = level & frozen.all(axis=1)[:, None] & point.multipliers.path.any(axis=1) & ~model.mixed
    resting[:, : model.peaks] = False
    waived = np.repeat(resting[:, None], instance.degree, axis=1)
    waived[:, -1] &= np.pad(resting[1:], ((0, 1), (0, 0)))
    waived[:-1, -1] |= resting[1:]
    return waived


def with_switch_nodes(instance: Instance, point: Iterate, nodes: Array, linear: Array) -> Array:
    """For a method that cannot move nodes: one at each time that a level between two bounds stands for."""
    level, sides = radau(instance.degree).weights @ point.u, sides_of(instance, point)
    controls = np.flatnonzero(linear & ~instance.stepwise).tolist()
    times = [time for at in controls for time in _arcs(instance, point.nodes, sides[:, at], level[:, at], at).switches]
    return distinct(np.append(nodes, times), nodes[0], nodes[-1])


def beside_switches(point: Iterate, nodes: Array) -> Array:
    """With a short interval on each side of every switch.

    A switch on a node between long intervals is a corner of the stepwise problem. The multipliers there are not
    unique, and some hide that another arc would pay.
    """
    times = np.array([time for arcs in (point.arcs or {}).values() for time in arcs.switches])
    at = np.abs(nodes - times[:, None]).argmin(axis=1).clip(1, len(nodes) - 2)
    added = [nodes[at] + tuning.Cutting.BESIDE * (nodes[at + side] - nodes[at]) for side in (-1, 1)]
    return distinct(np.concatenate([nodes, *added]), nodes[0], nodes[-1])
