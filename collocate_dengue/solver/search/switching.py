"""Sharpens a control that the cost is linear in: reads off its arcs, then solves for the times between them."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from collocate_dengue.solver.collocation.discrete import discrete_law, free_times, nlp_tolerance, plain_orders
from collocate_dengue.solver.collocation.ipopt import Heat, Restrictions, run_ipopt
from collocate_dengue.solver.collocation.iterate import Arcs, Iterate
from collocate_dengue.solver.collocation.structure import Traits
from collocate_dengue.solver.collocation.transcription import Layout
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.search.remeshing import with_nodes
from collocate_dengue.solver.verification.scales import scales_of

# An arc lies on a bound, on path constraint number (side - ON_CONSTRAINT), or else inside: it is singular.
LOW, INSIDE, HIGH, ON_CONSTRAINT = -1, 0, 1, 2
# A full polynomial would chatter on a singular arc.
_SINGULAR_ORDER = 3
# An arc shorter than this share of the horizon may be a leftover.
_SLIVER = 1e-3


def sharpen(task: Task, traits: Traits, point: Iterate) -> Iterate:
    """The plan with exact switches and smooth singular arcs; or `point` itself, if that is no worse."""
    controls = [int(control) for control in np.flatnonzero(traits.linear) if task.every[control] is None]
    if not controls:
        return point
    level = radau(task.degree).weights @ point.u
    near = 1e-3 * task.spans(point.u)
    sides = np.where(level > task.high - near, HIGH, np.where(level < task.low + near, LOW, INSIDE))
    if task.model.paths:
        weight = np.abs(point.multipliers.path).sum(axis=1) * scales_of(task, point).path
        # One interval alone is only a touch.
        binds = np.convolve(weight.any(axis=1), [1, 1, 1], "same") * weight.any(axis=1) > 1
        sides = np.where((sides == INSIDE) & binds[:, None], ON_CONSTRAINT + weight.argmax(axis=1)[:, None], sides)
    # Where the control hardly matters IPOPT leaves it inside, though the switching function has a clear sign.
    law = discrete_law(task, traits, point, plain_orders(task, traits, point))
    slope = law.slope.mean(axis=1)
    pulled = np.where(np.isfinite(np.where(slope > 0, task.low, task.high)), -np.sign(slope).astype(int), INSIDE)
    bold = np.where((sides == INSIDE) & (np.abs(slope) > 0.5 * law.terms.mean(axis=1)), pulled, sides)
    allowed = point.objective + task.settings.tol * scales_of(task, point).rows[0]
    for reading in [sides] if np.array_equal(bold, sides) else [bold, sides]:
        arcs = {
            control: _arcs(task, point.nodes, reading[:, control], level[:, control], control) for control in controls
        }
        sharp = solve_for_switches(task, traits, point, arcs)
        if sharp.converged and sharp.objective <= allowed:
            return sharp
    return point


def _arcs(task: Task, nodes: Array, sides: Array, level: Array, control: int) -> Arcs:
    """A short stay between the two bounds is one switch, at the time that keeps the control's integral."""
    low, high = task.low[control], task.high[control]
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


def _pressing_side(task: Task, point: Iterate, control: int) -> Array:
    """(interval, path constraint): the bound toward which the control raises the constraint's function."""
    raised = point.u + 1e-6 * task.spans(point.u) * (np.arange(task.model.nu) == control)
    places = radau(task.degree).nodes
    before, after = (
        task.along(task.model.path_values, point.nodes, places, point.x, u, point.q)[0] for u in (point.u, raised)
    )
    sides: Array = np.sign((after - before).sum(axis=1))
    return sides


def solve_for_switches(task: Task, traits: Traits, point: Iterate, arcs: dict[int, Arcs]) -> Iterate:
    """An arc that is not needed shrinks toward nothing, but cannot vanish: it is dropped, if that costs nothing."""
    sharp = _solve_on_arcs(task, traits, point, arcs)
    fewer = {control: _without_slivers(found, sharp.nodes) for control, found in (sharp.arcs or {}).items()}
    if not sharp.converged or fewer == sharp.arcs:
        return sharp
    simpler = _solve_on_arcs(task, traits, sharp, fewer)
    allowed = sharp.objective + task.settings.tol / 100 * scales_of(task, sharp).rows[0]
    return simpler if simpler.converged and simpler.objective <= allowed else sharp


def _without_slivers(arcs: Arcs, nodes: Array) -> Arcs:
    edges = [nodes[0], *arcs.switches, nodes[-1]]
    long_enough = np.diff(edges) > _SLIVER * (nodes[-1] - nodes[0])
    return _joined([(side, start) for side, start, kept in zip(arcs.sides, edges, long_enough, strict=False) if kept])


def _joined(pieces: list[tuple[int, float]]) -> Arcs:
    """From each piece's side and start."""
    merged = [next(group) for _, group in groupby(pieces, key=lambda piece: piece[0])]
    return Arcs([side for side, _ in merged], [start for _, start in merged[1:]])


def _solve_on_arcs(task: Task, traits: Traits, point: Iterate, arcs: dict[int, Arcs]) -> Iterate:
    times = np.array([time for found in arcs.values() for time in found.switches])
    nodes = with_nodes(task, point.nodes, times, 0.2)
    guess = point.on(task, nodes)
    orders, u = plain_orders(task, traits, guess), guess.u.copy()
    frozen, binding = np.zeros(orders.shape, dtype=bool), np.zeros(guess.multipliers.path.shape, dtype=bool)
    ends = np.zeros_like(frozen)
    for control, found in arcs.items():
        side = np.array(found.sides)[np.searchsorted(found.switches, (nodes[:-1] + nodes[1:]) / 2)]
        frozen[:, control] = (side == LOW) | (side == HIGH)
        u[side == LOW, :, control], u[side == HIGH, :, control] = task.low[control], task.high[control]
        orders[:, control] = np.select([side == INSIDE, side >= ON_CONSTRAINT], [_SINGULAR_ORDER, task.degree], 1)
        on = side[:, None] - ON_CONSTRAINT == np.arange(task.model.paths)
        binding |= on[:, None]
        if on.any():
            # A state is on its limit as the arc begins. So is a control, if the bound beside the arc presses on it.
            presses = _pressing_side(task, guess, control) == side[:, None]
            binding[:-1, -1] |= on[1:] & (presses[:-1] | ~task.model.mixed)
            for interval in np.flatnonzero((on[:-1] & presses[1:] & frozen[1:, [control]]).any(axis=1)):
                u[interval, -1, control], ends[interval, control] = u[interval + 1, 0, control], True
    motion, leeway = free_times(task, nodes, np.unique(np.abs(nodes - times[:, None]).argmin(axis=1)))
    layout = Layout.of(point, np.minimum(orders, task.degree), motion, traits.imposed)
    guess = replace(guess, u=u)
    scales, tol = scales_of(task, guess), nlp_tolerance(task)
    sharp = run_ipopt(
        task,
        guess,
        layout,
        scales,
        Restrictions(frozen=frozen, frozen_ends=ends, leeway=leeway, binding=binding),
        Heat.WARM,
        tol,
    )
    moved = {
        control: Arcs(found.sides, list(np.interp(found.switches, nodes, sharp.nodes)))
        for control, found in arcs.items()
    }
    return replace(sharp, arcs=moved, indefinite=point.indefinite)
