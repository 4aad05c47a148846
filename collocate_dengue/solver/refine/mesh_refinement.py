"""Mesh refinement: cuts the intervals in which a verdict's errors arise, and puts nodes at kinks.

The degree stays fixed (h-refinement: Betts 2010; compare Patterson, Hager and Rao 2015). The errors are
those against an independent replay, weighted by the costates, and no estimate from the collocation itself.
"""

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, at_points
from collocate_dengue.solver.numerics.meshes import distinct, pieces_for, relative, split
from collocate_dengue.solver.numerics.polynomials import FINE, SAMPLES, TO_FINE, locate, times_of
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.tolerances import EXEMPT_SHARE, constraint_limit
from collocate_dengue.solver.verification.verdict import Verdict


def refined(instance: Instance, verdict: Verdict[Iterate], linear: Array) -> Array:
    """A mesh on which the checks that failed should pass."""
    nodes, run = verdict.run.nodes, verdict.run
    pieces = np.ones(len(nodes) - 1, dtype=int)
    kinks = kinks_of(instance, verdict, linear)
    at_kink = np.isin(np.arange(len(pieces)), np.searchsorted(nodes, kinks) - 1)
    failed = {name: check for name, check in verdict.checks.items() if not check.passed}
    worst = max(check.ratio for check in failed.values())
    moving = np.zeros(len(pieces), dtype=bool)
    for name, check in verdict.checks.items():
        if check.ratio < tuning.Cutting.NEAR_LIMIT:
            continue
        blame = np.nan_to_num(verdict.blame.get(name, np.zeros(1)), nan=0)
        culprits = {name: blame}
        if name == "control":  # an offset that a polynomial follows comes from the states or costates elsewhere
            local = SAMPLES.beyond(instance.degree - 2) @ ((verdict.law.best - run.u) / verdict.scales.u)
            culprits[name] = np.minimum(
                blame, tuning.Cutting.LOCAL_FACTOR * np.abs(np.nan_to_num(local)).max(axis=(1, 2))
            )
        share = culprits[name].sum() if name in ("objective", "hamiltonian") else culprits[name].max()
        # A miss at the very points where the constraint is imposed comes from the states before.
        drifted = name == "constraints" and _miss_at_points(instance, verdict) > tuning.Cutting.NEAR_LIMIT * check.limit
        if not check.passed and (drifted or not share > tuning.Cutting.EXPLAINED * check.value):
            culprits |= {other: np.nan_to_num(verdict.blame[other]) for other in ("states", "costates", "objective")}
        for kind, errors in culprits.items():
            if errors.max() > 0:
                goal = (
                    errors.max()
                    / min(tuning.Cutting.SAFETY * check.ratio, tuning.Cutting.SAFETY * tuning.Cutting.MOST_GAIN)
                    if kind != name
                    else _goal(name, errors, check.limit)
                )
                wanted = pieces_for(errors / goal, tuning.Cutting.ORDERS[kind])
                # A node at the kink may be all that such an interval needs.
                spared = at_kink & (kind == name not in ("states", "constraints"))
                moving |= spared & (wanted > 1)
                pieces = np.maximum(pieces, np.where(spared, np.minimum(wanted - 1, 2), wanted))
    kinks = kinks[(moving | (pieces > 1))[np.searchsorted(nodes, kinks) - 1]]
    touches, corners = _touches(instance, verdict), _beside_corners(instance, run)
    if not len(kinks) and not len(touches) and not len(corners) and pieces.max() == 1:
        pieces[:] = 2 if worst > 1 else 1
    # A round costs as much for a few cuts as for many, and an error at a junction falls only as fast as the length.
    if added := (pieces - 1).sum():
        more = np.clip(tuning.Cutting.GROWTH * len(pieces) / added, 1, tuning.Meshes.MOST_PIECES)
        pieces = 1 + np.rint(more * (pieces - 1)).astype(int)
    curves = np.concatenate(
        [relative(run.x), relative(np.nan_to_num(verdict.costate)), verdict.law.best / verdict.scales.u], 2
    )
    nodes = with_nodes(instance, split(nodes, pieces, curves), np.append(kinks, touches), tuning.NODE_REACH)
    return distinct(np.append(nodes, corners), nodes[0], nodes[-1])


def _miss_at_points(instance: Instance, verdict: Verdict[Iterate]) -> float:
    misses = (verdict.run.excess - verdict.overshoot) / verdict.scales.path_along
    return float(misses[:, instance.model.peaks :].max(initial=0))


