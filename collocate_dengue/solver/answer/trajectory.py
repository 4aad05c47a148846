"""A run as a table of rows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from collocate_dengue.problem.case import ACTING, Case
from collocate_dengue.problem.cases.occurrences import BEGINNING, occurrences
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.measures import along_table
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, batches, sizes_of
from collocate_dengue.solver.numerics.meshes import slivers
from collocate_dengue.solver.numerics.polynomials import FINE, SAMPLES, TO_FINE, interpolate, radau
from collocate_dengue.solver.numerics.records import SampledCurves
from collocate_dengue.solver.simulation.replay import Plan, Replay, smooth_between_nodes


def tabulate(
    instance: Instance, run: Replay, costate: Array | None, events: list[dict[str, float]]
) -> dict[str, Array]:
    """The trajectory, in rows close enough for straight lines. A jump is two rows at one time.

    A control of an event has its value in the row after each of its jumps, and is off in the others.
    """
    if run.fine:
        own, run = run.nodes, smooth_between_nodes(instance, run)
        costate = None if costate is None else SampledCurves(own, costate).on(run.nodes)
    case, nodes, spans = instance.case, run.nodes, instance.spans(run.u)
    x, plan, thin = run.x[..., : len(case.initial)], _without_slivers(run.plan, instance.stepwise), slivers(nodes)
    sizes, stray = sizes_of(x, tuning.Reporting.STRAY), np.zeros(len(x))
    for part in batches(len(x), len(FINE) * len(sizes)):
        curves = np.concatenate([TO_FINE @ x[part] / sizes, replace(plan, u=plan.u[part]).at(FINE) / spans], axis=2)
        stray[part] = np.abs(np.diff(curves, 2, axis=1)).max(axis=(1, 2)) / 8
    stray *= tuning.Reporting.CONSTRAINED_STRAY if run.excess.size or len(run.rows) > 1 else 1
    wanted = np.maximum(
        np.sqrt(stray / tuning.Reporting.STRAY) / FINE[1],
        tuning.Reporting.FEWEST_ROWS * np.diff(nodes) / (nodes[-1] - nodes[0]),
    )
    wanted *= min(1, max(tuning.Reporting.MOST_CELLS / len(sizes), tuning.Reporting.FEWEST_ROWS) / wanted.sum())
    steps, jumps = (
        np.clip(np.ceil(wanted), 1, tuning.Reporting.MOST_ROWS_AN_INTERVAL).astype(int),
        instance.jumps(nodes),
    )
    counts = np.where(thin, _slivers_shown(case, thin, jumps), steps + 1)
    index, first = np.repeat(np.arange(len(steps)), counts), np.cumsum(counts) - counts
    place = (np.arange(len(index)) - first[index]) / steps[index]

    def rows(samples: Array) -> Array:
        ends = np.where(place[:, None] == 0, samples[index, 0], samples[index, -1])
        parts = batches(len(index), samples[0].size)
        inner = np.concatenate([interpolate(SAMPLES, samples, index[part], place[part]) for part in parts])
        return np.where((place % 1 == 0)[:, None], ends, inner)

    last = plan.u[:, -1:]
    controls = last[index, 0] + interpolate(radau(plan.u.shape[1]), plan.u - last, index, place)
    controls = np.clip(controls, run.plan.low, run.plan.high)
    states = rows(x)
    # Between samples, a state far below its neighbours must not dip under 0 by interpolation alone.
    states = np.where(x.min(axis=1)[index] >= 0, np.maximum(states, 0), states)
    nodes = _true_times(case, nodes)
    table = {"t": np.where(place == 1, nodes[index + 1], nodes[index] + np.diff(nodes)[index] * place)}
    table |= dict(zip(case.initial, states.T, strict=True)) | dict(zip(case.free, controls.T, strict=True))
    if instance.delays:
        table |= dict(zip(case.delays, rows(run.x[..., instance.delays.columns]).T, strict=True))
    given = [name for name in case.problem.controls if name not in case.free or case.free[name].moving_bounds]
    shown = given
    if ACTING in case.inputs:  # a constant stays the one number that it is
        table |= {name: np.full(len(index), case.held[name]) for name in case.held}
        shown = [name for name, control in case.problem.controls.items() if not control.constant]
    table |= along_table(case, table, shown) if shown else {}
    table = {name: table[name] for name in ("t", *case.initial, *case.problem.controls, *case.delays)}
    landings = first[1:][jumps[:-1]]
    for name in (name for name, control in case.problem.controls.items() if control.at):
        table[name] = np.full(len(index), case.off[name])
        table[name][landings[len(landings) - len(events) :]] = [event.get(name, case.off[name]) for event in events]
    if costate is not None:
        table |= {f"costate_{name}": values for name, values in zip(case.initial, rows(costate).T, strict=False)}
    seams = ~thin & (first > 0) & ~np.isin(first, landings)
    own_spans = {name: span for name, span in zip(case.free, spans, strict=True) if name not in given}
    return _without_seams(case, table, first[seams], own_spans, instance.is_fixed(run.nodes)[:-1][seams])


def _without_slivers(plan: Plan, stepwise: Array) -> Plan:
    """In a sliver, a curve takes its level from the interval beside it."""
    if not (thin := slivers(plan.nodes)).any():
        return plan
    solid = np.flatnonzero(~thin)
    after = np.searchsorted(solid, np.arange(len(thin)))
    starts, ends = plan.at(np.zeros(1))[solid], plan.u[solid[-1:], -1:]
    return replace(plan, u=np.where(thin[:, None, None] & ~stepwise, np.concatenate([starts, ends])[after], plan.u))


def _slivers_shown(case: Case, thin: Array, jumps: Array) -> Array:
    """A sliver gets a row where no other row has its states: at an end, or between two jumps at one time."""
    solid, passed = np.append(np.flatnonzero(~thin), len(thin)), np.append(0, np.cumsum(jumps))
    following = solid[np.searchsorted(solid, np.arange(len(thin)))]
    begins = not (jumps.any() and occurrences(case)[0].event == BEGINNING)
    return np.asarray(np.append(begins, jumps[:-1]) & ((following == len(thin)) | (passed[following] > passed[:-1])))


def _true_times(case: Case, nodes: Array) -> Array:
    """The nodes, with those around each jump at the time of its event."""
    together, times = np.append(0, np.cumsum(~slivers(nodes))), nodes.copy()
    for occurrence in occurrences(case):
        if occurrence.node < nodes[-1]:
            times[together == together[np.abs(nodes - occurrence.node).argmin()]] = occurrence.time
    return times


def _without_seams(
    case: Case, table: dict[str, Array], starts: Array, spans: Mapping[str, float], edges: Array
) -> dict[str, Array]:
    """At the `edges` every jump of a control or a costate is kept; elsewhere a tiny one is only the mesh's seam."""
    jumps = np.zeros(len(starts), dtype=bool)
    for name in list(table)[1 + len(case.initial) :]:
        size = spans.get(name, np.abs(table[name]).max())
        jumps |= np.abs(table[name][starts] - table[name][starts - 1]) > size * np.where(
            edges, tuning.Reporting.ROUNDING_STEP, tuning.Reporting.SEAM_STEP
        )
    seams = starts[~jumps]
    # Weighted by the steps on either side, so that each curve keeps its integral.
    steps = np.diff(table["t"], prepend=table["t"][0], append=table["t"][-1])
    share = steps[seams + 1] / np.maximum(steps[seams - 1] + steps[seams + 1], 1e-300)
    for values in table.values():
        values[seams - 1] += share * (values[seams] - values[seams - 1])
    return {name: np.delete(values, seams) for name, values in table.items()}
