"""The whole of a fit: from a case, a series and what was asked, to estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.fitting.estimates import best_estimates
from collocate_dengue.fitting.likelihood import LEAST_SQUARES, LOSSES, NEGATIVE_BINOMIAL, Likelihood
from collocate_dengue.fitting.observation import Observer
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.parser import parse, parse_whole
from collocate_dengue.problem.ranges import parse_interval
from collocate_dengue.problem.resolving import on_the_clock, require_settable
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.tables.observed import Series

STARTS = 12
# The negative binomial's k before it is estimated: typical of weekly counts.
_FIRST_DISPERSION = 10


@dataclass(frozen=True)
class Fit:
    case: Case
    series: Series
    # Of each row, in the problem's time.
    times: Array
    summary: dict[str, Any]
    # None if the model could not be integrated from any start.
    predicted: Array | None
    observer: Observer
    # As a [fit] section would state them.
    options: dict[str, Any]

    @property
    def estimates(self) -> dict[str, float]:
        return {name: it["value"] for name, it in self.summary["estimates"].items()}


def fit_counts(case: Case, series: Series, options: Mapping[str, Any]) -> Fit:
    """`options` has the keys of a file's [fit] section."""
    options = {"loss": LEAST_SQUARES, "starts": STARTS, "seed": 0, **options}
    problem, reports, loss = case.problem, np.array(series.values), options["loss"]
    bounds = _checked(case, series, options)
    factor = series.factor_to(problem.time_unit)
    times = case.start + (np.array(series.times) - series.origin[0]) * factor
    try:
        observed = parse(options["observe"], problem.vocabulary)
    except InputError as error:
        raise InputError(f"--observe: {error}") from None
    for name, measured in problem.inputs.items():
        try:
            on_the_clock(measured, case.start, times[-1])
        except InputError as error:
            raise InputError(problem.source.fault(("inputs", name), str(error))) from None
    period = series.step * factor
    observer = Observer(replace(case, latest_end=times[-1] + period), list(bounds), observed, times, period)
    likelihood = Likelihood(loss, reports, _FIRST_DISPERSION if loss == NEGATIVE_BINOMIAL else np.inf)
    settings = {
        "starts": parse_whole(options["starts"], "--starts", most=1000),
        "seed": parse_whole(options["seed"], "--seed", 0),
    }
    options = {
        key: value if isinstance(value, bool | int | float | list) else str(value) for key, value in options.items()
    } | {
        **settings,
        "estimate": {name: list(ends) for name, ends in bounds.items()},
        **({"where": {key: str(it) for key, it in options["where"].items()}} if "where" in options else {}),
    }
    summary = {
        "data": series.describe(),
        "settings": {"observe": observed.text, "loss": loss, **settings},
        "problem": case.describe(),
    }
    if not (found := best_estimates(observer, bounds, likelihood, **settings)):
        reason = (
            "the model or the observation is NaN, or blows up, from every start. Try simulate, and narrow the ranges."
        )
        return Fit(case, series, times, {"status": "failed", "reason": reason, **summary}, None, observer, options)
    report, predicted = found
    return Fit(case, series, times, {"status": "fitted", **report, **summary}, predicted, observer, options)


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
