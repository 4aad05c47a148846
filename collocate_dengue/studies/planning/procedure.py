"""From counts to a plan: the fit, its record, the plan, what it is worth, and what has changed."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.fitting.central_range import central_range, quantiles
from collocate_dengue.fitting.forecasting.backtest import Backtest
from collocate_dengue.fitting.forecasting.forecast import (
    Basis,
    Forecast,
    basis_of,
    expected_in_draws,
    forecast_from,
    is_regular,
    targets_of,
)
from collocate_dengue.fitting.forecasting.periods import periods_of
from collocate_dengue.fitting.forecasting.record import Record, record_of
from collocate_dengue.fitting.forecasting.yardsticks import LEVELS
from collocate_dengue.fitting.objective import PlanReader, set_up
from collocate_dengue.fitting.outcome import Runner
from collocate_dengue.fitting.procedure import Fit
from collocate_dengue.fitting.request import FitSpec
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.horizon import acting_until
from collocate_dengue.problem.cases.resolving import Setting, find_scenario
from collocate_dengue.problem.given.plans import GivenPlan
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.results.memory import Memory
from collocate_dengue.results.saved_fits import draws_of, fitted_problem
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.planning import updating
from collocate_dengue.studies.planning.changes import Changes, changes_of, stated_values
from collocate_dengue.studies.planning.effects import Effects, effects_of
from collocate_dengue.studies.planning.history import History, history_of, on_todays_clock
from collocate_dengue.studies.planning.reliance import Reliance, reliance_of
from collocate_dengue.studies.planning.representatives import representatives
from collocate_dengue.studies.planning.totals import main_series
from collocate_dengue.studies.planning.uses import NEAR, Use, between, plan_of, uses_of
from collocate_dengue.studies.planning.weighing import Sampling, Weighed, has_plan, weigh
from collocate_dengue.studies.preparing import Request, to_compare, to_simulate
from collocate_dengue.studies.refitting import open_runner
from collocate_dengue.tables.grid import TableSource

# Forecasts are scored so many periods ahead, as the forecasting hubs' are at the most.
_SCORED = 12


@dataclass(frozen=True)
class Asked:
    problem: Problem
    table: "TableSource"
    spec: FitSpec
    # What reads the table of what was done; or whether the last plan was followed.
    told: PlanReader | None
    followed: bool
    scenario: str | None
    against: str | None
    settings: Mapping[str, Setting]
    horizon: int
    after: int
    # How many past forecasts to score, and for how many periods values are kept.
    last: int | None
    refit: int | None
    sampling: Sampling


@dataclass(frozen=True)
class Outlook:
    asked: Asked
    fit: Fit
    # Whether the fit kept the last one's values.
    kept: bool
    history: History
    # When the plan begins, when it stops acting, and until when its effects count; and the usual length of a period.
    start: float
    until: float
    end: float
    period: float
    # If nothing more is done.
    forecast: Forecast
    # None if there is no record, and then the reason.
    backtest: Backtest | None
    record: Record | None
    unscored: str
    # The rest is None or empty if the file leaves nothing to decide, and all but `weighed` if no plan was found.
    weighed: Weighed | None = None
    planned: GivenPlan | None = None
    uses: tuple[Use, ...] = ()
    under_plan: Forecast | None = None
    effects: Effects | None = None
    reliance: Reliance | None = None
    # The cost of what was done before.
    spent: float | None = None
    # The share of the averted counts that come back in the `later` periods, after the end.
    comes_back: float | None = None
    changes: Changes | None = None

    @property
    def problem(self) -> Problem:
        return self.fit.layout.case.problem

    @property
    def later(self) -> int:
        return 2 * self.asked.after


def outlook_of(asked: Asked, memory: Memory | None, settings: Settings, tell: Callable[[str], None]) -> Outlook:
    """`memory` is of the last run into the same folder."""
    name, spec = _planning_scenario(asked), asked.spec
    objective, layout = set_up(asked.problem, asked.table, spec, None)
    if memory:
        memory = on_todays_clock(memory, layout.case, _places(Fit(spec, layout, objective, None)))
    history = history_of(layout.case, memory, asked.told, asked.followed)
    if history.done.controls:
        objective, layout = set_up(asked.problem, asked.table, spec, lambda _: history.done)
    case, rows, digest = layout.case, objective.rows, updating.digest_of(layout, spec)
    periods = periods_of(rows, case.problem.calendar, asked.horizon + asked.after, is_regular(layout))
    start, until, end = (float(periods.ends[at]) for at in (-asked.horizon - asked.after - 1, -asked.after - 1, -1))
    period = _usual_period(case, (until - start) / asked.horizon)
    alike = memory if memory and memory.digest == digest else None
    with open_runner(asked.sampling.jobs, asked.sampling.scheduler, asked.sampling.progress) as run:
        values = updating.values_to_keep(alike, rows, case.problem.time_unit, asked.refit) if alike else None
        tell("updating the fit" if values else "fitting the counts")
        fit, kept = updating.fit_of(objective, layout, spec, values, run)
        tell("scoring past forecasts")
        backtest, unscored = _backtest(asked, fit, alike, run)
    forecast, record = _with_nothing_more(fit, asked.horizon), record_of(backtest) if backtest else None
    outlook = Outlook(asked, fit, kept, history, start, until, end, period, forecast, backtest, record, unscored)
    if name:
        outlook = _with_plan(outlook, name, settings, tell)
    if not memory:
        return outlook
    return replace(
        outlook, changes=changes_of(memory, fit, history.done, outlook.planned or GivenPlan(), until, digest)
    )


def memory_of(outlook: Outlook, earlier: Memory | None) -> Memory:
    """For the next run. Today's forecast goes on the record, to be scored when its counts have come."""
    fit, case, backtest = outlook.fit, outlook.fit.layout.case, outlook.backtest
    if earlier:
        earlier = on_todays_clock(earlier, case, _places(fit))
    todays = np.moveaxis(quantiles(outlook.forecast.samples[..., :_SCORED], LEVELS), 0, -1)
    return Memory(
        places=_places(fit),
        calendar=case.problem.calendar,
        digest=updating.digest_of(fit.layout, fit.spec),
        stated=stated_values(case),
        start=outlook.start,
        until=outlook.until,
        counts=fit.objective.rows,
        done=outlook.history.done,
        planned=outlook.planned or GivenPlan(),
        expected=central_range((outlook.under_plan or outlook.forecast).samples),
        kept=updating.kept_of(fit),
        estimated_at=earlier.estimated_at if earlier and outlook.kept else outlook.start,
        origins=[*backtest.periods.starts[backtest.origins].tolist(), outlook.start] if backtest else [],
        quantiles=np.vstack([backtest.quantiles, todays[None]]) if backtest else np.zeros(0),
    )


