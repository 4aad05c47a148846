"""How reports scatter about the model: normally, as Poisson counts, or as overdispersed counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlogy

from collocate_dengue.solver.numerics.arrays import Array

LEAST_SQUARES, POISSON, NEGATIVE_BINOMIAL = LOSSES = ("least-squares", "poisson", "negative-binomial")
_SMALLEST_MEAN = 1e-12
# The negative binomial's k before it is estimated: typical of weekly counts.
_FIRST_DISPERSION = 10.0
# A column that is fitted exactly must not drown the others: its errors count as at least this share of its size.
_LEAST_ERROR = 1e-3
_BISECTIONS = 30


@dataclass(frozen=True)
class Likelihood:
    """Each is maximised by least squares on its deviance residuals."""

    loss: str
    reports: Array
    # Which of the table's columns each report is from.
    columns: Array
    # For each column. In least squares, its errors' relative size; else the k of a variance of mean + mean^2/k.
    spreads: Array

    @staticmethod
    def of(loss: str, reports: Array, columns: Array) -> "Likelihood":
        first = {LEAST_SQUARES: 1.0, POISSON: np.inf, NEGATIVE_BINOMIAL: _FIRST_DISPERSION}[loss]
        found = Likelihood(loss, reports, columns, np.full(columns.max() + 1, first))
        return found.fitted_to(0 * reports) if loss == LEAST_SQUARES else found

    @property
    def adapts(self) -> bool:
        """Whether the spreads change the best fit, and so are estimated in turn with it."""
        return self.loss == NEGATIVE_BINOMIAL or (self.loss == LEAST_SQUARES and len(self.spreads) > 1)

    @cached_property
    def _spread(self) -> Array:
        return np.asarray(self.spreads[self.columns])

    def variance(self, mean: Array) -> Array:
        mean = np.maximum(mean, _SMALLEST_MEAN)
        return np.asarray(self._spread**2 if self.loss == LEAST_SQUARES else mean + mean**2 / self._spread)

    def residuals(self, mean: Array) -> Array:
        y, k = self.reports, self._spread
        if self.loss == LEAST_SQUARES:
            return np.asarray((mean - y) / k)
        mean = np.maximum(mean, _SMALLEST_MEAN)
        pull = y - mean if self.loss == POISSON else (y + k) * np.log1p((y - mean) / (mean + k))
        return np.asarray(np.sign(mean - y) * np.sqrt(np.maximum(2 * (xlogy(y, y / mean) - pull), 0)))

    def residual_slopes(self, mean: Array) -> Array:
        if self.loss == LEAST_SQUARES:
            return 1 / self._spread
        residuals, variance = self.residuals(mean), self.variance(mean)
        near = np.abs(residuals) < 1e-4
        return np.where(near, 1 / np.sqrt(variance), (mean - self.reports) / (variance * np.where(near, 1, residuals)))

    def reports_with(self, mean: Array, residuals: Array) -> Array:
        """The reports that would leave these residuals. Counts stop at 0."""
        if self.loss == LEAST_SQUARES:
            found = mean - residuals * self._spread
            return np.asarray(np.maximum(found, 0) if self.reports.min() >= 0 else found)
        low = np.zeros(residuals.shape)
        high = np.maximum(mean, 0) + (1 + np.abs(residuals)) ** 2 * (
            1 + np.sqrt(self.variance(mean)) + mean / self._spread
        )
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = replace(self, reports=middle).residuals(mean) > residuals
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(np.isfinite(mean), low, np.nan)

    def _mean_squares(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.columns, values**2) / np.bincount(self.columns))

    def log(self, mean: Array) -> float:
        y, k = self.reports, self._spread
        if self.loss == LEAST_SQUARES:
            variances = np.maximum(self._mean_squares(mean - y), 1e-300)
            return float(-np.bincount(self.columns) / 2 @ (np.log(2 * np.pi * variances) + 1))
        mean = np.maximum(mean, _SMALLEST_MEAN)
        if self.loss == POISSON:
            rest = -mean
        else:
            rest = gammaln(y + k) - gammaln(k) - y * np.log(mean + k) - k * np.log1p(mean / k)
        return float((xlogy(y, mean) - gammaln(y + 1) + rest).sum())

    def fitted_to(self, mean: Array) -> "Likelihood":
        """With the likeliest spreads."""
        if not self.adapts:
            return self
        if self.loss == LEAST_SQUARES:
            sizes = self._mean_squares(self.reports)
            least = _LEAST_ERROR**2 * np.where(sizes > 0, sizes, 1)
            return replace(self, spreads=np.sqrt(np.maximum(self._mean_squares(mean - self.reports), least)))
        own = (self.columns == column for column in range(len(self.spreads)))
        return replace(self, spreads=np.array([_dispersion(self.reports[it], mean[it]) for it in own]))


def _dispersion(reports: Array, mean: Array) -> float:
    def misfit(log_k: float) -> float:
        return -Likelihood(NEGATIVE_BINOMIAL, reports, np.zeros(len(reports), int), np.exp([log_k])).log(mean)

    return float(np.exp(minimize_scalar(misfit, bounds=(-5, 15), method="bounded").x))
