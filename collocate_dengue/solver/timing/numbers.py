"""A plan with times as a point of the unit box."""

import numpy as np

from collocate_dengue.problem.occurrences import with_timing
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.search.starts import trial_range
from collocate_dengue.solver.timing.batch import Plans
from collocate_dengue.solver.timing.warp import Timed, constants_of

# An event's sizes are varied with the times if it has no more than these.
_FEW_SIZES = 12
# A free final time is tried from this share of the longest on.
_SHORTEST = 0.02


class Numbers:
    """What is varied in a plan, as shares of their ranges: the constants, a few events' sizes, and a free end."""

    def __init__(self, instance: Instance, like: Timed, timers: Array) -> None:
        self._case = case = instance.case
        constants = {at: like.plan.u[0, 0, at, None] for at, it in enumerate(case.free.values()) if it.constant}
        self._timed, self._levels = like, {**constants, **like.sizes}
        varied = [at for at, it in self._levels.items() if len(it) <= _FEW_SIZES and timers.any()]
        self._control = np.repeat(varied, [len(self._levels[at]) for at in varied]).astype(int)
        values = np.concatenate([np.zeros(0), *(self._levels[at] for at in varied)])
        low, high = (bound[self._control] for bound in trial_range(instance))
        self.is_time, reach = timers[self._control], 2 * np.abs(values).max(initial=0)
        # A time with no bounds of its own may lie anywhere in the horizon.
        open_low, open_high = np.minimum(low, -reach), np.maximum(high, reach)
        open_low[self.is_time], open_high[self.is_time] = min(case.start, 0), case.latest_end
        low = np.where(np.isfinite(instance.low[self._control]), low, np.minimum(open_low, high))
        high = np.where(np.isfinite(instance.high[self._control]), high, np.maximum(open_high, low))
        if case.free_end and varied:
            earliest = max(case.earliest_end, case.start + _SHORTEST * (case.latest_end - case.start))
            low, high, values = np.append(low, earliest), np.append(high, case.latest_end), np.append(values, like.end)
            self.is_time = np.append(self.is_time, True)
        self._low, self._width = low, high - low
        self.like = np.clip((values - low) / np.where(high > low, self._width, 1), 0, 1)

    def plans(self, shares: Array) -> Plans:
        values = self._low + shares * self._width
        levels = {at: np.tile(it, (len(shares), 1)) for at, it in self._levels.items()}
        levels |= {at: values[:, np.flatnonzero(self._control == at)] for at in set(self._control.tolist())}
        return Plans(levels, values[:, -1] if self._case.free_end else np.full(len(shares), self._timed.end))

    def timed(self, shares: Array) -> Timed:
        plans, like = self.plans(shares[None]), self._timed
        plan = like.plan.on(distinct(like.plan.nodes, self._case.start, plans.ends[0]))
        for at in plans.levels.keys() - like.sizes.keys():
            plan = plan.holding(at, plans.levels[at][0, 0])
        timing = with_timing(self._case, constants_of(self._case, plan)).timing
        return Timed(plan, timing, {at: plans.levels[at][0] for at in like.sizes})
