"""Looks for good times by simulation, which cares nothing for their order."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from collocate_dengue.problem.language.kinds import names_in
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array
from collocate_dengue.solver.shooting.runge_kutta import own_rates
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import even_mesh
from collocate_dengue.solver.simulation.replay import Replay, replay
from collocate_dengue.solver.timing.batch import BatchSimulator, Plans
from collocate_dengue.solver.timing.encoding import Encoding
from collocate_dengue.solver.timing.evolution import EvolutionStrategy
from collocate_dengue.solver.timing.time_scaling import Timed, as_chosen
from collocate_dengue.solver.verification.constraints import worst_violation
from collocate_dengue.solver.verification.scales import scales_of_run


class TimeSampler:
    def __init__(self, instance: Instance, trial: Replay) -> None:
        self._instance, case = instance, instance.case
        timing = names_in(case.problem, case.timing)
        self.timers = np.array([name in timing for name in case.free])
        self._scales, self._decays = scales_of_run(instance, trial).on_any_mesh(), own_rates(instance, [trial])
        self._random = np.random.default_rng(0)
        # Of all that were run by the adaptive integrator and missed no constraint.
        self.cheapest: tuple[float, Timed] | None = None

    def instance_for(self, timed: Timed) -> Instance:
        return self._instance.for_case(replace(self._instance.case, timing=timed.timing))

    def run(self, timed: Timed) -> tuple[Instance, Replay]:
        instance = self.instance_for(timed)
        nodes = even_mesh(
            instance,
            timed.end,
            tuning.TimeScan.INTERVALS if instance.decisions.all() else 3 * tuning.TimeScan.INTERVALS,
        )
        return instance, replay(instance, timed.on(instance, nodes), rtol=tuning.DESCENT_RTOL)

    def cost_and_miss(self, timed: Timed) -> tuple[float, float]:
        try:
            instance, run = self.run(timed)
        except Breakdown:
            return np.inf, np.inf
        cost, miss = float(run.rows[0]), worst_violation(instance, run, self._scales)
        if miss <= ROUNDING and cost < (self.cheapest[0] if self.cheapest else np.inf) and self._is_whole(timed):
            self.cheapest = cost, timed
        return cost, miss

    def _is_whole(self, timed: Timed) -> bool:
        """Whether its times are those that its constants give. A rough descent may leave them apart."""
        return self.distance(timed, as_chosen(self._instance.case, timed)) < tuning.TimeScan.SAME_TIME

    def merit(self, timed: Timed) -> float:
        return float(self._charged(*self.cost_and_miss(timed)))

    def _charged(self, cost: Array | float, miss: Array | float) -> Array:
        merit = cost + tuning.TimeScan.MISS_WEIGHT * self._scales.rows[0] * miss
        return np.where(np.isfinite(merit), merit, np.inf)

    def _merits(self, batch: BatchSimulator, plans: Plans) -> Array:
        rows, excess = batch.outcomes(plans)
        equal = self._instance.model.row_equalities
        misses = np.where(equal, np.abs(rows[:, 1:]), rows[:, 1:]) / self._scales.rows[1:], excess / self._scales.path
        return self._charged(rows[:, 0], np.hstack(misses).max(axis=1, initial=0))

    def leaders(self, like: Timed) -> list[Timed]:
        """Good plans that lie apart, best first."""
        if not self.timers.any():
            return [like]
        numbers = Encoding(self._instance, like, self.timers)
        batch = cache(partial(BatchSimulator, self._instance, like.plan, numbers.edges, self._decays))
        evolution = EvolutionStrategy(numbers.like, numbers.is_time, numbers.sets, self._random)

        def rough(shares: Array, pieces: int) -> Array:
            return self._merits(batch(pieces), numbers.plans(shares))

        def exact(shares: Array) -> Array:
            return np.array([self.merit(numbers.timed(row)) for row in shares])

        def rechecked(shares: Array) -> Array:
            merits = rough(shares, pieces)
            best = np.argsort(merits)[: int(tuning.TimeScan.RECHECKED * len(shares)) + 1]
            finer = rough(shares[best], 2 * pieces)
            trusted = np.abs(finer - merits[best]) < tuning.TimeScan.AGREEMENT * np.abs(finer)
            merits[best] = np.where(trusted, merits[best], np.maximum(finer, merits[best]))
            return merits

        probes, size = evolution.samples(tuning.TimeScan.PROBES), len(numbers.like)
        for pieces in (2**it for it in range(tuning.TimeScan.MOST_HALVINGS)):
            coarse, fine = rough(probes, pieces), rough(probes, 2 * pieces)
            if (
                np.mean(np.abs(coarse - fine) <= tuning.TimeScan.AGREEMENT * np.abs(fine))
                > 0.9 * np.isfinite(fine).mean()
                > 0.5
            ):
                evolution.find_twins(partial(rough, pieces=pieces), probes)
                work = 4 * batch(pieces).steps * self._instance.model.slopes.n_instructions()
                found = evolution.leaders(
                    rechecked,
                    int(
                        np.clip(
                            tuning.TimeScan.OPERATIONS / work,
                            tuning.TimeScan.FEWEST_PLANS * size,
                            tuning.TimeScan.PLANS * size,
                        )
                    ),
                )
                break
        else:
            found = evolution.leaders(exact, tuning.TimeScan.FEWEST_PLANS * size)
        return sorted(map(numbers.timed, found), key=self.merit) or [like]

    def distance(self, one: Timed, other: Timed) -> float:
        """Between their times, as a share of the horizon. One event's times may change places."""
        case = self._instance.case
        groups = [[it.tree for it in event.times if it.tree in case.timing] for event in case.problem.events.values()]
        groups += [[tree] for tree in case.timing if not any(tree in group for group in groups)]
        first, second = (
            np.concatenate([[it.end], *(sorted(it.timing[tree] for tree in group) for group in groups)])
            for it in (one, other)
        )
        return float(np.abs(first - second).max() / (one.end - case.start))
