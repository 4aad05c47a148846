"""Runs many whole plans at once with fixed steps. Plans that begin alike share those steps."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import Array, at_points, batches, symbols_for
from collocate_dengue.solver.shooting.runge_kutta import one_step
from collocate_dengue.solver.whole.slots import Slots


@dataclass(frozen=True)
class BatchRuns:
    """Some plans, each as far as it has been run. The first axis of each array is the plan's."""

    x: Array
    rows: Array
    # The highest value of each path constraint.
    excess: Array
    # What the path constraints have cost at their prices.
    charge: Array

    def __getitem__(self, chosen: Array) -> "BatchRuns":
        return BatchRuns(self.x[chosen], self.rows[chosen], self.excess[chosen], self.charge[chosen])

    @staticmethod
    def joined(parts: list["BatchRuns"]) -> "BatchRuns":
        return BatchRuns(*(np.concatenate(each) for each in zip(*(vars(it).values() for it in parts), strict=True)))

    @property
    def misses(self) -> Array:
        """The rows after the objective, and then the path constraints."""
        return np.hstack([self.rows[:, 1:], self.excess])


@dataclass(frozen=True)
class Background:
    """What the plans of a batch have in common, for each interval: the other controls, and the constraints' prices."""

    u: Array
    row_prices: Array
    path_prices: Array


class Batches:
    def __init__(self, instance: Instance, slots: Slots, nodes: Array, decays: Array) -> None:
        """Each interval is one step. `decays` are the states' own rates."""
        model, lengths = instance.model, np.diff(nodes)
        self.instance, self.slots, self.nodes, self.decays = instance, slots, nodes, decays
        self.acting = slots.in_intervals(instance, nodes)
        # For each interval, the whole controls that take a new level there.
        self.deciding = [
            np.flatnonzero(it) for it in (np.diff(self.acting, axis=0, prepend=-1) != 0) & (self.acting >= 0)
        ]
        self._signals, self._jumps = instance.signals(nodes), instance.jumps(nodes)
        self._clock = np.column_stack([nodes[:-1], lengths, 0 * lengths])
        stiff = decays * lengths.max() > tuning.STABLE_DECAY
        # Single shooting holds a limit on the other controls only at the end of each step.
        from_start = len(slots.controls) == model.nu
        self._step = model.once(("watched", stiff.tobytes(), from_start), lambda: _watched(model, stiff, from_start))
        # Of one plan in one step, in the units of `budget.py`.
        self.step_work = 4 * model.nx + model.nu

    def begun(self) -> BatchRuns:
        model = self.instance.model
        return BatchRuns(
            self.instance.x0[None], np.zeros((1, model.rows)), np.full((1, model.paths), -np.inf), np.zeros(1)
        )

    def advanced(self, runs: BatchRuns, interval: int, whole: Array, background: Background) -> BatchRuns:
        """`whole` is (plan, whole control): the solver's variables in this interval."""
        instance, u = self.instance, self._controls(interval, whole, background)
        instance.budget.spend(len(u) * self.step_work + 2 * tuning.CALL_WORK)
        moment = self._signals[interval], instance.p
        x, gain, path = at_points(self._step, runs.x, u, self._clock[interval], *moment)
        if self._jumps[interval]:
            time, q = self.nodes[interval + 1, None], np.zeros(instance.model.nq)
            x, impulse = at_points(instance.model.jump_values, x, u, time, *moment, q)
            gain += impulse
        excess = np.where(instance.model.path_equalities, np.abs(path), path)
        charge = path @ background.path_prices[interval]
        return BatchRuns(x, runs.rows + gain, np.maximum(runs.excess, excess), runs.charge + charge)

    def ended(self, runs: BatchRuns, whole: Array, background: Background) -> BatchRuns:
        """With the end costs, and each peak in its rows."""
        instance, model, u = self.instance, self.instance.model, self._controls(-1, whole, background)
        q, excess = runs.excess[:, : model.peaks], runs.excess.copy()
        excess[:, : model.peaks] = 0
        end = at_points(model.end_values, runs.x, u, self.nodes[-1:], self._signals[-1], instance.p, q)[0]
        charge = runs.charge - q @ background.path_prices[:, : model.peaks].sum(axis=0)
        return replace(runs, rows=runs.rows + end, excess=excess, charge=charge)

    def _controls(self, interval: int, whole: Array, background: Background) -> Array:
        u = background.u[interval][None].repeat(len(whole), axis=0)
        u[:, self.slots.columns] = whole
        return np.asarray(u)

    def outcomes(self, levels: Array, background: Background) -> BatchRuns:
        """For (plan, slot). The states are left out."""
        parts = batches(len(levels), self.instance.model.nx)
        return BatchRuns.joined([self._outcomes(levels[part], background) for part in parts])

    def _outcomes(self, levels: Array, background: Background) -> BatchRuns:
        runs, branch = self.begun(), np.zeros(len(levels), dtype=int)
        whole = self.instance.low[None, self.slots.columns]
        for interval, deciding in enumerate(self.deciding):
            if deciding.size:
                slots = self.acting[interval, deciding]
                keys = np.ascontiguousarray(np.column_stack([branch, levels[:, slots]]))
                _, first, forked = np.unique(keys.view(f"V{keys[0].nbytes}").ravel(), True, True)
                runs, whole, branch = runs[branch[first]], whole[branch[first]], forked
                whole[:, deciding] = self.slots.variables(keys[first, 1:], slots)
            runs = self.advanced(runs, interval, whole, background)
        return replace(self.ended(runs, whole, background), x=runs.x[:, :0])[branch]


def _watched(model: Model, stiff: Array, from_start: bool) -> ca.Function:
    """One step: the states after it, the rows' gains, and the path constraints at its end, or its worse end."""
    sizes = model.nx, model.nu, 3, model.w.numel(), model.p.numel()
    x, u, clock, w, p = (symbols_for(model.nx).sym("given", size) for size in sizes)
    ahead, gain = one_step(model, stiff)(x, ca.vertcat(u, u, u, clock, w, p))
    path = model.path_values(ahead, u, clock[0] + clock[1], w, p, np.zeros(model.nq))
    if from_start:
        before = model.path_values(x, u, clock[0], w, p, np.zeros(model.nq))
        path = ca.if_else(ca.DM(1.0 * model.path_equalities), path, ca.fmax(path, before)) if model.paths else path
    return ca.Function("watched", [x, u, clock, w, p], [ahead, gain, ca.densify(path)])
