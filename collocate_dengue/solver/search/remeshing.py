"""Where to put nodes."""

import numpy as np

from collocate_dengue.solver.equations.instance import Task, distinct
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import FINE, SAMPLES, TO_FINE, times_of
from collocate_dengue.solver.verification.checks import Verdict

_FIRST_INTERVALS = 6
# How fast each error falls with the length of an interval, taken low so that few rounds are needed.
_ORDERS = {"objective": 5, "states": 4, "control": 3, "hamiltonian": 4, "constraints": 3, "costates": 4}
_MOST_PIECES = 4


def even_mesh(task: Task, end: float, intervals: int = _FIRST_INTERVALS) -> Array:
    """The breakpoints and the landmarks of time, with each stretch between them cut evenly."""
    fixed = distinct(task.breakpoints, task.case.start, end)
    crowded = np.abs(task.landmarks - fixed[:, None]).min(axis=0) < 1e-4 * (end - fixed[0])
    fixed = distinct(np.append(fixed, task.landmarks[~crowded]), fixed[0], end)
    pieces = np.ceil(np.diff(fixed) / (end - fixed[0]) * intervals - 1e-9).astype(int)
    cuts = [np.linspace(fixed[index], fixed[index + 1], count + 1) for index, count in enumerate(pieces) if count > 1]
    return distinct(np.concatenate([fixed, *(cut[1:-1] for cut in cuts)]), fixed[0], end)


def pieces_for(excess: Array, order: int) -> Array:
    """Into how many pieces to cut intervals whose error is `excess` times too large."""
    pieces = np.ceil(np.nan_to_num(excess, nan=1, posinf=1e30) ** (1 / order))
    return np.asarray(np.clip(pieces, 1, _MOST_PIECES), dtype=int)


def split(nodes: Array, pieces: Array, curves: Array) -> Array:
    """New nodes, closer together where the `curves` (at the samples, each of size 1) bend most."""
    gaps = np.diff(SAMPLES.nodes)
    slopes = np.diff(np.nan_to_num(curves), axis=1) / gaps[:, None]
    bend = np.sqrt(np.abs(np.diff(slopes, axis=1)).max(axis=2) / (gaps[1:] + gaps[:-1]))
    bend = np.pad(bend, ((0, 0), (1, 1)), mode="edge")
    effort = np.sqrt(bend[:, 1:] * bend[:, :-1]) * gaps + 1e-100 * gaps
    share = np.cumsum(0.85 * effort / effort.sum(axis=1, keepdims=True) + 0.15 * gaps, axis=1)
    times = times_of(nodes, SAMPLES.nodes)
    cuts = [
        np.interp(np.arange(1, pieces[index]) / pieces[index], np.append(0, share[index]), times[index])
        for index in np.flatnonzero(pieces > 1)
    ]
    return np.concatenate([np.zeros(0), *cuts])


def relative(curves: Array) -> Array:
    result: Array = curves / np.maximum(np.abs(curves).max(axis=(0, 1)), 1e-300)
    return result


