"""The figure of a fit."""

import numpy as np
from matplotlib.figure import Figure

from collocate_dengue.epidemiology.notation import number_text
from collocate_dengue.presentation.figures.labels import (
    entitle,
    label_axis,
    label_time,
    literal,
    typed_label,
)
from collocate_dengue.presentation.figures.series import add_legend
from collocate_dengue.presentation.figures.style import (
    COLOURS,
    GREY,
    panels,
)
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
    above.plot(*model, color=COLOURS[0], label=f"Model: {typed_label(problem, observed)}")
    label_axis(above.yaxis, literal(series.column, 30))
    below.axhline(0, color=GREY, linewidth=1)
    below.vlines(times, 0, series.values - predicted, color=COLOURS[1])
    below.plot(times, series.values - predicted, "o", color=COLOURS[1], markersize=3)
    label_axis(below.yaxis, "Reported minus model")
    below.sharex(above)
    label_time(below, problem, f", from {series.origin[1]}" * series.dated)
    add_legend(figure, [above])
    entitle(figure, problem.title, f"RMSE {number_text(rmse)}")
    return figure
