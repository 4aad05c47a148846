"""Estimates from several starts, with intervals, and what the data cannot tell apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from collocate_dengue.fitting.likelihood import LEAST_SQUARES, NEGATIVE_BINOMIAL, POISSON, Likelihood
from collocate_dengue.fitting.observation import Observer
from collocate_dengue.solver.numerics.arrays import Array

CONFIDENCE = 0.95
_SEARCH_RTOL, _FINAL_RTOL = 1e-5, 1e-9
# Below this singular value of the unit-length sensitivities, a combination of estimates does not show in the data.
_BLIND = 1e-6
_ENTANGLED = 0.995
# The search stops short of a bound that it presses, by up to this share of the range.
_NEAR_BOUND = 1e-4
# Two fits whose log-likelihoods differ by less are the same fit.
_AS_GOOD = 0.05


class _Box:
    """The bounds as a unit cube. A range above 0 is spaced by logarithms, as rates and sizes vary by factors."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.low, self.high = np.array(list(bounds.values())).T
        self.logged = self.low > 0
        self.origin = self._spaced(self.low)
        self.width = self._spaced(self.high) - self.origin

    def _spaced(self, values: Array) -> Array:
        return np.where(self.logged, np.log(np.where(self.logged, values, 1)), values)

    def place(self, values: Array) -> Array:
        return np.asarray((self._spaced(np.clip(values, self.low, self.high)) - self.origin) / self.width)

    def values(self, place: Array) -> Array:
        spaced = self.origin + self.width * place
        return np.asarray(
            np.clip(np.where(self.logged, np.exp(np.where(self.logged, spaced, 0)), spaced), self.low, self.high)
        )

    def slopes(self, place: Array) -> Array:
        return np.asarray(self.width * np.where(self.logged, self.values(place), 1))


@dataclass(frozen=True)
class _Candidate:
    place: Array
    likelihood: Likelihood
    predicted: Array
    converged: bool

    @property
    def log(self) -> float:
        return self.likelihood.log(self.predicted)


def best_estimates(
    observer: Observer, bounds: Mapping[str, tuple[float, float]], likelihood: Likelihood, starts: int, seed: int
) -> tuple[dict[str, Any], Array] | None:
    """The report and the predictions; or None if the model cannot be integrated from any start."""
    box = _Box(bounds)
    places = [box.place(observer.system.values), *stats.qmc.LatinHypercube(len(bounds), rng=seed).random(starts - 1)]
    with np.errstate(all="ignore"):
        found = [
            candidate for place in places if (candidate := _descend(observer, box, likelihood, place, _SEARCH_RTOL))
        ]
        found.sort(key=lambda candidate: -candidate.log)
        polished = [_descend(observer, box, it.likelihood, it.place, _FINAL_RTOL) for it in found[:2]]
        if not (best := max(filter(None, polished), key=lambda candidate: candidate.log, default=None)):
            return None
        report = _report(observer, box, list(bounds), best)
    agreeing = sum(candidate.log > found[0].log - _AS_GOOD for candidate in found)
    report["warnings"] += ["only one start reached this fit, so a better one may exist: raise --starts."] * (
        agreeing == 1 < starts
    )
    return {**report, "starts_agreeing": agreeing}, best.predicted


def _descend(observer: Observer, box: _Box, likelihood: Likelihood, place: Array, rtol: float) -> _Candidate | None:
    last: dict[bytes, Array] = {}

    def predicted(at: Array) -> Array:
        if at.tobytes() not in last:
            last.clear()
            last[at.tobytes()] = observer(box.values(at), rtol)
        return last[at.tobytes()]

    def jacobian(at: Array) -> Array:
        slopes = observer(box.values(at), rtol, slopes=True) * box.slopes(at)
        return np.asarray(
            np.nan_to_num(likelihood.residual_slopes(predicted(at))[:, None] * slopes, posinf=0, neginf=0)
        )

    place = np.clip(place, 1e-9, 1 - 1e-9)
    if not np.abs(predicted(place)).max() < 1e100:
        return None
    for _ in range(6 if likelihood.loss == NEGATIVE_BINOMIAL else 1):
        accuracy = {"ftol": 10 * rtol, "xtol": rtol, "gtol": None, "max_nfev": 60 if rtol == _SEARCH_RTOL else 300}
        result = least_squares(lambda at: likelihood.residuals(predicted(at)), place, jacobian, (0, 1), **accuracy)  # noqa: B023
        place, before, likelihood = result.x, likelihood, likelihood.fitted_to(predicted(result.x))
        if np.isclose(before.dispersion, likelihood.dispersion, rtol=0.01):
            break
    return _Candidate(place, likelihood, predicted(place), result.status > 0)


