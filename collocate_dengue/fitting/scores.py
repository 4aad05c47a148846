"""How good a fit is: against a constant, in the pattern of its residuals, and as a forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from collocate_dengue.fitting.likelihood import NEGATIVE_BINOMIAL, POISSON, Likelihood
from collocate_dengue.fitting.objective import Objective
from collocate_dengue.fitting.outcome import Outcome
from collocate_dengue.solver.numerics.arrays import Array

# A model that removes less than this share of a constant's misfit has explained nothing.
_LITTLE = 0.05
# A lag-1 correlation is a pattern if it is above this, and two standard errors above 0.
_PATTERN = 0.3
# Residuals below this share of the reports are rounding, and the integrator's error.
_EXACT = 1e-4
_OVERDISPERSED = 2


@dataclass(frozen=True)
class Scores:
    # For each series.
    series: list[dict[str, Any]]
    warnings: list[str]


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def score_fit(objective: Objective, outcome: Outcome) -> Scores:
    rows, names, likelihood, mean = objective.rows, objective.names, outcome.likelihood, outcome.predicted
    runs = [run[objective.fitted[run]] for run in rows.runs()]
    constants = np.array([rows.reports[run].mean() for run in runs])[rows.series]
    residuals, plain = likelihood.residuals(mean), likelihood.residuals(constants)
    series, flat, patterned = [], [], dict[str, float]()
    for name, run in zip(names, runs, strict=True):
        own, reports = residuals[run], rows.reports[run]
        rmse, lag = root_mean_square(mean[run] - reports), float(own[1:] @ own[:-1] / (own @ own or 1))
        dispersion = likelihood.spreads[likelihood.columns[run[0]]] if likelihood.loss == NEGATIVE_BINOMIAL else None
        series.append({"rmse": rmse, "constant_rmse": reports.std(), "autocorrelation": lag, "dispersion": dispersion})
        if rmse > _EXACT * root_mean_square(reports):
            if own @ own > (1 - _LITTLE) * (plain[run] @ plain[run]):
                flat.append(name)
            patterned |= {name: lag} if lag > max(_PATTERN, 2 / np.sqrt(len(run))) else {}

    def of(some: list[str]) -> str:
        more = f" and {len(some) - 6} more" if len(some) > 6 else ""
        return f" of {', '.join(some[:6])}{more}" if len(names) > 1 else ""

    warnings = []
    if flat:
        warnings.append(
            f"the fit{of(flat)} is no better than a constant. Do not plan with it: "
            "check --observe, the ranges and the span of the rows."
        )
    if patterned:
        warnings.append(
            f"the residuals{of(list(patterned))} are patterned (lag-1 correlation {max(patterned.values()):.2f}): "
            "the model misses something that lasts. The intervals allow for that, but the AIC does not, and a "
            "forecast may be far off."
        )
    return Scores(series, warnings)


def scatter_warnings(likelihood: Likelihood, mean: Array, estimates: int) -> list[str]:
    squares = (mean - likelihood.reports) ** 2 / likelihood.variance(mean)
    if likelihood.loss != POISSON or (scatter := squares.sum() / max(len(squares) - estimates, 1)) <= _OVERDISPERSED:
        return []
    return [
        f"the counts scatter {scatter:.3g} times as much as Poisson counts. The intervals allow for that, but "
        "--loss negative-binomial weighs the rows better."
    ]


def score_forecast(objective: Objective, outcome: Outcome, wanted: Array) -> dict[str, Any] | None:
    """Of the held-out rows among those wanted. The naive forecast repeats each series' last fitted count."""
    rows, held, scatter = objective.rows, wanted & ~objective.fitted, outcome.scatter
    if not held.any():
        return None
    naive = np.array([rows.reports[run[objective.fitted[run]][-1]] for run in rows.runs()])[rows.series]
    errors, naive_errors = ((it - rows.reports)[held] for it in (outcome.predicted, naive))
    within = None if scatter is None else (scatter[0] <= rows.reports) & (rows.reports <= scatter[1])
    return {
        "periods": len(np.unique(rows.starts[held])),
        "rows": int(held.sum()),
        "rmse": root_mean_square(errors),
        "mae": np.abs(errors).mean(),
        "naive_rmse": root_mean_square(naive_errors),
        "naive_mae": np.abs(naive_errors).mean(),
        "within_band": None if within is None else int(within[held].sum()),
    }


def forecast_warnings(forecast: dict[str, Any] | None) -> list[str]:
    if not forecast or forecast["rmse"] <= forecast["naive_rmse"]:
        return []
    if not np.isfinite(forecast["rmse"]):
        return ["the fitted model blows up in the held-out periods, so it gives no forecast."]
    return [
        f"the forecast (RMSE {forecast['rmse']:.4g}) is worse than repeating the last count "
        f"(RMSE {forecast['naive_rmse']:.4g})."
    ]
