"""What a whole plan is worth: at a glance for many, and closely for one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.collocation.structure import structure_of
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.multistart import multistart_steps, stepwise_orders
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import cut_into, evenly_cut, halved
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid, own_rates
from collocate_dengue.solver.shooting.single_shooting import ShootingResult, SingleShooting, StoppingRule
from collocate_dengue.solver.shooting.step_sizes import levels_of
from collocate_dengue.solver.simulation.adjoint import Multipliers
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import resolved
from collocate_dengue.solver.simulation.replay import Plan, Replay
from collocate_dengue.solver.verification.constraints import violations
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit
from collocate_dengue.solver.whole.batch import Background, Batches, BatchRuns
from collocate_dengue.solver.whole.limits import ConstraintTiers, Tier
from collocate_dengue.solver.whole.slots import Slots

_ROUGH, _CLOSE = (StoppingRule(gain, miss, np.inf, steps) for gain, miss, steps in tuning.Whole.ACCURACIES)


@dataclass(frozen=True, eq=False)
class Appraisal:
    levels: Array
    tier: Tier
    # The cost, for an admissible plan.
    merit: float
    # What a difference in merit is relative to.
    size: float
    # The controls that are not whole, at their best for these levels, on the mesh of the batches.
    background: Background

    @property
    def rank(self) -> tuple[Tier, float]:
        return self.tier, self.merit


class Judge:
    def __init__(self, instance: Instance, slots: Slots, runs: list[Replay], like: Replay, mixed: bool) -> None:
        """Fixed steps are to follow the trial `runs` roughly, and closely the run `like`, which gives the scales.

        Only if `mixed` are the controls that are not whole optimised. Otherwise they stay as they are in that run.
        """
        self.instance, self.slots, self._like = instance, slots, like
        self.mixed = mixed
        self._scales, self._trials = scales_of_run(instance, like), runs
        self.limits = ConstraintTiers.of(instance, self._scales, mixed)
        self.appraised: dict[bytes, Appraisal] = {}
        self.glanced = 0
        steps = multistart_steps(instance, runs) if runs else None
        # A curve has one level in each of these intervals.
        self._coarse = steps.nodes if steps else evenly_cut(like.nodes, tuning.Multistart.LEVELS)
        self._fit_steps(
            cut_into(steps.nodes, steps.steps) if steps else self._coarse, own_rates(instance, [like, *runs])
        )
        # Whether a plan under which the fixed steps break down is one under which the model does.
        self.is_stable = bool(steps or not runs) and self.cost_error < tuning.Whole.LIMIT_ERROR

    def _fit_steps(self, nodes: Array, decays: Array) -> None:
        """Sets the batches, and by how much their cost and constraints may err. That is all, where no step will do."""
        stepwise, coarse = replace(self.instance, degree=1), self._coarse
        plan = Plan(coarse, levels_of(self._like.plan, coarse), stepwise.low, stepwise.high)
        others = len(self.slots.controls) < stepwise.model.nu
        truth = resolved(self.instance, plan.of_degree(self.instance.degree)) if others else self._like
        levels, misses = self.slots.levels_in(stepwise, plan), np.append(truth.rows[1:], truth.excess.max(axis=0))
        while True:
            self.batches = Batches(stepwise, self.slots, nodes, decays)
            found = self.batches.outcomes(levels[None], self.background_of(plan))
            errors = np.append(found.rows[0, 0] - truth.rows[0], found.misses[0] - misses)
            errors = np.nan_to_num(np.abs(errors) / np.append(self.limits.cost_size, self.limits.sizes), nan=np.inf)
            close = errors[0] <= tuning.Whole.COST_ERROR and errors.max() <= tuning.Whole.LIMIT_ERROR
            if close or len(nodes) > tuning.Whole.MOST_STEPS:
                break
            nodes = halved(nodes)
        self.cost_error = tuning.Whole.DOUBT * float(errors[0])
        self.allowed = constraint_limit(self.instance) + tuning.Whole.DOUBT * errors[1:]

    def background_of(self, plan: Plan, prices: Multipliers | None = None) -> Background:
        """`prices` are on the mesh of the batches."""
        nodes = self.batches.nodes
        prices = prices or Multipliers.none(self.batches.instance, len(nodes) - 1)
        return Background(levels_of(plan, nodes)[:, 0], prices.rows, prices.path[:, 0])

    def plan_of(self, levels: Array, background: Background) -> Plan:
        instance = self.batches.instance
        plan = Plan(self.batches.nodes, background.u[:, None], instance.low, instance.high)
        return self.slots.put_in(instance, plan, levels)

    def glance(self, levels: Array, background: Background) -> BatchRuns:
        self.glanced += len(levels)
        return self.batches.outcomes(levels, background)

    def as_they_stand(self, runs: BatchRuns, allowed: Array | None = None) -> tuple[Array, Array]:
        """Tiers and merits, with the other controls as they were."""
        misses = self.limits.relative(runs.misses)
        return self.limits.ranks(
            runs.rows[:, 0], np.where(misses <= (self.allowed if allowed is None else allowed), 0, misses)
        )

    def hoped_for(self, runs: BatchRuns, background: Background) -> tuple[Array, Array]:
        """To first order, once the other controls have made up for the change: the cost is the Lagrangian."""
        if not self.mixed:
            return self.as_they_stand(runs)
        adjustable, rows = self.limits.adjustable, runs.rows.copy()
        rows[:, 0] += rows[:, 1:] @ (background.row_prices[1:] * adjustable[: rows.shape[1] - 1]) + runs.charge
        return self.as_they_stand(replace(runs, rows=rows), np.where(adjustable, np.inf, self.allowed))

    def appraise(self, levels: Array, background: Background, rival: Appraisal | None = None) -> Appraisal:
        """Only a plan that comes near its `rival` has its other controls settled closely."""
        if (key := levels.tobytes()) not in self.appraised:
            found = (
                self._with_others_settled(levels, background, rival)
                if self.mixed
                else self._replayed(levels, background)
            )
            self.appraised[key] = found or Appraisal(levels, Tier.BREAKS_DOWN, 0, 1, background)
        return self.appraised[key]

    def knows(self, levels: Array) -> bool:
        return levels.tobytes() in self.appraised

    def _appraisal(self, levels: Array, cost: float, size: float, misses: Array, background: Background) -> Appraisal:
        tier, merit = self.limits.ranks(np.array(cost), misses)
        return Appraisal(levels, Tier(int(tier)), float(merit), size if tier == Tier.ADMISSIBLE else 1.0, background)

    def _replayed(self, levels: Array, background: Background) -> Appraisal | None:
        instance = self.instance
        try:
            run = resolved(instance, self.slots.put_in(instance, self._like.plan, levels))
        except Breakdown:
            return None
        scales = scales_of_run(instance, run)
        rows, path = violations(instance, run, scales)
        met = np.append(rows, path.max(axis=0)) <= constraint_limit(instance)
        misses = np.where(met, 0, self.limits.relative(np.append(run.rows[1:], run.excess.max(axis=0))))
        return self._appraisal(levels, float(run.rows[0]), float(scales.rows[0]), misses, background)

    @cached_property
    def shooting(self) -> SingleShooting:
        instance, nodes = self.batches.instance, self.batches.nodes
        orders = stepwise_orders(instance, self._coarse, nodes)
        imposed = structure_of(self.instance, [self._like, *self._trials]).imposed
        grid = RungeKuttaGrid(instance, nodes, np.diff(nodes), self.batches.decays)
        return SingleShooting(instance, grid, orders, self._scales, imposed)

    def descended(self, u: Array, background: Background, accuracy: StoppingRule = _ROUGH) -> ShootingResult | None:
        return self.shooting.solve(u, accuracy, Multipliers(background.row_prices, background.path_prices[:, None]))

    def _with_others_settled(self, levels: Array, background: Background, rival: Appraisal | None) -> Appraisal | None:
        u = self.plan_of(levels, background).u
        self.shooting.hold(np.isin(np.arange(self.instance.model.nu), self.slots.columns), u)
        if not (rough := self.descended(u, background)):
            return None
        background = self.background_of(rough.plan, rough.multipliers)
        if rival and rival.tier == Tier.ADMISSIBLE and rough.lagrangian > rival.merit + tuning.Whole.NEAR * rival.size:
            return Appraisal(levels, Tier.ADMISSIBLE, rough.lagrangian, rival.size, background)
        found = self.descended(rough.u, background, _CLOSE) or rough
        background = self.background_of(found.plan, found.multipliers)
        misses = self.limits.relative(self.batches.outcomes(levels[None], background).misses[0])
        met = misses <= self.allowed + np.where(self.limits.adjustable, tuning.Whole.DOUBT * _CLOSE.miss, 0)
        size = min(self.limits.cost_size, abs(found.cost)) or self.limits.cost_size
        return self._appraisal(
            levels, found.lagrangian if met.all() else found.cost, size, np.where(met, 0, misses), background
        )
