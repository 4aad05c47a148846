"""Switching-time optimisation on the simulated model: L-BFGS in the times of an on-or-off plan's switches.

It is for models too stiff for the multistart, and makes its mesh anew for each plan. Where a state collapses, a mesh is
fine only around that moment, and IPOPT can move the plan no further than the moment stays there.
"""

from itertools import islice

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.numerics.polynomials import radau
from collocate_dengue.solver.refine.sweeps import Step, sweep_back
from collocate_dengue.solver.shooting.lbfgs import LimitedMemoryBFGS, descend
from collocate_dengue.solver.shooting.region import LinearConstraints
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import even_mesh, resolved_run
from collocate_dengue.solver.simulation.replay import Plan, Replay


class _Switches:
    """Each control starts on a bound, and changes to the other at each of its times."""

    def __init__(self, instance: Instance, starts_high: Array, owners: Array) -> None:
        self._instance, self.starts_high, self.owners = instance, starts_high, owners
        self._start, self._length = instance.case.start, instance.case.latest_end - instance.case.start

    def high(self, shares: Array, times: Array) -> Array:
        passed = self._start + self._length * shares < times[:, None]
        flips = passed.astype(int) @ (self.owners[:, None] == np.arange(len(self.starts_high)))
        return np.asarray(self.starts_high ^ (flips % 2 == 1))

    def cost(self, shares: Array) -> float:
        instance, end = self._instance, self._start + self._length

        def plan_on(nodes: Array) -> Plan:
            levels = np.where(self.high(shares, (nodes[1:] + nodes[:-1]) / 2), instance.high, instance.low)
            return Plan(nodes, np.repeat(levels[:, None], instance.degree, axis=1), instance.low, instance.high)

        nodes = distinct(np.append(even_mesh(instance, end), self._start + self._length * shares), self._start, end)
        try:
            self._shares, self._run = (
                shares,
                resolved_run(
                    instance,
                    plan_on,
                    nodes,
                    tuning.SAMPLED_SIZE,
                    tuning.SwitchDescent.FIT,
                    tuning.DESCENT_RTOL,
                ),
            )
        except Breakdown:
            return np.inf
        return float(self._run.rows[0])

    def slopes(self) -> Array:
        """A later switch keeps the level before it for longer, which H's slope there prices."""
        instance, run, times = self._instance, self._run, self._start + self._length * self._shares
        self.step = sweep_back(instance, run, np.zeros(instance.model.nu, dtype=bool), tuning.DESCENT_RTOL)
        slope = self.step.law.slope
        at_nodes = np.concatenate([radau(instance.degree).at(np.zeros(1)) @ slope[0], slope[:, -1]])
        node = np.abs(run.nodes - times[:, None]).argmin(axis=1)
        order = np.argsort(np.argsort(self._shares, kind="stable"))
        earlier = ((order < order[:, None]) & (self.owners == self.owners[:, None])).sum(axis=1)
        was_high = self.starts_high[self.owners] ^ (earlier % 2 == 1)
        drop = np.where(was_high, 1, -1) * (instance.high - instance.low)[self.owners]
        return np.asarray(at_nodes[node, self.owners] * drop * self._length)


def with_best_switches(instance: Instance, run: Replay) -> Step | None:
    """From the bounds that are nearest to the run's plan. None if that cannot be integrated."""
    high = run.plan.u.mean(axis=1) > (instance.low + instance.high) / 2
    interval, owners = np.nonzero(high[1:] != high[:-1])
    nodes, starts_high, best = run.nodes, high[0], None
    shares = (nodes[interval + 1] - nodes[0]) / (nodes[-1] - nodes[0])
    for _ in range(tuning.SwitchDescent.MOST_BIRTHS):
        switches, step = _Switches(instance, starts_high, owners), None
        region = LinearConstraints(0).region(0 * shares, 1 + 0 * shares, np.ones(len(shares)))
        if not np.isfinite(switches.cost(shares)):
            break
        memory = LimitedMemoryBFGS(
            len(shares), tuning.SwitchDescent.FIRST_MOVE / np.abs(switches.slopes()).max(initial=1e-300)
        )
        for progress in islice(
            descend(switches.cost, switches.slopes, region, shares, memory), tuning.SwitchDescent.MOST_STEPS
        ):
            shares, step = progress.point, switches.step
            if progress.hope < tuning.SwitchDescent.LEFT * abs(progress.value):
                break
        if step is None or (best and step.run.rows[0] > best.run.rows[0]):
            break
        best = step
        if not (born := _new_switches(instance, step)):
            break
        shares, owners = np.append(shares, born[1]), np.append(owners, [born[0]] * 2)
    return best


def _new_switches(instance: Instance, step: Step) -> tuple[int, Array] | None:
    """A control, and a short window in the interval where its other bound promises most."""
    gains, nodes = (step.law.gain * step.weights[..., None]).sum(axis=1), step.run.nodes
    if not gains.sum() > tuning.CLEAR_LEAD * abs(step.run.rows[0]):
        return None
    interval, control = np.unravel_index(np.argmax(gains), gains.shape)
    place = radau(instance.degree).nodes[np.argmax(step.law.gain[interval, :, control])]
    times = nodes[interval] + np.diff(nodes)[interval] * np.clip(place + np.array([-0.06, 0.02]), 0, 1)
    return int(control), (times - nodes[0]) / (nodes[-1] - nodes[0])