def _touches(instance: Instance, verdict: Verdict[Iterate]) -> Array:
    """The times of lone crests, between two collocation points, that pass a ceiling or a constraint on states."""
    run, limit = verdict.run, constraint_limit(instance)
    worth = np.abs(verdict.point.multipliers.path).sum(axis=(0, 1)) / verdict.scales.rows[0] / instance.settings.tol
    peak = np.arange(instance.model.paths) < instance.model.peaks
    ratio = verdict.overshoot * np.where(peak, worth, 1 / (limit * verdict.scales.path_along))
    missed = ~instance.model.mixed & (ratio > tuning.Cutting.NEAR_LIMIT)
    around = np.pad(missed, ((1, 1), (0, 0)))
    interval, which = np.nonzero(missed & ~(around[2:] & around[:-2]))
    if not interval.size:
        return np.zeros(0)
    moment = TO_FINE @ run.x[interval], run.plan.at(FINE)[interval], times_of(run.nodes, FINE)[interval, :, None]
    path = at_points(
        instance.model.path_values, *moment, instance.signals(run.nodes)[interval, None], instance.p, run.q
    )[0]
    return np.asarray(moment[2][np.arange(len(interval)), path[np.arange(len(interval)), :, which].argmax(axis=1), 0])


def _beside_corners(instance: Instance, run: Replay) -> Array:
    """Times just before and after a state passes the corner of an abs(), min() or max(), where the adjoint jumps.

    A node on the corner itself would be a collocation point, which takes the slope of either side by chance.
    """
    model = instance.model
    if not model.corners.numel():
        return np.zeros(0)
    margins = model.once("corners", lambda: model.function([model.corners]))
    times = crossings(run.nodes, instance.along(margins, run.nodes, SAMPLES.nodes, run.x, run.u, run.q)[0])
    lengths = np.diff(run.nodes)[locate(run.nodes, times)[0]]
    wide = lengths > EXEMPT_SHARE**1.5 * (run.nodes[-1] - run.nodes[0])
    return np.ravel([times[wide] + side * tuning.Cutting.BESIDE * lengths[wide] for side in (-1, 1)])


def _goal(name: str, errors: Array, limit: float) -> float:
    """The error that one interval may keep."""
    count = np.count_nonzero(errors > limit / len(errors) / 4) if name in ("objective", "hamiltonian") else 1
    return float(max(limit / tuning.Cutting.SAFETY / max(count, 1), errors.max() / tuning.Cutting.MOST_GAIN))


def with_nodes(instance: Instance, nodes: Array, times: Array, reach: float) -> Array:
    """The mesh with nodes at `times`. A node within `reach` of its interval's length moves there, if it may."""
    movable = ~instance.is_fixed(nodes)
    index = np.clip(np.searchsorted(nodes, times) - 1, 0, len(nodes) - 2)
    place = (times - nodes[index]) / np.diff(nodes)[index]
    dropped = np.zeros(len(nodes), dtype=bool)
    dropped[index[place < reach]] = dropped[index[place > 1 - reach] + 1] = True
    return distinct(np.append(nodes[~(dropped & movable)], times), nodes[0], nodes[-1])


def kinks_of(instance: Instance, verdict: Verdict[Iterate], linear: Array) -> Array:
    """The times at which the minimiser of H meets or leaves a bound, or a constraint that holds a control."""
    run, model, law = verdict.run, instance.model, verdict.law
    smooth = ~linear & ~instance.stepwise
    # H's slope with the control on a bound: smooth in time, and 0 where the control leaves that bound.
    margins = [
        (law.slope + law.curvature * (bound - run.u))[..., smooth & np.isfinite(bound)]
        for bound in (instance.low, instance.high)
    ]
    if model.mixed.any():
        free = np.clip(law.unconstrained, instance.low, instance.high)
        path = instance.along(model.path_values, run.nodes, SAMPLES.nodes, run.x, np.where(smooth, free, run.u), run.q)[
            0
        ]
        margins.append((path / verdict.scales.path)[..., model.mixed])
    return crossings(run.nodes, np.concatenate(margins, axis=2))


def crossings(nodes: Array, margins: Array) -> Array:
    """The times at which any of the sampled curves passes through 0."""
    margin = np.nan_to_num(margins, posinf=0, neginf=0)
    clear = np.minimum(margin.max(axis=1), -margin.min(axis=1)) > tuning.Cutting.CLEAR_CROSSING * np.abs(margin).max(
        axis=1
    )
    once = np.count_nonzero(np.diff(np.sign(margin), axis=1), axis=1) <= 2
    fine = TO_FINE @ margin
    interval, step, which = np.nonzero((fine[:, 1:] * fine[:, :-1] < 0) & (clear & once)[:, None])
    before, after = fine[interval, step, which], fine[interval, step + 1, which]
    place = FINE[step] + FINE[1] * before / (before - after)
    # The polynomial through a steep margin may wiggle: trust a root only where the samples change sign too.
    gap = np.clip(np.searchsorted(SAMPLES.nodes, place) - 1, 0, SAMPLES.size - 2)
    real = margin[interval, gap, which] * margin[interval, gap + 1, which] <= 0
    times: Array = (nodes[interval] + np.diff(nodes)[interval] * place)[real]
    return times
