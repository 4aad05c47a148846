"""The figure of a fit."""

import numpy as np
from matplotlib.figure import Figure

from collocate_dengue.presentation.figures.style import COLOURS, GREY, literal, panels, time_label
from collocate_dengue.problem.statement import Problem
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.tables.observed import Series


def fit_figure(
    problem: Problem, series: Series, times: Array, model: tuple[Array, Array], observed: str, rmse: float
) -> Figure:
    """`model` is times and predictions, for the missing periods too."""
    figure, (above, below) = panels(2, columns=1, size=(7.5, 2.6))
    predicted = np.interp(times, *model)
    above.plot(times, series.values, "o", color="black", markersize=3.5, label="Reported")
    above.plot(*model, color=COLOURS[0], label=literal(f"Model: {observed}", 50))
    above.set_ylabel(literal(series.column, 30))
    above.legend(frameon=False, fontsize=9)
    below.axhline(0, color=GREY, linewidth=1)
    below.vlines(times, 0, series.values - predicted, color=COLOURS[1])
    below.plot(times, series.values - predicted, "o", color=COLOURS[1], markersize=3)
    below.set_ylabel("Reported minus model")
    below.set_xlabel(time_label(problem) + literal(f", from {series.origin[1]}") * series.dated)
    figure.suptitle(f"{literal(problem.title, 80)}\nRMSE {rmse:.4g}", fontsize=11)
    return figure
