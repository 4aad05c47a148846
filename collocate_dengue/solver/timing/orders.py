"""The search over times: rough descents from sampled ones, and then exact solves in one order after another."""

from dataclasses import dataclass, replace
from itertools import pairwise, repeat

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.fixed_costs import fixed_cost
from collocate_dengue.solver.answer.reporting import result_of_run
from collocate_dengue.solver.answer.result import FAILED, UNVERIFIED, Result
from collocate_dengue.solver.answer.starts import Ending, StartRecord
from collocate_dengue.solver.collocation.structure import structure_of
from collocate_dengue.solver.conclusion import conclude
from collocate_dengue.solver.driver import drive
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.movable import split_objective
from collocate_dengue.solver.equations.standard_form import model_of
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.search.basins import rough_optimum
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import even_mesh, resolved_run
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay
from collocate_dengue.solver.timing.scan import TimeSampler
from collocate_dengue.solver.timing.time_scaling import Timed, TimeScaling, sizes_of
from collocate_dengue.solver.timing.true_clock import on_true_clock
from collocate_dengue.solver.verification.scales import scales_of_run


@dataclass(frozen=True)
class _Solved:
    scaling: TimeScaling
    search: Search


@dataclass(frozen=True)
class _RoughOptimum:
    cost: float
    timed: Timed
    # How many descents ended here.
    descents: int = 1


