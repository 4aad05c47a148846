"""Controls that leap between two basins of a Hamiltonian that is not convex, once or without end."""

from dataclasses import replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.meshes import slivers
from collocate_dengue.solver.numerics.polynomials import SAMPLES, times_of
from collocate_dengue.solver.refine.mesh_refinement import with_nodes
from collocate_dengue.solver.refine.switching_times import with_nodes_free
from collocate_dengue.solver.verification.verdict import Verdict


def count_leaps(instance: Instance, verdict: Verdict[Iterate]) -> int:
    """Of the controls that are curves."""
    u = (verdict.run.u / verdict.scales.u)[~slivers(verdict.run.nodes)][..., ~instance.stepwise]
    travelled = np.abs(np.diff(u.reshape(u.shape[0] * u.shape[1], -1), axis=0))
    return int((travelled > tuning.LEAP).sum(axis=0).max(initial=0))


def count_pulses(instance: Instance, verdict: Verdict[Iterate]) -> int:
    """The most times that a control leaps from its lower bound to its upper, other than at an event."""
    u = verdict.run.u[~slivers(verdict.run.nodes)]
    sides = (1 * (u >= instance.high) - (u <= instance.low)).reshape(-1, u.shape[2])[:, ~instance.decisions]
    return int((np.diff(sides, axis=0) == 2).sum(axis=0).max(initial=0))


def with_leaps_placed(
    instance: Instance, structure: Structure, verdict: Verdict[Iterate], guess: Iterate
) -> Iterate | None:
    """Solves with a free node wherever the minimiser of H leaps, from that minimiser. None if it makes no leap."""
    run, best = verdict.run, verdict.law.best
    curves = ~structure.linear & ~instance.stepwise
    astray = (np.abs(best - run.u) > tuning.LEAP * verdict.scales.u).any(axis=(0, 1)) & (verdict.law.basins & curves)
    if not astray.any() or instance.delays:
        return None
    times, levels = times_of(run.nodes, SAMPLES.nodes).ravel(), best.reshape(-1, best.shape[2])
    steps = np.flatnonzero((np.abs(np.diff(levels, axis=0)) > tuning.LEAP * verdict.scales.u)[:, astray].any(axis=1))
    leaps = (times[steps] + times[steps + 1]) / 2
    leaps = leaps[np.abs(leaps - run.nodes[instance.is_fixed(run.nodes), None]).min(axis=0) > 0]
    if not 0 < len(leaps) <= tuning.Leaps.MOST_LEAPS:
        return None
    guess = guess.on(instance, with_nodes(instance, guess.nodes, leaps, tuning.NODE_REACH))
    # Each point takes the nearest sample on its own side of every leap.
    stretch = np.searchsorted(leaps, (guess.nodes[1:] + guess.nodes[:-1]) / 2)[:, None]
    firsts, lasts = (
        np.append(0, np.searchsorted(times, leaps, "right")),
        np.append(np.searchsorted(times, leaps) - 1, len(times) - 1),
    )
    nearest = np.clip(np.searchsorted(times, guess.times), firsts[stretch], lasts[stretch]).clip(0, len(times) - 1)
    guess = replace(guess, u=np.where(astray, levels[nearest], guess.u))
    at = np.unique(np.abs(guess.nodes - leaps[:, None]).argmin(axis=1).clip(1, len(guess.u) - 1))
    found = with_nodes_free(instance, structure, guess, at)
    return found if found.converged else None
