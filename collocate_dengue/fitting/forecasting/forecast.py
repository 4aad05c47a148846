"""New reports for the periods after a fit's last, from its draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.fitting.dating import Layout, Rows
from collocate_dengue.fitting.ensemble import Ensemble
from collocate_dengue.fitting.forecasting.periods import Periods, periods_of
from collocate_dengue.fitting.interventions import with_its_past
from collocate_dengue.fitting.objective import PlanReader
from collocate_dengue.fitting.procedure import NO_START, Fit
from collocate_dengue.fitting.request import FitSpec
from collocate_dengue.fitting.tracking.reports import simulate_reports
from collocate_dengue.fitting.tracking.running import differences, replayed
from collocate_dengue.fitting.tracking.sampling import by_weight
from collocate_dengue.fitting.tracking.stepper import SUBSTEPS, TOO_STIFF, Stepper
from collocate_dengue.fitting.tracking.steps import Steps
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.climate import climate_warnings
from collocate_dengue.problem.cases.drifts import DriftLaw
from collocate_dengue.problem.cases.horizon import when_text
from collocate_dengue.problem.cases.resolving import Setting, resolve
from collocate_dengue.problem.given.plans import GivenPlan, following
from collocate_dengue.problem.language.parser import parse
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.numerics.arrays import Array

SAMPLES = 1000
NO_DRAWS = "a forecast is made from a fit's draws. Fit with --refits 200, and not 0."
# Twice as many substeps must move the expected reports by less than this share, in all but a few of so many samples.
_ACCURACY, _FEW, _TRIED = 0.005, 0.05, 50
# Samples that blow up are left out, up to this share.
_MOST_BROKEN = 0.01


@dataclass(frozen=True)
class Target:
    """A series, as a forecast names it."""

    name: str
    location: str
    observe: str
    binding: Mapping[str, str]
    # Which of the table's columns it is from.
    column: int


@dataclass(frozen=True)
class Basis:
    """All that a forecast takes from a fit, which may have been saved."""

    problem: Problem
    scenario: str | None
    settings: Mapping[str, Setting]
    done: GivenPlan | None
    targets: list[Target]
    # Those that were fitted.
    rows: Rows
    regular: bool
    counted: bool
    ensemble: Ensemble
    # Reasons not to rely on it.
    doubts: list[str]


@dataclass(frozen=True)
class Forecast:
    basis: Basis
    periods: Periods
    # (sample, series, period)
    samples: Array
    warnings: list[str]


def targets_of(layout: Layout, spec: FitSpec) -> list[Target]:
    """A location is the index's member; or else the rows' place, or the problem's name."""
    problem = layout.case.problem
    places = [it for it in spec.stated.get("where", {}).values() if it not in problem.vocabulary.indices]
    place = ", ".join(places) or problem.name
    return [
        Target(
            "count" if it.series.column in it.binding.values() else it.series.column,
            ", ".join(it.binding.values()) or place,
            it.observe,
            it.binding,
            it.pair,
        )
        for it in layout.counts
    ]


def is_regular(layout: Layout) -> bool:
    return all(it.series.period != "irregular" for it in layout.counts)


def basis_of(fit: Fit) -> Basis:
    spec, objective, outcome = fit.spec, fit.objective, fit.outcome
    if outcome is None or outcome.ensemble is None:
        raise InputError(NO_DRAWS if outcome else NO_START)
    return Basis(
        problem=objective.case.problem,
        scenario=spec.scenario,
        settings=spec.settings or {},
        done=fit.layout.plan,
        targets=targets_of(fit.layout, spec),
        rows=objective.rows.only(objective.fitted),
        regular=is_regular(fit.layout),
        counted=objective.counted,
        ensemble=outcome.ensemble,
        doubts=outcome.doubts,
    )


def forecast_from(basis: Basis, horizon: int, seed: int, planned: PlanReader | None = None) -> Forecast:
    """`planned` reads what will be done."""
    ensemble, random, run = basis.ensemble, np.random.default_rng([seed, 3]), _run_for(basis, horizon, planned)
    members = by_weight(ensemble.weights, SAMPLES, random)
    paths = [ensemble.paths[name] for name in run.stepper.drifts]
    means = expected_reports(run.stepper, run.values, paths, run.steps, members, seed)
    means, warnings = means.reshape(SAMPLES, len(basis.targets), -1), list(run.warnings)
    noise = ensemble.noise[members][:, [it.column for it in basis.targets]]
    samples, lost = reports_about(means[..., -horizon:], noise, basis.rows, basis.counted, random)
    if lost:
        warnings.append(f"{lost} of {SAMPLES} samples blow up, and were left out.")
    return Forecast(basis, run.ahead, samples, warnings)


def expected_in_draws(basis: Basis, draws: Array, horizon: int, seed: int, planned: PlanReader | None = None) -> Array:
    """(draw, series, period): the expected reports, each in the one future that a run over draws gives it."""
    run = _run_for(basis, horizon, planned)
    stepper, values, span = run.stepper, run.values[draws], (run.case.start, run.case.latest_end)
    (sds, memories), paths = stepper.laws(values), []
    for at, name in enumerate(stepper.drifts):
        laws = (DriftLaw(sd, memory, stepper.every[at]) for sd, memory in zip(sds[:, at], memories[:, at], strict=True))
        own = zip(laws, basis.ensemble.paths[name][draws].tolist(), draws.tolist(), strict=True)
        paths.append(np.array([law.path(name, known, (seed, draw), *span).values for law, known, draw in own]))
    means = expected_reports(stepper, values, paths, run.steps, np.arange(len(draws)), seed)
    return means.reshape(len(draws), len(basis.targets), -1)[..., -horizon:]