class TimedSearch:
    def __init__(self, instance: Instance, trial: Replay) -> None:
        self._instance, self._sampler = instance, TimeSampler(instance, trial)
        self._first = Timed(trial.plan, instance.case.timing, sizes_of(instance, trial.plan))
        self._optima: list[_RoughOptimum] = []
        self._solved: list[_Solved] = []
        # For each plan that was solved from, the best order that it led to.
        self._followed: list[tuple[Timed, _Solved | None]] = []

    def _start_in(self, scaling: TimeScaling, timed: Timed) -> Replay:
        instance = scaling.instance

        def plan_on(nodes: Array) -> Plan:
            return timed.on(instance, nodes, scaling.true_times(nodes, timed))

        nodes = even_mesh(instance, instance.case.latest_end)
        return resolved_run(instance, plan_on, nodes, instance.degree + 1, 1e-2, tuning.ROUGH_RTOL)

    def _descend(self, timed: Timed) -> None:
        """Roughly, and through any change of order. A plan that cannot be descended from stays as it is."""
        cost = self._sampler.merit(timed)
        for number in range(tuning.Orders.RECENTRINGS):
            scaling = TimeScaling(self._instance, timed.timing, timed.end)
            try:
                found = rough_optimum(scaling.instance, self._start_in(scaling, timed))
            except Breakdown:
                break
            if not found:
                break
            moved = scaling.on_true_clock(found.plan)
            # A descent may stretch the clock until its steps fail, and gain from that.
            if self._sampler.cost_and_miss(moved)[0] > max(found.lagrangian, found.cost) + tuning.Orders.CLOSE * abs(
                cost
            ):
                break
            moved = self._across(moved, scaling.crossings(found.nodes, found.multipliers.path[:, 0, -1], moved))
            before, cost, far = cost, found.lagrangian, self._sampler.distance(moved, timed) > tuning.Orders.SAME
            timed = moved
            if not far and number and cost > before - tuning.CLEAR_LEAD * abs(before):
                break
        same = [
            it
            for it in self._optima
            if self._sampler.distance(it.timed, timed) < tuning.Orders.SAME or abs(it.cost - cost) < 1e-6 * abs(cost)
        ]
        best = min([_RoughOptimum(cost, timed), *same], key=lambda it: it.cost)
        others = [it for it in self._optima if not any(it is other for other in same)]
        merged = replace(best, descents=1 + sum(it.descents for it in same))
        self._optima = sorted([*others, merged], key=lambda it: it.cost)

    def _across(self, timed: Timed, crossings: list[Timed]) -> Timed:
        """The cost may leap where an event passes another, or the edge of a season. No descent goes up such a step."""
        if not crossings:
            return timed
        here = self._sampler.merit(timed)
        return next((it for it in crossings if self._sampler.merit(it) <= here + tuning.CLEAR_LEAD * abs(here)), timed)

    def _with_best_curves(self, timed: Timed) -> Timed:
        """The wide search over the other controls, with the times held."""
        instance, run = self._sampler.run(timed)
        held = np.where(self._sampler.timers, timed.plan.u[0, 0], np.nan)
        instance = replace(instance, low=np.fmax(instance.low, held), high=np.fmin(instance.high, held))
        if not (found := rough_optimum(instance, run)):
            return timed
        plan = replace(found.plan, low=timed.plan.low, high=timed.plan.high)
        return Timed(plan, timed.timing, sizes_of(instance, plan))

    def explore(self) -> None:
        instance, sampler, tried = self._instance, self._sampler, list[Timed]()
        samples = sampler.leaders(self._first)
        if not all(control.constant for control in instance.case.free.values()):
            like = self._with_best_curves(samples[0])
            samples = [like, *sampler.leaders(like)]

        def follow(starts: list[Timed], count: int) -> None:
            known = [*tried, *(it.timed for it in self._optima)]
            for timed in starts:
                if count and all(sampler.distance(timed, other) > tuning.Evolution.APART for other in known):
                    count -= 1
                    tried.append(timed)
                    self._descend(timed)
                    known = [*tried, *(it.timed for it in self._optima)]

        follow(samples, instance.settings.starts + tuning.Orders.MORE_STARTS)
        for _ in range(tuning.Orders.ROUNDS):
            best = self._optima[0]
            follow(sampler.leaders(best.timed), tuning.Orders.MOVES)
            if not self._optima[0].cost < best.cost - tuning.CLEAR_LEAD * abs(best.cost):
                break

    def solve(self) -> None:
        for cost, timed in ((it.cost, it.timed) for it in self._optima[: tuning.CONTENDERS]):
            if not self._verified():
                self._through_orders(timed)
            elif cost - self._optima[0].cost < tuning.Orders.CLOSE * abs(cost) and not self._tied_with(timed):
                with self._instance.budget.optional():
                    self._through_orders(timed)
        if cheaper := self._cheaper():
            self._through_orders(cheaper)

    def _cheaper(self) -> Timed | None:
        """An admissible plan that beats the best verified one."""
        if not (self._sampler.cheapest and (verified := self._verified())):
            return None
        (cost, timed), best = self._sampler.cheapest, verified[0].search.verified[0]
        if not cost < (bar := best.cost - tuning.CLEAR_LEAD * best.scales.rows[0]):
            return None
        instance, run = self._sampler.run(timed)
        return timed if replay(instance, run.plan).rows[0] < bar else None

    def _tied_with(self, timed: Timed) -> _Solved | None:
        """The verified optimum that it ties with, as it does if only an empty round has moved."""
        merit = self._sampler.merit(timed)
        return next(
            (it for it in self._verified() if abs(it.search.verified[0].cost - merit) < tuning.Orders.TIE * abs(merit)),
            None,
        )

    def _verified(self) -> list[_Solved]:
        """Each order's verified optimum, where that is true on the true clock too; best first."""
        settled = [it for it in self._solved if it.search.verified and it.scaling.agrees_with(self._timed(it))]
        return sorted(settled, key=lambda it: it.search.verified[0].cost)

    def _timed(self, solved: _Solved) -> Timed:
        return solved.scaling.on_true_clock(solved.search.verified[0].run.plan)

    def _through_orders(self, first: Timed) -> None:
        """A time that presses against its neighbour is tried on the other side, for as long as that pays."""
        pending, best, seen = [first], None, list[object]()
        self._followed.append((first, None))
        while pending and len(seen) < tuning.Orders.MOST_ORDERS:
            timed = pending.pop()
            if (scaling := TimeScaling(self._instance, timed.timing, timed.end)).order in seen:
                continue
            seen.append(scaling.order)
            run = self._start_in(scaling, timed)
            search = Search(scaling.instance, structure_of(scaling.instance, [run]), {"these times": run}, [run])
            self._solved.append(_Solved(scaling, search))
            drive(search)
            for verdict in search.verified[:1]:
                if not scaling.agrees_with(timed := scaling.on_true_clock(verdict.run.plan)):
                    pending.append(timed)
                elif best is None or search.is_lower(verdict.cost, best):
                    best, prices = verdict, verdict.point.multipliers.path[..., -1].sum(axis=1)
                    self._followed[-1] = first, self._solved[-1]
                    pending += scaling.crossings(verdict.run.nodes, prices, timed)

    def result(self, cause: str = "") -> Result:
        instance, verified = self._instance, self._verified()
        if not verified:
            return self._failure(cause)
        best = verified[0]
        verdict, found = best.search.verified[0], conclude(best.search, cause)
        if found.run is None or found.point is None:
            return self._failure(cause)
        rough, timed = self._optima[0].cost, self._optima[0].timed
        bar = verdict.cost - tuning.Orders.CLOSE * abs(rough)
        if better := self._cheaper() or (timed if rough < bar and self._sampler.merit(timed) < bar else None):
            return self._unverified(better, "this plan is better than the best verified optimum, but did not verify")
        if (share := self._share_moved_by_times(timed := self._timed(best))) < tuning.CLEAR_LEAD:
            cause = (
                f"the free times move only {share:.1g} of the cost, too little for the search to tell their optima "
                "apart. Hold the controls with the large costs, or leave those costs out"
            )
            return self._unverified(timed, cause)
        costs = [it.search.verified[0].cost for it in verified]
        distinct = [
            costs[0],
            *(cost for last, cost in pairwise(costs) if cost - last > tuning.CLEAR_LEAD * abs(cost)),
        ]
        fixed = fixed_cost(best.scaling.instance, verdict.run)
        others = tuple(instance.model.sense * (cost + fixed) for cost in distinct[1:])
        result = on_true_clock(self._sampler, best.scaling, found)
        return replace(result, other_optima=others, starts=self._starts(distinct))

    def _share_moved_by_times(self, timed: Timed) -> float:
        """Of the cost's size: that of the terms which the times can reach."""
        case = self._instance.case
        names = tuple(name for name, is_timer in zip(case.free, self._sampler.timers, strict=True) if is_timer)
        if not names or split_objective(case, names)[1] is None:
            return 1.0
        instance, run = self._sampler.run(timed)
        part = instance.with_model(model_of(instance.case, moved_by=names))
        own = replay(part, run.plan, rtol=tuning.ROUGH_RTOL)
        return float(scales_of_run(part, own).rows[0] / scales_of_run(instance, run).rows[0])

    def _starts(self, distinct: list[float]) -> tuple[StartRecord, ...]:
        """`distinct` are the costs of the verified optima."""

        def record(origin: str, timed: Timed, cost: float | None) -> StartRecord:
            followed = [solved for first, solved in self._followed if first is timed]
            if solved := followed[0] if followed else self._tied_with(timed):
                rank = int(np.argmin(np.abs(np.subtract(distinct, solved.search.verified[0].cost))))
                return StartRecord(origin, "free times", Ending.VERIFIED, optimum=rank)
            return StartRecord(origin, "free times", Ending.UNVERIFIED if followed else Ending.ROUGH_OPTIMUM, cost)

        found = [one for it in self._optima for one in repeat(record("sampled times", it.timed, it.cost), it.descents)]
        later = (first for first, _ in self._followed if not any(first is it.timed for it in self._optima))
        return (*found, *(record("a cheaper simulated plan", first, None) for first in later))

    def _failure(self, cause: str) -> Result:
        for solved in self._solved[:1]:
            found = conclude(solved.search, cause)
            if found.run is not None and not found.verified:
                return on_true_clock(self._sampler, solved.scaling, found)
        if not self._optima:
            return Result(self._instance.case, FAILED, f"{cause or 'no plan could be simulated'}.")
        return self._unverified(
            self._optima[0].timed, cause or "no order of the times led to an optimum that could be verified"
        )

    def _unverified(self, timed: Timed, cause: str) -> Result:
        instance, run = self._sampler.run(timed)
        return result_of_run(instance, replay(instance, run.plan), UNVERIFIED, f"{cause}.")
