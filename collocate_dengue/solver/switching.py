"""Sharpens a control that the cost is linear in: reads off its arcs, then solves for the times between them."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from collocate_dengue.solver.arrays import Array
from collocate_dengue.solver.discrete import discrete_law, free_times, nlp_tolerance, plain_orders
from collocate_dengue.solver.ipopt import Heat, Restrictions, run_ipopt
from collocate_dengue.solver.iterate import Iterate
from collocate_dengue.solver.mesh import with_nodes
from collocate_dengue.solver.scaling import scales_of
from collocate_dengue.solver.task import Task
from collocate_dengue.solver.traits import Traits
from collocate_dengue.solver.transcription import Layout

LOW, INSIDE, HIGH = -1, 0, 1
# A full polynomial would chatter on a singular arc.
_SINGULAR_ORDER = 3


@dataclass(frozen=True)
class _Arcs:
    sides: list[int]
    switches: list[float]


def sharpen(task: Task, traits: Traits, point: Iterate) -> Iterate:
    """The plan with exact switches and smooth singular arcs; or `point` itself, if that is no worse."""
    controls = [int(control) for control in np.flatnonzero(traits.linear) if task.every[control] is None]
    if not controls:
        return point
    level = point.u.mean(axis=1)
    near = 1e-3 * task.spans(point.u)
    sides = np.where(level > task.high - near, HIGH, np.where(level < task.low + near, LOW, INSIDE))
    # Where the control hardly matters IPOPT leaves it inside, though the switching function has a clear sign.
    law = discrete_law(task, traits, point, plain_orders(task, traits, point.nodes))
    slope = law.slope.mean(axis=1)
    pulled = np.where(np.isfinite(np.where(slope > 0, task.low, task.high)), -np.sign(slope).astype(int), INSIDE)
    bold = np.where((sides == INSIDE) & (np.abs(slope) > 0.5 * law.terms.mean(axis=1)), pulled, sides)
    allowed = point.objective + task.settings.tol * scales_of(task, point).rows[0]
    for reading in [sides] if np.array_equal(bold, sides) else [bold, sides]:
        arcs = {control: _arcs(task, point.nodes, reading[:, control], level[:, control], control) for control in controls}
        sharp = _solve_for_switches(task, traits, point, arcs)
        if sharp.converged and sharp.objective <= allowed:
            return replace(sharp, indefinite=point.indefinite)
    return point


def _arcs(task: Task, nodes: Array, sides: Array, level: Array, control: int) -> _Arcs:
    """A short stay between the two bounds is one switch, at the time that keeps the control's integral."""
    low, high = task.low[control], task.high[control]
    runs = [(side, [index for index, _ in group]) for side, group in groupby(enumerate(sides), key=lambda cell: cell[1])]
    pieces: list[tuple[int, float]] = []
    for number, (side, cells) in enumerate(runs):
        start, end = nodes[cells[0]], nodes[cells[-1] + 1]
        before = runs[number - 1][0] if number else None
        after = runs[number + 1][0] if number + 1 < len(runs) else None
        if side == INSIDE and len(cells) <= 2 and before != after and np.isfinite(high - low):
            first = before if before is not None else -(after or 0)
            time_high = float(np.diff(nodes)[cells] @ (level[cells] - low)) / (high - low)
            pieces += [(first, start), (-first, start + time_high if first == HIGH else end - time_high)]
        else:
            pieces.append((side, start))
    merged = [next(group) for _, group in groupby(pieces, key=lambda piece: piece[0])]
    return _Arcs([side for side, _ in merged], [start for _, start in merged[1:]])


def _solve_for_switches(task: Task, traits: Traits, point: Iterate, arcs: dict[int, _Arcs]) -> Iterate:
    times = np.array([time for found in arcs.values() for time in found.switches])
    nodes = with_nodes(task, point.nodes, times, 0.2)
    guess = point.on(task, nodes)
    orders, u = plain_orders(task, traits, nodes), guess.u.copy()
    frozen = np.zeros(orders.shape, dtype=bool)
    on_constraint = (guess.multipliers.path != 0).any(axis=(1, 2))
    for control, found in arcs.items():
        side = np.array(found.sides)[np.searchsorted(found.switches, (nodes[:-1] + nodes[1:]) / 2)]
        frozen[:, control] = side != INSIDE
        u[side == LOW, :, control], u[side == HIGH, :, control] = task.low[control], task.high[control]
        # Along a constraint, it is the constraint that decides the control, point by point.
        inside = np.where(on_constraint, task.degree, min(_SINGULAR_ORDER, task.degree))
        orders[:, control] = np.where(side == INSIDE, inside, 1)
    motion, leeway = free_times(task, nodes, np.unique(np.abs(nodes - times[:, None]).argmin(axis=1)))
    layout = Layout(task.degree, point.coordinates.logged, orders, motion, traits.imposed)
    guess = replace(guess, u=u)
    restrictions = Restrictions(frozen=frozen, leeway=leeway)
    return run_ipopt(task, guess, layout, scales_of(task, guess), restrictions, Heat.WARM, nlp_tolerance(task))