def _places(fit: Fit) -> list[str]:
    return sorted({it.location for it in targets_of(fit.layout, fit.spec)})


def _usual_period(case: Case, mean: float) -> float:
    """Months become whole days: so many that no stub of a block is left at the end."""
    calendar = case.problem.calendar
    return (
        math.ceil(days - NEAR) / calendar.days_a_unit
        if calendar and (days := mean * calendar.days_a_unit) > 1
        else mean
    )


def _planning_scenario(asked: Asked) -> str | None:
    """By default the first that leaves something to decide. What is wrong here is said before the long work."""
    problem = asked.problem
    compared = list(problem.comparison.scenarios if problem.comparison else problem.scenarios)
    for flag, name in (("--scenario", asked.scenario), ("--against", asked.against)):
        if name is not None and name not in (*compared, NO_CONTROL):
            raise InputError(f"{flag}: '{str(name)[:60]}' is not among the scenarios. {suggest(str(name), compared)}")
    held = {name for key in asked.settings for name in problem.vocabulary.meant_by(key)}
    deciding = [
        name
        for name in compared
        if set(find_scenario(problem, name).controls) - held - {*find_scenario(problem, name).set}
    ]
    if asked.scenario is not None and not (asked.scenario in deciding and problem.objective):
        raise InputError(f"--scenario: '{asked.scenario}' leaves nothing to optimise. Name one that does.")
    chosen = asked.scenario or next(iter(deciding), None) if problem.objective else None
    if asked.against is not None and asked.against == chosen:
        raise InputError(f"--against: '{chosen}' is the plan itself. Name the rule that is followed now.")
    return chosen


def _backtest(asked: Asked, fit: Fit, memory: Memory | None, run: Runner) -> tuple[Backtest | None, str]:
    horizon = min(asked.horizon, _SCORED)
    if asked.last == 0:
        return None, "--last 0 asks for none."
    if memory and memory.origins and memory.quantiles.shape[2] == horizon:
        backtest = updating.continued_backtest(fit, memory)
        if backtest and len(backtest.origins) >= (asked.last or 0):
            return backtest, ""
    try:
        return updating.first_backtest(fit, asked.last, horizon, run), ""
    except InputError as error:
        if asked.last:
            raise
        return None, error.faults[0].message