@dataclass(frozen=True)
class _Run:
    """The model from the first count to the last of the periods `ahead`."""

    ahead: Periods
    case: Case
    stepper: Stepper
    steps: Steps
    # Each draw's, as the stepper takes them.
    values: Array
    warnings: tuple[str, ...]


def _run_for(basis: Basis, horizon: int, planned: PlanReader | None) -> _Run:
    problem = basis.problem
    periods = periods_of(basis.rows, problem.calendar, horizon, basis.regular)
    ahead, (names, values) = periods.only(slice(-horizon, None)), basis.ensemble.by_member(problem)
    case, warnings = _case_until(basis, float(ahead.ends[-1]))
    case, told = _under_controls(case, basis.done, planned and planned(case), float(ahead.starts[0]), names)
    stepper = Stepper(
        case, names, [parse(it.observe, problem.vocabulary, it.binding) for it in basis.targets], basis.counted
    )
    steps = stepper.steps(case, periods.rows(periods.reports(basis.rows)))
    return _Run(ahead, case, stepper, steps, values, (*warnings, *told))


def expected_reports(
    stepper: Stepper, values: Array, paths: Sequence[Array], steps: Steps, members: Array, seed: int
) -> Array:
    """(sample, row), with as many substeps as a trial of some draws shows to be needed."""
    some = np.unique(members)[:_TRIED]

    def trial(substeps: int) -> Array:
        own, each = [path[some] for path in paths], np.arange(len(some))
        return replayed(stepper, values[some], own, steps, each, substeps, np.random.default_rng(seed))

    with np.errstate(all="ignore"):
        rough = trial(1)
        for substeps in (2**power for power in range(1, SUBSTEPS[-1].bit_length())):
            finer = trial(substeps)
            if np.mean(differences(stepper, rough, finer) > _ACCURACY) <= _FEW:
                return replayed(stepper, values, paths, steps, members, substeps, np.random.default_rng([seed, 4]))
            rough = finer
    raise InputError(TOO_STIFF)


def reports_about(
    means: Array, noise: Array, past: Rows, counted: bool, random: np.random.Generator
) -> tuple[Array, int]:
    """(sample, series, period), without the samples that blow up; and how many did."""
    samples = simulate_reports(means, noise[..., None], counted, random)
    good = np.isfinite(samples).all(axis=(1, 2))
    if good.mean() < 1 - _MOST_BROKEN:
        raise InputError(
            f"the model blows up in {1 - good.mean():.0%} of its futures, so it gives no forecast. "
            "Shorten --horizon, or narrow the priors of the drifts."
        )
    return np.maximum(samples[good], 0 if past.reports.min() >= 0 else -np.inf), int((~good).sum())


def _case_until(basis: Basis, end: float) -> tuple[Case, list[str]]:
    """The file's own end, and that of its inputs, set no limit to a forecast."""
    settings = {**basis.settings, **(basis.done.chosen if basis.done else {})}
    case = resolve(replace(basis.problem, climate=True), basis.scenario, settings, controls=(), end=end)
    return replace(case, problem=basis.problem), climate_warnings(case)


def _under_controls(
    case: Case, done: GivenPlan | None, planned: GivenPlan | None, now: float, estimated: Sequence[str]
) -> tuple[Case, list[str]]:
    """Until `now` the controls are as the fit had them, since the draws were found for that."""
    if planned is None:
        return following(case, done, partly=True) if done else (case, [])
    planned, done, warnings = with_its_past(case, planned), done or GivenPlan(), list(planned.warnings)
    if name := next((it for it in planned.controls if it in estimated), None):
        raise planned.error(f"the fit estimated the level of {name}, so a forecast holds it there. Remove its column.")
    if name := next((it for it, level in planned.chosen.items() if level != case.held[it]), None):
        raise planned.error(f"{name} is one number for the past too. Fit again with these --controls.")
    used = [
        name for name, it in planned.curves.items() if _is_used(case, name, zip(it.times, it.values, strict=True), now)
    ]
    used += [name for name, rows in planned.sizes.items() if _is_used(case, name, rows, now)]
    if unknown := [name for name in used if name not in done.controls]:
        warnings.append(
            f"{planned.file} uses {unknown[0]} before {when_text(case.problem, now)}, and the fit did not know that. "
            "Only the later rows were used. Fit with these --controls too."
        )
    later = {name: tuple(row for row in rows if row[0] >= now) for name, rows in planned.sizes.items()}
    joined = replace(planned, sizes=later, constants={}, since=now, before=replace(done, constants={}))
    case, told = following(case, with_its_past(case, joined), partly=True)
    return case, [*warnings, *told]


def _is_used(case: Case, name: str, rows: Iterable[tuple[float, float]], before: float) -> bool:
    return any(time < before and level != case.held[name] for time, level in rows)