def _report(observer: Observer, box: _Box, names: list[str], best: _Candidate) -> dict[str, Any]:
    """Wald intervals from the Fisher information, in the cube's spacing."""
    likelihood, place, values = best.likelihood, best.place, box.values(best.place)
    errors, deviation = best.predicted - likelihood.reports, np.sqrt(likelihood.variance(best.predicted))
    design = np.nan_to_num(observer(values, _FINAL_RTOL, slopes=True) * box.slopes(place) / deviation[:, None])
    lengths = np.linalg.norm(design, axis=0)
    lengths = np.where(lengths > 1e-9 * np.linalg.norm(best.predicted / deviation), lengths, np.inf)
    _, singular, directions = np.linalg.svd(design / lengths, full_matrices=False)
    seen = singular > _BLIND
    blind = np.abs(directions[~seen].T @ directions[~seen]) > 1e-4
    group_of = connected_components(blind)[1]
    groups = [
        [names[index] for index in np.flatnonzero(group_of == group)]
        for group in dict.fromkeys(group_of[blind.diagonal()])
    ]
    freedom = len(errors) - seen.sum()
    scatter = float(((errors / deviation) ** 2).sum() / freedom)
    covariance = (directions[seen].T / singular[seen] ** 2) @ directions[seen] / np.outer(lengths, lengths)
    quantile = (
        stats.norm.ppf((1 + CONFIDENCE) / 2)
        if likelihood.loss == POISSON
        else stats.t.ppf((1 + CONFIDENCE) / 2, freedom)
    )
    # The dispersion, like a variance, comes out low by the number of estimates.
    inflation = {LEAST_SQUARES: scatter, POISSON: 1, NEGATIVE_BINOMIAL: len(errors) / freedom}[likelihood.loss]
    reach = quantile * np.sqrt(covariance.diagonal() * inflation)
    low, high = box.values(np.maximum(place - reach, 0)), box.values(np.minimum(place + reach, 1))
    estimates = {
        name: {
            "value": values[index],
            "interval": None if blind[index, index] else [low[index], high[index]],
            "bounds": [box.low[index], box.high[index]],
            "on_bound": _bound_reached(observer, box, best, index),
        }
        for index, name in enumerate(names)
    }
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    clear = np.flatnonzero(~blind.diagonal())
    warnings = [
        *(
            f"{name} sits on its {it['on_bound']} bound, so its interval is not reliable: widen the range."
            for name, it in estimates.items()
            if it["on_bound"]
        ),
        *(
            f"the data cannot tell {', '.join(group)} apart, only their combinations. Fix some with --set."
            if len(group) > 1
            else f"{group[0]} has no effect on the observation, so the data say nothing about it."
            for group in groups
        ),
        *(
            f"the data can hardly tell {names[a]} from {names[b]} (correlation {correlation[a, b]:.4f})."
            for a, b in combinations(clear, 2)
            if abs(correlation[a, b]) > _ENTANGLED
        ),
        *["the search stopped before it converged: narrow the ranges, or estimate fewer values."]
        * (not best.converged),
    ]
    if likelihood.loss == POISSON and scatter > 2:
        warnings.append(
            f"the counts scatter {scatter:.3g} times as much as Poisson counts, so the intervals are too narrow: "
            "use --loss negative-binomial."
        )
    return {
        "estimates": estimates,
        "confidence": CONFIDENCE,
        "rmse": np.sqrt(np.mean(errors**2)),
        "log_likelihood": best.log,
        "aic": 2 * (len(names) + (likelihood.loss != POISSON)) - 2 * best.log,
        "dispersion": likelihood.dispersion,
        "unidentifiable": groups,
        "warnings": warnings,
    }


def _bound_reached(observer: Observer, box: _Box, best: _Candidate, index: int) -> str | None:
    """A bound that is near, and at which the fit is as good. In a wide range, near alone says nothing."""
    side = round(best.place[index])
    if abs(best.place[index] - side) > _NEAR_BOUND:
        return None
    moved = observer(box.values(np.where(np.arange(len(best.place)) == index, side, best.place)), _FINAL_RTOL)
    unchanged = np.abs(moved - best.predicted).max() <= _SEARCH_RTOL * np.abs(best.predicted).max()
    return ("min", "max")[side] if unchanged or not best.likelihood.log(moved) < best.log - _AS_GOOD else None