def refined(task: Task, verdict: Verdict, linear: Array) -> Array:
    """A mesh on which the checks that failed should pass."""
    nodes, run = verdict.run.nodes, verdict.run
    pieces = np.ones(len(nodes) - 1, dtype=int)
    kinks = kinks_of(task, verdict, linear)
    at_kink = np.isin(np.arange(len(pieces)), np.searchsorted(nodes, kinks) - 1)
    failed = {name: check for name, check in verdict.checks.items() if not check.passed}
    worst = max(check.ratio for check in failed.values())
    moving = np.zeros(len(pieces), dtype=bool)
    for name, check in verdict.checks.items():
        if check.ratio < 0.5:
            continue
        blame = np.nan_to_num(verdict.blame.get(name, np.zeros(1)), nan=0)
        culprits = {name: blame}
        if name == "control":  # an offset that a polynomial follows comes from the states or costates elsewhere
            local = SAMPLES.beyond(task.degree - 2) @ ((verdict.law.best - run.u) / verdict.scales.u)
            culprits[name] = np.minimum(blame, 5 * np.abs(np.nan_to_num(local)).max(axis=(1, 2)))
        share = culprits[name].sum() if name in ("objective", "hamiltonian") else culprits[name].max()
        if not check.passed and not share > 0.3 * check.value:
            culprits |= {other: np.nan_to_num(verdict.blame[other]) for other in ("states", "costates", "objective")}
        for kind, errors in culprits.items():
            if errors.max() > 0:
                goal = errors.max() / min(3 * check.ratio, 1e4) if kind != name else _goal(name, errors, check.limit)
                wanted = pieces_for(errors / goal, _ORDERS[kind])
                # A node at the kink may be all that such an interval needs.
                spared = at_kink & (kind == name not in ("states", "constraints"))
                moving |= spared & (wanted > 1)
                pieces = np.maximum(pieces, np.where(spared, np.minimum(wanted - 1, 2), wanted))
    kinks = kinks[(moving | (pieces > 1))[np.searchsorted(nodes, kinks) - 1]]
    if not len(kinks) and pieces.max() == 1:
        pieces[:] = 2 if worst > 1 else 1
    curves = np.concatenate(
        [relative(run.x), relative(np.nan_to_num(verdict.costate)), verdict.law.best / verdict.scales.u], 2
    )
    return with_nodes(task, distinct(np.append(nodes, split(nodes, pieces, curves)), nodes[0], nodes[-1]), kinks, 0.25)


def _goal(name: str, errors: Array, limit: float) -> float:
    """The error that one interval may keep."""
    count = np.count_nonzero(errors > limit / len(errors) / 4) if name in ("objective", "hamiltonian") else 1
    return float(max(limit / 3 / max(count, 1), errors.max() / 3e3))


def with_nodes(task: Task, nodes: Array, times: Array, reach: float) -> Array:
    """The mesh with nodes at `times`. A node within `reach` of its interval's length moves there, if it may."""
    movable = ~task.is_fixed(nodes)
    index = np.clip(np.searchsorted(nodes, times) - 1, 0, len(nodes) - 2)
    place = (times - nodes[index]) / np.diff(nodes)[index]
    dropped = np.zeros(len(nodes), dtype=bool)
    dropped[index[place < reach]] = dropped[index[place > 1 - reach] + 1] = True
    return distinct(np.append(nodes[~(dropped & movable)], times), nodes[0], nodes[-1])


def kinks_of(task: Task, verdict: Verdict, linear: Array) -> Array:
    """The times at which the minimiser of H meets or leaves a bound, or a constraint that holds a control."""
    run, model, law = verdict.run, task.model, verdict.law
    smooth = ~linear & np.array([step is None for step in task.every])
    # H's slope with the control on a bound: smooth in time, and 0 where the control leaves that bound.
    margins = [
        (law.slope + law.bend * (bound - run.u))[..., smooth & np.isfinite(bound)] for bound in (task.low, task.high)
    ]
    if model.mixed.any():
        free = np.clip(law.unconstrained, task.low, task.high)
        path = task.along(model.path_values, run.nodes, SAMPLES.nodes, run.x, np.where(smooth, free, run.u), run.q)[0]
        margins.append((path / verdict.scales.path)[..., model.mixed])
    margin = np.nan_to_num(np.concatenate(margins, axis=2), posinf=0, neginf=0)
    clear = np.minimum(margin.max(axis=1), -margin.min(axis=1)) > 1e-9 * np.abs(margin).max(axis=1)
    once = np.count_nonzero(np.diff(np.sign(margin), axis=1), axis=1) <= 2
    fine = TO_FINE @ margin
    interval, step, which = np.nonzero((fine[:, 1:] * fine[:, :-1] < 0) & (clear & once)[:, None])
    before, after = fine[interval, step, which], fine[interval, step + 1, which]
    place = FINE[step] + FINE[1] * before / (before - after)
    # The polynomial through a steep margin may wiggle: trust a root only where the samples change sign too.
    gap = np.clip(np.searchsorted(SAMPLES.nodes, place) - 1, 0, SAMPLES.size - 2)
    real = margin[interval, gap, which] * margin[interval, gap + 1, which] <= 0
    times: Array = (run.nodes[interval] + np.diff(run.nodes)[interval] * place)[real]
    return times
