"""The figure of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from collocate_dengue.epidemiology.notation import number_text
from collocate_dengue.fitting.dating import Rows
from collocate_dengue.fitting.procedure import Fit
from collocate_dengue.fitting.uncertainty import Sample, Uncertainty
from collocate_dengue.presentation.figures.labels import entitle, label_axis, label_time, literal, typed_label
from collocate_dengue.presentation.figures.series import add_legend
from collocate_dengue.presentation.figures.style import COLOURS, GREY, panels
from collocate_dengue.solver.numerics.arrays import Array

_MOST_PANELS, _CURVE_POINTS = 12, 200
# A band that runs away is cut off at this many times the height of the counts and the curve.
_HEADROOM = 2
_MARGIN = 0.05


def fit_figure(fit: Fit, sample: Sample, spread: Uncertainty) -> Figure:
    """One series with its residuals; or a panel for each of the largest."""
    problem, rows, counts = fit.layout.case.problem, fit.layout.rows, fit.layout.counts
    runs = rows.runs()
    shown = sorted(sorted(range(len(runs)), key=lambda at: -rows.reports[runs[at]].sum())[:_MOST_PANELS])
    if len(runs) == 1:
        figure, axes = panels(2, columns=1, size=(7.5, 2.6))
        _draw_residuals(axes[1], sample)
        axes[1].sharex(axes[0])
    else:
        figure, axes = panels(len(shown), columns=2 if len(shown) <= 4 else 3, size=(4.2, 2.5))
    filled = _filled(rows, shown)
    curves = sample.observer.at(filled)(fit.values, 1e-8)
    alike = len({it.observe for it in counts}) == 1
    # An integral is typeset as one over the whole horizon, and an observation's is over one period.
    label = f"Model: {typed_label(problem, counts[0].observe)}" if alike and not sample.observer.accrues else "Model"
    for at, panel, own in zip(shown, axes, filled.runs(), strict=False):
        if np.isfinite(curves[own]).all():
            panel.plot(filled.starts[own], curves[own], color=COLOURS[0], label=label)
        else:
            panel.plot(rows.starts[runs[at]], sample.predicted[runs[at]], color=COLOURS[0], label=label)
        _draw_series(panel, sample, spread, runs[at])
        label_axis(panel.yaxis, literal(counts[at].name, 30))
    for panel in axes:
        label_time(panel, problem)
    if len(runs) == 1:
        axes[0].set_xlabel("")
    add_legend(figure, axes[: len(shown)])
    entitle(figure, problem.title, _caption(fit, len(shown)))
    return figure


def _filled(rows: Rows, shown: list[int]) -> Rows:
    """Rows between the reports too, for a smooth curve that bridges the gaps."""
    series, starts, ends, runs = [], [], [], rows.runs()
    for at in shown:
        known = rows.starts[runs[at]]
        starts.append(np.union1d(known, np.linspace(known[0], known[-1], _CURVE_POINTS)))
        ends.append(np.interp(starts[-1], known, rows.ends[runs[at]]))
        series.append(np.full(len(starts[-1]), at))
    blank = np.zeros(sum(map(len, starts)))
    return Rows(np.concatenate(series), np.concatenate(starts), np.concatenate(ends), blank, blank)


def _draw_series(panel: Axes, sample: Sample, spread: Uncertainty, run: Array) -> None:
    rows, fitted = sample.observer.rows, sample.fitted[run]
    times, reports = rows.starts[run], rows.reports[run]
    panel.plot(times[fitted], reports[fitted], "o", color="black", markersize=3.5, label="Reported")
    if not fitted.all():
        panel.plot(times[~fitted], reports[~fitted], "o", color="black", mfc="white", markersize=4, label="Held out")
        panel.axvline((times[fitted][-1] + times[~fitted][0]) / 2, color=GREY, linewidth=1, linestyle=":")
    bottom, top = panel.get_ylim()
    for band, alpha, name in ((spread.band, 0.3, "the model"), (spread.scatter, 0.12, "counts")):
        if band is not None:
            low, high = band[:, run]
            panel.fill_between(times, low, high, color=COLOURS[0], alpha=alpha, linewidth=0, label=f"95% of {name}")
    top = min(panel.get_ylim()[1], max(top, 0) + (_HEADROOM - 1) * (top - min(bottom, 0)))
    # The margin below is a share of what is shown, and not of all that was cut off.
    lowest = panel.dataLim.y0
    panel.set_ylim(lowest - _MARGIN * (top - lowest), top)


def _draw_residuals(panel: Axes, sample: Sample) -> None:
    times, residuals = sample.observer.rows.starts, sample.observer.rows.reports - sample.predicted
    panel.axhline(0, color=GREY, linewidth=1)
    panel.vlines(times, 0, residuals, color=COLOURS[1])
    for wanted, face in ((sample.fitted, COLOURS[1]), (~sample.fitted, "white")):
        panel.plot(times[wanted], residuals[wanted], "o", color=COLOURS[1], mfc=face, markersize=3)
    label_axis(panel.yaxis, "Reported minus model")


def _caption(fit: Fit, shown: int) -> str:
    text, forecast, count = f"RMSE {number_text(fit.summary['rmse'])}", fit.summary["holdout"], len(fit.layout.counts)
    if forecast and np.isfinite(forecast["rmse"]):
        text += f"; forecast {number_text(forecast['rmse'])}, last count repeated {number_text(forecast['naive_rmse'])}"
    return text + f"; the {shown} largest of {count} series" * (shown < count)
