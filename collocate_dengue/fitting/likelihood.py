"""How reports scatter about the model: normally, as Poisson counts, or as overdispersed counts."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlogy

from collocate_dengue.solver.numerics.arrays import Array

LEAST_SQUARES, POISSON, NEGATIVE_BINOMIAL = LOSSES = ("least-squares", "poisson", "negative-binomial")
_SMALLEST_MEAN = 1e-12


@dataclass(frozen=True)
class Likelihood:
    """Each is maximised by least squares on its deviance residuals."""

    loss: str
    reports: Array
    # The negative binomial's k: the variance is mean + mean^2/k.
    dispersion: float = np.inf

    def variance(self, mean: Array) -> Array:
        mean = np.maximum(mean, _SMALLEST_MEAN)
        return np.ones_like(mean) if self.loss == LEAST_SQUARES else mean + mean**2 / self.dispersion

    def residuals(self, mean: Array) -> Array:
        y, k = self.reports, self.dispersion
        if self.loss == LEAST_SQUARES:
            return np.asarray(mean - y)
        mean = np.maximum(mean, _SMALLEST_MEAN)
        pull = y - mean if np.isinf(k) else (y + k) * np.log1p((y - mean) / (mean + k))
        return np.asarray(np.sign(mean - y) * np.sqrt(np.maximum(2 * (xlogy(y, y / mean) - pull), 0)))

    def residual_slopes(self, mean: Array) -> Array:
        residuals, variance = self.residuals(mean), self.variance(mean)
        near = np.abs(residuals) < 1e-4
        return np.where(near, 1 / np.sqrt(variance), (mean - self.reports) / (variance * np.where(near, 1, residuals)))

    def log(self, mean: Array) -> float:
        y, k = self.reports, self.dispersion
        if self.loss == LEAST_SQUARES:
            return float(-len(y) / 2 * (np.log(2 * np.pi * max(np.mean((mean - y) ** 2), 1e-300)) + 1))
        mean = np.maximum(mean, _SMALLEST_MEAN)
        rest = -mean if np.isinf(k) else gammaln(y + k) - gammaln(k) - y * np.log(mean + k) - k * np.log1p(mean / k)
        return float((xlogy(y, mean) - gammaln(y + 1) + rest).sum())

    def fitted_to(self, mean: Array) -> "Likelihood":
        """With the likeliest dispersion, where there is one."""
        if self.loss != NEGATIVE_BINOMIAL:
            return self

        def with_log(log_k: float) -> Likelihood:
            return Likelihood(self.loss, self.reports, float(np.exp(log_k)))

        return with_log(minimize_scalar(lambda log_k: -with_log(log_k).log(mean), bounds=(-5, 15), method="bounded").x)
