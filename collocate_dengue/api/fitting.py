"""fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from collocate_dengue.api.solving import Number, Values
from collocate_dengue.errors import InputError, suggest
from collocate_dengue.fitting.estimates import estimate as find_estimates
from collocate_dengue.fitting.likelihood import LEAST_SQUARES, LOSSES, NEGATIVE_BINOMIAL, Likelihood
from collocate_dengue.fitting.observation import Observer
from collocate_dengue.presentation.findings import Findings, findings_in
from collocate_dengue.problem.case import Case, on_the_clock, require_settable, resolve
from collocate_dengue.problem.catalogue import ProblemLike, load
from collocate_dengue.problem.editing import with_values
from collocate_dengue.problem.parser import parse, parse_whole
from collocate_dengue.problem.ranges import parse_interval
from collocate_dengue.results.files import PathLike, make_folder, write_text
from collocate_dengue.solver.equations.instance import distinct
from collocate_dengue.tables.grid import TableSource
from collocate_dengue.tables.series import Selection, Series, read_series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STARTS = 12


def fit(
    problem: ProblemLike,
    data: "TableSource | None" = None,
    scenario: str | None = None,
    set: Values = None,
    *,
    observe: str | None = None,
    estimate: Mapping[str, str | Sequence[Number]] | None = None,
    loss: str | None = None,
    starts: int | str | None = None,
    seed: int | str | None = None,
    column: str | None = None,
    time: str | None = None,
    where: Mapping[str, str] | None = None,
    from_: str | None = None,
    to: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    repeated: str | None = None,
    out: PathLike | None = None,
    plot: bool = True,
) -> Findings:
    """Estimate the names in `estimate`, within their (low, high), so that `observe` follows a column of `data`.

    What is not given comes from the file's [fit] section. With `out`, fitted.toml is written there too.
    """
    loaded = load(problem)
    given = {"observe": observe, "estimate": estimate or None, "loss": loss, "starts": starts, "seed": seed}
    given |= {"column": column, "time": time, "where": where or None, "from": from_, "to": to, "sheet": sheet}
    given |= {"dates": dates, "decimal": decimal, "repeated": repeated, "scenario": scenario}
    options = {"loss": LEAST_SQUARES, "starts": STARTS, "seed": 0, **loaded.fit}
    options |= {key: value for key, value in given.items() if value is not None}
    if data is None and "data" not in options:
        raise InputError('name the table of case counts: fit PROBLEM DATA, or data = "cases.csv" under [fit].')
    table = data if data is not None else loaded.source.path.parent / options["data"]
    case = resolve(loaded, options.get("scenario"), set, controls=())
    return _fit(case, read_series(table, Selection.of(options), counts=True), options, list(set or ()), out, plot)


def _fit(
    case: Case, series: Series, options: Mapping[str, Any], also_set: list[str], out: PathLike | None, plot: bool
) -> Findings:
    problem, reports, loss = case.problem, np.array(series.values), options["loss"]
    bounds = _checked(case, series, options)
    factor = series.factor_to(problem.time_unit)
    times = case.start + (np.array(series.times) - series.origin[0]) * factor
    try:
        observed = parse(options["observe"], problem.names)
    except InputError as error:
        raise InputError(f"--observe: {error}") from None
    for name, measured in problem.inputs.items():
        try:
            on_the_clock(measured, case.start, times[-1])
        except InputError as error:
            raise InputError(problem.source.fault(("inputs", name), str(error))) from None
    period = series.step * factor
    spanning = replace(case, latest_end=times[-1] + period)
    observer = Observer(spanning, list(bounds), observed, times, period)
    likelihood = Likelihood(loss, reports, 10 if loss == NEGATIVE_BINOMIAL else np.inf)
    settings = {
        "starts": parse_whole(options["starts"], "--starts", most=1000),
        "seed": parse_whole(options["seed"], "--seed", 0),
    }
    summary = {
        "data": series.describe(),
        "settings": {"observe": observed.text, "loss": loss, **settings},
        "problem": case.describe(),
    }
    if not (found := find_estimates(observer, bounds, likelihood, **settings)):
        reason = (
            "the model or the observation is NaN, or blows up, from every start. Try simulate, and narrow the ranges."
        )
        return findings_in(
            out, {"status": "failed", "reason": reason, **summary}, ("fit.csv", []), None, plot, verified=False
        )
    report, predicted = found
    if out is not None:
        known = {**case.constants, **case.initial, **case.held}
        values = {name: known[name] for name in also_set}
        values |= {name: float(f"{it['value']:.10g}") for name, it in report["estimates"].items()}
        write_text(make_folder(out) / "fitted.toml", with_values(case, values, Path(out)))

    def draw() -> "Figure":
        from collocate_dengue.presentation.figures.analysis import fit_figure

        filled = distinct(np.append(times, np.linspace(times[0], times[-1], 200)), times[0], times[-1])
        best = np.array([it["value"] for it in report["estimates"].values()])
        curve = Observer(spanning, list(bounds), observed, filled, period)(best, 1e-8)
        return fit_figure(problem, series, times, (filled, curve), observed.text, report["rmse"])

    columns = zip(series.labels, times, reports, predicted, reports - predicted, strict=True)
    rows = [dict(zip(("period", "t", "reported", "model", "residual"), row, strict=True)) for row in columns]
    return findings_in(out, {"status": "fitted", **report, **summary}, ("fit.csv", rows), draw, plot)


def _checked(case: Case, series: Series, options: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The bounds of the estimates, once the request is known to make sense."""
    if "observe" not in options:
        raise InputError(
            'say what the data measure: --observe "alpha*I", or --observe "integral(beta*S*I/N)" for new cases.'
        )
    if not options.get("estimate"):
        raise InputError("say what to estimate, and within what range: --estimate beta=0.1:3.")
    if options["loss"] not in LOSSES:
        raise InputError(f"--loss: there is no loss '{options['loss']}'. {suggest(options['loss'], LOSSES)}")
    if options["loss"] != LEAST_SQUARES and min(series.values) < 0:
        raise InputError(f"--loss {options['loss']} is for counts, but column '{series.column}' has negative values.")
    for name in options["estimate"]:
        require_settable(case.problem, name)
    if len(series.values) <= len(options["estimate"]):
        raise InputError(
            f"{len(series.values)} rows cannot determine {len(options['estimate'])} estimates. Widen --from and --to."
        )
    return {name: parse_interval(ends, f"--estimate {name}") for name, ends in options["estimate"].items()}
