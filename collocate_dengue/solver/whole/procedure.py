"""The solve of a case with whole controls, from the optimum with fractions to a result with an honest status."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.delays import refuse_delays
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.reporting import result_of_run
from collocate_dengue.solver.answer.result import FAILED, INFEASIBLE, OPTIMAL, UNVERIFIED, Result, WholeSearch
from collocate_dengue.solver.answer.wholeness import breaches
from collocate_dengue.solver.budget import Budget, Stopped
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.trial_plans import as_hint, trial_runs, yardsticks
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.settings import Deadline, Settings
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.simulation.meshes import resolved
from collocate_dengue.solver.simulation.replay import Plan, Replay
from collocate_dengue.solver.verification.constraints import missed_from_the_start, misses, worst_violation
from collocate_dengue.solver.verification.scales import scales_of_run
from collocate_dengue.solver.verification.tolerances import constraint_limit
from collocate_dengue.solver.verification.verdict import Check
from collocate_dengue.solver.whole.batch import Background
from collocate_dengue.solver.whole.descent import Coverage, LocalSearch
from collocate_dengue.solver.whole.judging import Appraisal, Judge
from collocate_dengue.solver.whole.limits import Tier
from collocate_dengue.solver.whole.rounding import rounded
from collocate_dengue.solver.whole.slots import Slots
from collocate_dengue.solver.whole.tree import BeamSearch

Hint = Mapping[str, Array] | None


class Solver(Protocol):
    """Of a case with no whole control."""

    def __call__(self, case: Case, settings: Settings, hint: Hint = None, pinned: bool = False) -> Result: ...


@dataclass(frozen=True)
class _Found:
    best: Appraisal
    search: WholeSearch
    # Why the search ended early, if it did.
    cause: str = ""


def solve_whole(case: Case, settings: Settings, hint: Hint, solve: Solver) -> Result:
    _require_solvable(case, settings)
    deadline = settings.deadline or Deadline.after(settings.time_limit)
    # Nobody is told of the best plan with fractions, which is not one that can be carried out.
    first = replace(settings, deadline=Deadline.after(tuning.Whole.RELAXED_TIME * deadline.left), watcher=None)
    most = tuning.Whole.RELAXED_WORK * max(len(case.initial), tuning.Whole.FEW_STATES)
    relaxed = solve(replace(case, dwells={}), replace(first, work_limit=min(most, settings.work_limit)), hint)
    settings = replace(settings, deadline=deadline)
    budget = Budget(settings)
    with budget.running(), np.errstate(all="ignore"):
        budget.stage = "looking for whole plans"
        try:
            procedure = _Procedure(Instance.of(case, settings, budget), relaxed, solve)
            result = procedure.result(hint)
        except Stopped as stop:
            result = Result(case, FAILED, f"{stop} before any whole plan was simulated.")
        except Breakdown as error:
            result = Result(case, FAILED, str(error))
    effort = replace(
        result.effort,
        iterations=relaxed.effort.iterations + result.effort.iterations,
        work=relaxed.effort.work + budget.work,
        seconds=relaxed.effort.seconds + budget.elapsed,
    )
    return replace(result, effort=effort, cut_short=result.cut_short or budget.cut_short or relaxed.cut_short)


def _require_solvable(case: Case, settings: Settings) -> None:
    name, fault = case.whole[0], case.problem.source.fault
    if settings.method == "fbsm":
        raise InputError(f"--method fbsm handles no whole control, and {name} is one. Use collocation.")
    if case.delays:
        refuse_delays(case.problem, f"optimising the whole control {name}", anywhere=True)
    if case.free_end or case.timing:
        other = "a free final time" if case.free_end else "a time that a control decides"
        message = f"a whole control does not go with {other}. Fix that time, or sweep over it."
        raise InputError(fault(("controls", name), message))


class _Procedure:
    def __init__(self, instance: Instance, relaxed: Result, solve: Solver) -> None:
        tried = trial_runs(instance)
        self._trials, self._relaxed, self._solve = list(tried.runs.values()), relaxed, solve
        if not (start := relaxed.run or next(iter(self._trials), None)):
            raise tried.breakdown or Breakdown(relaxed.reason)
        if self._trials:
            instance = replace(instance, trials=yardsticks(instance, self._trials))
        self._instance, self._slots, self._budget = instance, Slots.of(instance), instance.budget
        self._fractions = resolved(instance, start.plan.of_degree(instance.degree))

    def result(self, hint: Hint) -> Result:
        instance, slots = self._instance, self._slots
        if (levels := rounded(instance, slots, self._fractions) if slots.count else slots.low) is None:
            return Result(
                instance.case, INFEASIBLE, "no whole plan keeps to the bounds and the least times on and off."
            )
        like = self._fractions
        with suppress(Breakdown):
            run = resolved(instance, slots.put_in(instance, like.plan, levels))
            like = run if np.isfinite(run.rows).all() else like
        self._others = len(slots.controls) < instance.model.nu
        # Where no plan meets the constraints, the other controls stay as they are in the nearest with fractions.
        self._judge = Judge(instance, slots, self._trials, like, self._others and self._relaxed.status != INFEASIBLE)
        found = self._searched([levels, *self._levels_of(hint)])
        for _ in range(tuning.Whole.MOST_VERIFIED):
            result = self._verified(found)
            if not (self._judge.mixed and found.best.tier == Tier.ADMISSIBLE and result.status == INFEASIBLE):
                break
            # The rough model met the constraints with these levels, and the true one cannot.
            self._judge.appraised[found.best.levels.tobytes()] = replace(found.best, tier=Tier.MISSES_STATES, merit=0)
            found = self._searched([])
        return self._with_gap(result)

    def _levels_of(self, hint: Hint) -> list[Array]:
        """Those of a similar case's plan, if they will do here."""
        if not hint or any(self._instance.case.free[it.name].at for it in self._slots.controls):
            return []
        rows = [np.searchsorted(hint["t"], it.times, side="right") - 1 for it in self._slots.controls]
        levels = np.rint(np.concatenate([hint[it.name][at] for it, at in zip(self._slots.controls, rows, strict=True)]))
        return [levels.astype(int)] if self._slots.admits(levels[None])[0] else []

    def _searched(self, starts: list[Array]) -> _Found:
        """With no `starts`, it goes on from the best plan that is known."""
        judge, complete, cause = self._judge, False, ""
        try:
            best, coverage, complete = self._best_from(starts)
        except Stopped as stop:
            if not judge.appraised:
                raise
            self._budget.allow_for_reporting()
            best, coverage, cause = min(judge.appraised.values(), key=lambda it: it.rank), Coverage(), str(stop)
        return _Found(best, WholeSearch(judge.glanced, complete, coverage.all_moves, coverage.all_settled), cause)

    def _best_from(self, starts: list[Array]) -> tuple[Appraisal, Coverage, bool]:
        """And whether it is the best of all plans."""
        judge, point = self._judge, self._relaxed.point
        allowance = max(tuning.Whole.LEAST_WORK, tuning.Whole.MORE_WORK * self._relaxed.effort.work)
        descent, tree = LocalSearch(judge, allowance, tuning.Whole.MOVES_WORK * allowance), BeamSearch(judge, allowance)
        prices = point.multipliers.on(point.nodes, judge.batches.nodes, 1) if point else None
        background, costates = judge.background_of(self._fractions.plan, prices), None
        if starts and tree.is_affordable:
            background, costates = self._priced(background)
        known = [judge.appraise(levels, background) for levels in starts] or judge.appraised.values()
        first = min(known, key=lambda it: it.rank)
        descended = cache(descent.to_local_optimum)
        if costates is None or (not tree.holds_every_plan and self._is_as_good_as_fractions(descended(first)[0])):
            return *descended(first), False
        leaves = tree.leaves(background, costates)
        leaf, complete = descent.best_leaf(leaves, background, first) if leaves else (first, False)
        if complete:
            return leaf, Coverage(), True
        one, other = descended(first), descended(leaf)
        return *(one if descent.beats(one[0], other[0]) else other), False

    def _is_as_good_as_fractions(self, found: Appraisal) -> bool:
        """Then a beam has nothing to gain, as in branch and bound."""
        if not (self._relaxed.verified and found.tier == Tier.ADMISSIBLE):
            return False
        return bool(abs(found.merit - self._fractions.rows[0]) <= self._instance.settings.tol * found.size)

    def _priced(self, background: Background) -> tuple[Background, Array]:
        """Before any control is held, a descent from the optimum with fractions gives its prices and costates."""
        judge = self._judge
        if not (guide := judge.descended(background.u[:, None], background)):  # as where a cost has no slope
            return background, np.zeros((len(background.u), self._instance.model.nx))
        costates = np.nan_to_num(judge.shooting.curves(guide.u)[1][:, 0], posinf=0, neginf=0)
        jumps = np.flatnonzero(self._instance.jumps(judge.batches.nodes))
        costates[jumps] = costates[jumps + 1]
        # Where the other controls are not to be optimised, they stay as they are.
        return judge.background_of(guide.plan if judge.mixed else self._fractions.plan, guide.multipliers), costates

    def _verified(self, found: _Found) -> Result:
        """The other controls are solved for in full, or the plan is simulated, as if the whole ones were given."""
        instance, best, judge, budget = self._instance, found.best, self._judge, self._budget
        case, plan = instance.case, judge.plan_of(best.levels, best.background)
        fixed = self._slots.fixed(case, best.levels)
        settings = replace(instance.settings, deadline=Deadline.after(max(budget.seconds_left, tuning.GRACE)))
        if judge.mixed:
            result = self._solve(fixed, settings, as_hint(case.free, plan))
        elif self._others:
            run = resolved(instance, self._slots.put_in(instance, self._fractions.plan, best.levels))
            result = result_of_run(instance, run, UNVERIFIED, "no plan with fractions was found to optimise from.")
            return self._unless_missed(replace(result, whole=found.search), run)
        else:
            result = self._solve(fixed, settings, pinned=True)
        budget.work += result.effort.work
        budget.allow_for_reporting()
        if not result.run:
            return replace(result, case=case)
        run = resolved(instance, self._slots.put_in(instance, self._widened(fixed, result.run.plan), best.levels))
        checks = dict(result.checks)
        if len(judge.allowed):
            checks["constraints"] = Check(
                worst_violation(instance, run, scales_of_run(instance, run)), constraint_limit(instance)
            )
        status, reason = (OPTIMAL, "") if result.verified else (result.status, result.reason)
        if status == OPTIMAL and judge.mixed and best.tier != Tier.ADMISSIBLE:
            status, reason = UNVERIFIED, "this plan meets the constraints, but the search could not rank its cost."
        if found.cause and status != FAILED:
            status, reason = UNVERIFIED, f"{found.cause} before every flip and move was tried."
        notes = [it for it in result.warnings if it.code is not Code.MISSED and it.name not in case.whole]
        answer = Result(
            case,
            status,
            reason,
            result.objective,
            result.outputs,
            checks,
            undetermined=tuple(name for name in result.undetermined if name not in case.whole),
            warnings=tuple(notes),
            cut_short=result.cut_short,
            table=result.table,
            events=result.events,
            effort=result.effort,
            run=run,
            whole=None if found.cause else found.search,
        )
        faults = breaches(answer)
        answer = replace(answer, checks={**checks, "whole": Check(len(faults), 0.5)})
        if faults and status == OPTIMAL:
            return replace(answer, status=UNVERIFIED, reason=str(faults[0]))
        return self._unless_missed(answer, run) if status == OPTIMAL else answer

    def _unless_missed(self, result: Result, run: Replay) -> Result:
        if not (missed := "; ".join(map(str, misses(self._instance, run)))):
            return result
        reason = f"no whole plan was found that meets the constraints. In the nearest, {missed}."
        if early := [f"'{it.limit.name}'" for it in missed_from_the_start(self._instance, run)]:
            reason += f" Already broken at the start, before any control can act: {', '.join(early)}."
        return replace(result, status=INFEASIBLE, reason=reason)

    def _widened(self, fixed: Case, plan: Plan) -> Plan:
        """With a place for every control, on a mesh that has the blocks of all."""
        instance = self._instance
        nodes = distinct(np.append(plan.nodes, instance.breakpoints), plan.nodes[0], plan.nodes[-1])
        u = np.zeros((len(nodes) - 1, plan.u.shape[1], instance.model.nu))
        if fixed.free:
            u[..., [list(instance.case.free).index(name) for name in fixed.free]] = plan.on(nodes).u
        return Plan(nodes, u, instance.low, instance.high).of_degree(instance.degree)

    def _with_gap(self, result: Result) -> Result:
        """A whole plan is one with fractions too, so if it is better than their optimum, that was only a local one."""
        relaxed, instance = self._relaxed, self._instance
        if not (result.run and result.whole and result.objective is not None and result.status != INFEASIBLE):
            return result

        def gap_to(other: Result) -> float:
            known = other.objective is not None and other.status in (OPTIMAL, UNVERIFIED)
            return instance.model.sense * ((result.objective or 0) - (other.objective or 0)) if known else np.nan

        slack = tuning.Whole.DOUBT * instance.settings.tol * float(scales_of_run(instance, result.run).rows[0])
        if not (relaxed.verified and gap_to(relaxed) >= -slack) and not result.cut_short and not relaxed.cut_short:
            settings = instance.settings.for_an_extra(max(tuning.Whole.LEAST_WORK, 2 * relaxed.effort.work))
            with suppress(Breakdown):
                again = self._solve(relaxed.case, settings, as_hint(instance.case.free, result.run.plan))
                relaxed = again if again.verified else relaxed
        gap, notes = gap_to(relaxed), list(result.warnings)
        if not (relaxed.verified and gap >= -slack):
            notes.append(Note(Code.UNSURE_GAP))
        search = replace(result.whole, with_fractions=relaxed.objective if gap >= -slack else None)
        return replace(result, gives_away=max(gap, 0.0) if gap >= -slack else None, whole=search, warnings=tuple(notes))
