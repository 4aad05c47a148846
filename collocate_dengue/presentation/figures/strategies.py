"""The cost-effectiveness plane."""

from typing import Any

from matplotlib.figure import Figure

from collocate_dengue.presentation.figures.style import COLOURS, GREY, axis_label, literal, panels
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.studies.comparison import comparison_of
from collocate_dengue.studies.strategies import DOMINATED, EFFICIENT


def plane_figure(problem: Problem, rows: list[dict[str, Any]]) -> Figure:
    named, ranked = comparison_of(problem), [row for row in rows if row["standing"]]
    figure, (panel,) = panels(1, size=(8, 3.8))
    frontier = [row for row in ranked if row["standing"] == EFFICIENT]
    panel.plot(
        [row["averted"] for row in frontier],
        [row["cost"] for row in frontier],
        color=GREY,
        linewidth=1.2,
        label="Efficient frontier",
    )
    for index, row in enumerate(ranked[:16]):
        colour, efficient = COLOURS[index % len(COLOURS)], row["standing"] == EFFICIENT
        name = row["strategy"]
        label = literal(find_scenario(problem, name).label if name in (*problem.scenarios, NO_CONTROL) else name, 30)
        label += "" if efficient else f"\n({row['standing']})"
        look: dict[str, Any] = {
            "markerfacecolor": colour if efficient else "none",
            "markersize": 12 if row["standing"] == DOMINATED else 8,
        }
        panel.plot(row["averted"], row["cost"], "osD^v<>p"[index % 8], color=colour, label=label, **look)
    panel.plot([row["averted"] for row in ranked[16:]], [row["cost"] for row in ranked[16:]], ".", color=GREY)
    panel.set_xlabel(f"Averted: {axis_label(problem, named.effect, 60)}")
    panel.set_ylabel(axis_label(problem, named.cost))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.suptitle(literal(problem.title, 80), fontsize=11)
    return figure
