"""A run as a table of rows."""

from collections.abc import Mapping

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.measures import along_table
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import FINE, SAMPLES, TO_FINE, interpolate, radau
from collocate_dengue.solver.simulation.replay import Replay

_FEWEST_ROWS = 400
# How far a straight line between two rows may stray from a curve, as a share of the curve's size.
_STRAY = 1e-5
# Against a constraint or a peak the cost is not flat, so the same error in the control shows this many times more.
_CONSTRAINED_STRAY = 5
# Keeps the table small where a control has a corner, which no number of rows would follow.
_MOST_ROWS_AN_INTERVAL = 200
# Steps below these shares of a control's span are no jumps: at a breakpoint, and at a mere seam of the mesh.
_ROUNDING_STEP, _SEAM_STEP = 1e-9, 3e-3


def tabulate(case: Case, run: Replay, costate: Array | None, spans: Array, edges: Array) -> dict[str, Array]:
    """The trajectory, in rows close enough for straight lines. A jump is two rows at one time.

    At the `edges` (a mask of nodes) every jump is kept; elsewhere a tiny one is only the mesh's seam.
    """
    nodes, count = run.nodes, len(case.initial)
    x, u = run.x[..., :count], run.plan.at(FINE)
    curves = np.concatenate([TO_FINE @ x / np.maximum(np.abs(x).max(axis=(0, 1)), 1e-300), u / spans], axis=2)
    stray = np.abs(np.diff(curves, 2, axis=1)).max(axis=(1, 2)) / 8
    stray *= _CONSTRAINED_STRAY if run.excess.size or len(run.rows) > 1 else 1
    wanted = np.maximum(np.sqrt(stray / _STRAY) / FINE[1], _FEWEST_ROWS * np.diff(nodes) / (nodes[-1] - nodes[0]))
    steps = np.clip(np.ceil(wanted), 1, _MOST_ROWS_AN_INTERVAL).astype(int)
    index = np.repeat(np.arange(len(steps)), steps + 1)
    first = np.cumsum(steps + 1) - steps - 1
    place = (np.arange(len(index)) - first[index]) / steps[index]

    def rows(samples: Array) -> Array:
        ends = np.where(place[:, None] == 0, samples[index, 0], samples[index, -1])
        return np.where((place % 1 == 0)[:, None], ends, interpolate(SAMPLES, samples, index, place))

    last = run.plan.u[:, -1:]
    controls = last[index, 0] + interpolate(radau(run.plan.u.shape[1]), run.plan.u - last, index, place)
    controls = np.clip(controls, run.plan.low, run.plan.high)
    states = rows(x)
    # Between samples, a state far below its neighbours must not dip under 0 by interpolation alone.
    states = np.where(x.min(axis=1)[index] >= 0, np.maximum(states, 0), states)
    table = {"t": np.where(place == 1, nodes[index + 1], nodes[index] + np.diff(nodes)[index] * place)}
    table |= dict(zip(case.initial, states.T, strict=True)) | dict(zip(case.free, controls.T, strict=True))
    given = [name for name in case.problem.controls if name not in case.free]
    table |= along_table(case, table, given) if given else {}
    table = {name: table[name] for name in ("t", *case.initial, *case.problem.controls)}
    if costate is not None:
        table |= {f"costate_{name}": values for name, values in zip(case.initial, rows(costate).T, strict=False)}
    return _without_seams(case, table, first[1:], dict(zip(case.free, spans, strict=True)), edges[1:-1])


def _without_seams(
    case: Case, table: dict[str, Array], starts: Array, spans: Mapping[str, float], edges: Array
) -> dict[str, Array]:
    jumps = np.zeros(len(starts), dtype=bool)
    for name in list(table)[1 + len(case.initial) :]:
        size = spans.get(name, np.abs(table[name]).max())
        jumps |= np.abs(table[name][starts] - table[name][starts - 1]) > size * np.where(
            edges, _ROUNDING_STEP, _SEAM_STEP
        )
    seams = starts[~jumps]
    for values in table.values():
        values[seams - 1] = (values[seams - 1] + values[seams]) / 2
    return {name: np.delete(values, seams) for name, values in table.items()}
