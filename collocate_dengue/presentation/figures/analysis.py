"""The figures of analyze."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from collocate_dengue.presentation.figures.style import bars, literal, panels
from collocate_dengue.problem.statement import Problem

_MOST_BARS = 20


def sensitivity_figure(problem: Problem, heading: str, indices: Mapping[str, float]) -> Figure:
    ranked = sorted(((name, index) for name, index in indices.items() if index), key=lambda pair: -abs(pair[1]))
    figure, (panel,) = panels(1, size=(6.5, 1 + 0.27 * min(len(ranked), _MOST_BARS)))
    bars(panel, dict(ranked[:_MOST_BARS]))
    panel.set_xlabel("Sensitivity index: % change in the number for a 1% rise")
    figure.suptitle(f"{literal(problem.title, 70)}\n{heading}", fontsize=11)
    return figure
