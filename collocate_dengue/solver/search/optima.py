"""The record of a search: every start and how it ended, and every optimum and plan that was met."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.fixed_costs import whole_objective
from collocate_dengue.solver.answer.starts import Ending, StartRecord
from collocate_dengue.solver.collocation.coordinates import Coordinates
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.starts import Start, same_plan, start_by_descent
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.refine.leaps import count_leaps
from collocate_dengue.solver.refine.loop import refine
from collocate_dengue.solver.refine.on_mesh import optimum_near
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import resolved
from collocate_dengue.solver.simulation.replay import Plan, Replay, replay
from collocate_dengue.solver.verification.constraints import misses
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit
from collocate_dengue.solver.verification.verdict import Verdict


@dataclass(frozen=True)
class NoOptimum:
    """Why there is none to be had, and the plan that shows it."""

    status: str
    reason: str
    run: Replay | None = None


@dataclass(frozen=True)
class Failure:
    """An admissible plan that failed its checks."""

    verdict: Verdict[Iterate]
    leaps: int
    # The least cost that its Hamiltonian leaves possible.
    bound: float


@dataclass
class Search:
    """Everything met so far, so that the best can be delivered whenever the budget runs out."""

    instance: Instance
    structure: Structure
    # The first plans, cheapest first, by where each came from.
    trials: dict[str, Replay] = field(default_factory=dict)
    # Plans that were only simulated. There are none if no plan can be.
    runs: list[Replay] = field(default_factory=list)
    breakdown: Breakdown | None = None
    # Admissible by the multistart's fixed steps, each after its cost by those. They are simulated only if needed.
    unreplayed_plans: list[tuple[float, Plan]] = field(default_factory=list)
    # The strategy that is at work.
    strategy: str = ""
    # For each optimum that was followed, its best verdict.
    verdicts: list[Verdict[Iterate]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    # Where IPOPT gave up.
    unconverged: list[Iterate] = field(default_factory=list)
    # Whether the model is too stiff for the multistart's fixed steps.
    stiff: bool = False
    # For such a model, the best few simple plans.
    simple_runs: list[Replay] = field(default_factory=list)
    # The controls that the multistart drove toward infinity, and the cost with them.
    ran_away: tuple[int, ...] = ()
    no_optimum: NoOptimum | None = None
    # A plan that beats the best verified one only in costs that are too small to show in the total.
    better: Replay | None = None
    _starts: list[tuple[StartRecord, Verdict[Iterate] | None]] = field(default_factory=list)
    # Plans that are known to lead to a verified optimum.
    _known: list[tuple[Plan, Verdict[Iterate]]] = field(default_factory=list)

    @property
    def verified(self) -> list[Verdict[Iterate]]:
        """The distinct verified optima, best first."""
        distinct: list[Verdict[Iterate]] = []
        for verdict in sorted((verdict for verdict in self.verdicts if verdict.passed), key=lambda found: found.cost):
            if not distinct or self.is_lower(distinct[-1].cost, verdict):
                distinct.append(verdict)
            elif lead := _lead_in_small_terms(self.instance, verdict, distinct[-1]):
                distinct.insert(len(distinct) - 1 if lead > 0 else len(distinct), verdict)
        return distinct

    @property
    def starts(self) -> tuple[StartRecord, ...]:
        verified = self.verified

        def rank(verdict: Verdict[Iterate]) -> int:
            """A verdict that is not among them ties with the nearest."""
            return min(
                range(len(verified)),
                key=lambda at: (verified[at] is not verdict, abs(verified[at].cost - verdict.cost)),
            )

        return tuple(replace(start, optimum=rank(verdict)) if verdict else start for start, verdict in self._starts)

    @property
    def rival(self) -> Verdict[Iterate] | None:
        """An unverified, admissible plan that is cheaper than the best verified one."""
        if not (verified := self.verified):
            return None
        best = verified[0]
        rivals = [found for found in self.verdicts if found.feasible]
        # A plan on an earlier mesh was simulated less exactly, and needs a clearer lead.
        bar = best.cost - tuning.CLEAR_LEAD * best.scales.rows[0]
        rivals += [it.verdict for it in self.failures if it.verdict.cost < bar]
        return min((it for it in rivals if self.is_lower(it.cost, best)), key=lambda it: it.cost, default=None)

    @property
    def cheaper_run(self) -> Replay | None:
        """An admissible plan that beats the best verified one, though IPOPT got nowhere from it."""
        if self.better or not (verified := self.verified):
            return self.better
        best = verified[0]
        runs = self.admissible_runs(below=best.cost - tuning.ROUGH_RTOL * best.scales.rows[0])
        return next((run for run in runs if self.is_lower(run.rows[0], best)), None)

    @property
    def best_unverified(self) -> Verdict[Iterate] | None:
        return min(self.verdicts, key=_rank, default=None)

    @property
    def switches_without_end(self) -> bool:
        """Whether each finer mesh was only used to switch more often."""
        return not self.verified and any(it.leaps > tuning.ENDLESS_LEAPS for it in self.failures)

    @property
    def settled(self) -> bool:
        """Whether an optimum is verified, and no plan that was met is better."""
        return bool(self.verified) and self.rival is None and self.cheaper_run is None

    def is_lower(self, cost: float, verdict: Verdict[Iterate]) -> bool:
        """By more than the tolerances on the objective and the constraints can account for."""
        multipliers, scales = verdict.point.multipliers, verdict.scales
        leeway = np.abs(multipliers.rows[1:]) @ scales.rows[1:]
        leeway += (np.abs(multipliers.path).sum(axis=1) * scales.path_along).sum()
        noise = self.instance.settings.tol * (
            tuning.Optima.COST_NOISE * scales.rows[0] + tuning.Optima.CONSTRAINT_NOISE * leeway
        )
        return bool(cost < verdict.cost - noise)

    def replay_the_rest(self) -> None:
        """Those that may be better than the best verified optimum."""
        least = min((it.cost for it in self.verified), default=np.inf)
        while self.unreplayed_plans:
            cost, plan = self.unreplayed_plans.pop()
            if cost < least:
                with self.surviving():
                    self.runs.append(replay(self.instance, plan.of_degree(self.instance.degree)))

    def ranked(self, runs: list[Replay]) -> list[Replay]:
        """First those that are admissible as far as a rough simulation can tell, and then the cheapest."""
        return sorted(runs, key=lambda run: (self._plainly_misses(run), run.rows[0]))

    def admissible_runs(self, below: float = np.inf) -> Iterator[Replay]:
        """Those of the simulated plans that meet the constraints when replayed in full; about the cheapest first."""
        instance = self.instance
        for rough in sorted((run for run in self.runs if run.rows[0] < below), key=lambda run: run.rows[0]):
            with self.surviving():
                if not self._plainly_misses(rough) and not misses(instance, run := resolved(instance, rough.plan)):
                    yield run

    def _plainly_misses(self, run: Replay) -> bool:
        """At its samples: between them, a mesh that was fitted to another plan may show anything."""
        instance = self.instance
        if instance.model.paths:
            path = instance.along(instance.model.path_values, run.nodes, SAMPLES.nodes, run.x, run.u, run.q)[0]
            run = replace(
                run,
                excess=np.minimum(run.excess, np.where(instance.model.path_equalities, np.abs(path), path).max(axis=1)),
            )
        return bool(misses(instance, run, margin=max(tuning.ROUGH_RTOL / constraint_limit(instance), 1)))

    def note(
        self,
        origins: Sequence[str],
        ending: Ending,
        reached: Verdict[Iterate] | None = None,
        rough_cost: float | None = None,
    ) -> None:
        self._starts += [(StartRecord(origin, self.strategy, ending, rough_cost), reached) for origin in origins]

    def descend_from(self, runs: dict[str, Replay], coordinates: Coordinates) -> None:
        """Each is improved by sweeps and then followed, unless it is heading for a known optimum."""
        for origin, run in runs.items():
            known = [plan for plan, _ in self._known]
            self.follow(
                [origin], partial(start_by_descent, self.instance, run, self.structure.linear, coordinates, known)
            )

    def follow(self, origins: Sequence[str], making: Callable[[], Start | None]) -> None:
        """Takes a start as far as it goes, and records that for each of the plans that led to it."""
        ending, reached = Ending.STOPPED, None
        try:
            if (start := making()) is None:
                ending = Ending.NO_OPTIMUM
            else:
                if start.run and self.runs:
                    self.runs.append(start.run)
                ending, reached = self._solve_from(start)
        except Breakdown as error:
            ending, self.breakdown = Ending.BROKE_DOWN, self.breakdown or error
        finally:
            self.note(origins, ending, reached)

    def _solve_from(self, start: Start) -> tuple[Ending, Verdict[Iterate] | None]:
        instance, structure = self.instance, replace(self.structure, trust_region=start.trust_region)
        if start.heading_for is not None:
            return Ending.VERIFIED, self._known[start.heading_for][1]
        if start.near_optimum and start.run and structure.imposed.any():
            close = (
                start.run.excess > -tuning.Optima.FAR_FROM_BINDING * scales_of_run(instance, start.run).path_along
            ).any(axis=0)
            structure = replace(structure, imposed=structure.imposed & (close | instance.model.mixed))
        instance.budget.stage = "solving"
        point = optimum_near(instance, structure, start.guess, start.kind)
        if not point.converged and start.near_optimum and not start.trust_region:
            return self._solve_from(replace(start, trust_region=True))
        if not point.converged:
            instance.budget.spend()
            self.unconverged.append(point)
            return Ending.NO_OPTIMUM, None
        plan, slot = point.plan(instance), len(self.verdicts)
        if (known := self._optimum_of(plan)) and not self.is_lower(point.objective, known):
            return Ending.VERIFIED, known
        for verdict in refine(
            instance, structure, point, hopeful=start.kind in (GuessKind.NEIGHBOURING, GuessKind.SWEPT)
        ):
            if (known := self._optimum_of(verdict.run.plan)) and not (
                verdict.feasible and self.is_lower(verdict.cost, self.verified[0])
            ):
                del self.verdicts[slot:]
                return Ending.VERIFIED, known
            self._keep(verdict, slot)
            if verdict.passed:
                self._known += [(verdict.run.plan, verdict), (plan, verdict)]
                return Ending.VERIFIED, verdict
        return Ending.UNVERIFIED, None

    def _optimum_of(self, plan: Plan) -> Verdict[Iterate] | None:
        return next((verdict for known, verdict in self._known if same_plan(self.instance, plan, known)), None)

    def _keep(self, verdict: Verdict[Iterate], slot: int) -> None:
        instance, budget = self.instance, self.instance.budget
        if verdict.passed or slot == len(self.verdicts) or _rank(verdict) <= _rank(self.verdicts[slot]):
            self.verdicts[slot:] = [verdict]
        if verdict.feasible and not verdict.passed and np.isfinite(gap := verdict.checks["hamiltonian"].value):
            bound = verdict.cost - gap * verdict.scales.rows[0]
            self.failures.append(Failure(verdict, count_leaps(instance, verdict), bound))
        budget.stage = "verifying"
        # The best objective so far is one that a replay has measured, of a plan that meets the constraints.
        if instance.settings.watcher and verdict.feasible and verdict.checks["objective"].passed:
            found, sense = whole_objective(instance, verdict.run), instance.model.sense
            if budget.best is None or sense * found < sense * budget.best:
                budget.announce(found)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """A plan that cannot be simulated ends the block, and not the search."""
        try:
            yield
        except Breakdown as error:
            self.breakdown = self.breakdown or error


def _lead_in_small_terms(instance: Instance, one: Verdict[Iterate], other: Verdict[Iterate]) -> float:
    """By how much `one` is cheaper in the terms that are too small to show in two tied costs; or 0."""
    if same_plan(instance, one.run.plan, other.run.plan):
        return 0
    ours, theirs = (_term_totals(instance, verdict.run) for verdict in (one, other))
    small = np.maximum(np.abs(ours), np.abs(theirs)) < tuning.LOW_INFLUENCE * one.scales.rows[0]
    lead = float((theirs - ours)[small].sum())
    return lead if abs(lead) > tuning.Optima.LEAST_LEAD * np.abs(ours[small]).sum() else 0


def _term_totals(instance: Instance, run: Replay) -> Array:
    running, end = instance.along(instance.model.term_values, run.nodes, SAMPLES.nodes, run.x, run.u, run.q)
    return np.append((run.weights[..., None] * running).sum(axis=(0, 1)), end[-1, -1])


def _rank(verdict: Verdict[Iterate]) -> tuple[bool, float]:
    """Among unverified plans, the admissible come first, and then the cheapest or the least inadmissible."""
    return (False, verdict.cost) if verdict.nearly_feasible else (True, verdict.checks["constraints"].value)