def _with_plan(outlook: Outlook, name: str, settings: Settings, tell: Callable[[str], None]) -> Outlook:
    asked, fit, case = outlook.asked, outlook.fit, outlook.fit.layout.case
    (problem, fitted), done = fitted_problem(fit), fit.layout.plan
    acting = acting_until(replace(problem, climate=True), outlook.until if asked.after else None)
    request = Request(acting, None, asked.settings, outlook.start, outlook.end, done)
    strategies = to_compare(request, False, settings.for_an_extra())
    strategies.pop(fitted, None)
    draws, (choosing, judging) = draws_of(fit), _choosing_and_judging(outlook, find_scenario(problem, name).controls)
    parts = draws.only(choosing.tolist()), draws.only(judging.tolist())
    weighed = weigh(request, strategies, name, *parts, outlook.period, asked.sampling, settings, tell)
    if not has_plan(weighed.chosen):
        return replace(outlook, weighed=weighed)
    ahead = weighed.chosen.result.case
    planned = between(plan_of(weighed.chosen.result), ahead, outlook.start, outlook.until)
    uses, effects = uses_of(planned, ahead, outlook.start, outlook.until, outlook.period), effects_of(weighed)
    tried = {it.control for it in uses_of(outlook.history.done, case, case.start, outlook.start, outlook.period)}
    tried |= {key for key, level in case.held.items() if level != case.off[key]}
    used = list(dict.fromkeys(it.control for it in uses))
    spent = None
    if effects and effects.cost and tried:
        past = Request(problem, fitted, None, None, outlook.start, done)
        spent = _total(solve_case(to_simulate(past, settings).case, settings.for_an_extra()).outputs, effects.cost)
    return replace(
        outlook,
        weighed=weighed,
        planned=planned,
        uses=tuple(uses),
        under_plan=_forecast_under(outlook, planned) if uses else None,
        effects=effects,
        reliance=reliance_of(fit, weighed.studies[name].ensemble.draws, effects.benefits, used, tried)
        if effects
        else None,
        spent=spent,
        comes_back=_coming_back(outlook, planned, judging) if uses and effects else None,
    )


def _choosing_and_judging(outlook: Outlook, controls: Iterable[str]) -> tuple[Array, Array]:
    """The places of those draws. They share some only if the fit has too few."""
    asked, basis = outlook.asked, outlook.forecast.basis
    places, sampling = np.arange(len(basis.ensemble)), asked.sampling
    first = max(len(places) - sampling.judge_on, 0)
    among, periods = places[: max(first, sampling.choose_on)], asked.horizon + asked.after
    return representatives(basis, among, sampling.choose_on, periods, asked.spec.seed, controls), places[first:]


def _coming_back(outlook: Outlook, planned: GivenPlan, draws: Array) -> float | None:
    """The share of the counts averted by the end that come back in the periods after it."""
    asked, basis = outlook.asked, outlook.forecast.basis
    if not (asked.after and _can_be_forecast(basis, planned)):
        return None
    counted = asked.horizon + asked.after
    try:
        idle, acting = (
            expected_in_draws(basis, draws, counted + outlook.later, asked.spec.seed, reader)
            for reader in (None, lambda _: planned)
        )
    except InputError:  # the file's own limits may forbid so long a run
        return None
    averted = (idle - acting)[:, main_series(outlook.forecast)].sum(axis=(0, 1))
    share = -averted[counted:].sum() / gained if (gained := averted[:counted].sum()) > 0 else math.nan
    return float(share) if math.isfinite(share) else None


def _total(outputs: Mapping[str, float], family: str) -> float | None:
    members = [value for name, value in outputs.items() if name.partition("[")[0] == family]
    return sum(members) if members else None


def _with_nothing_more(fit: Fit, horizon: int) -> Forecast:
    """That the history stops today needs no warning."""
    forecast, done = forecast_from(basis_of(fit), horizon, fit.spec.seed), fit.layout.plan
    return replace(forecast, warnings=[it for it in forecast.warnings if not (done and it.startswith(f"{done.file} "))])


def _can_be_forecast(basis: Basis, planned: GivenPlan) -> bool:
    """Not if a control is one number for all time, or the fit estimated it."""
    return not planned.chosen and set(basis.ensemble.names).isdisjoint(planned.controls)


def _forecast_under(outlook: Outlook, planned: GivenPlan) -> Forecast | None:
    if not _can_be_forecast(basis := outlook.forecast.basis, planned):
        return None
    return forecast_from(basis, outlook.asked.horizon, outlook.fit.spec.seed, lambda _: planned)
