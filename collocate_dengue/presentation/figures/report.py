"""The figures that only a report has."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from collocate_dengue.presentation.figures.labels import label_axis, label_time, literal, strategy_label
from collocate_dengue.presentation.figures.merging import label_merged, members_of, merged, merged_curve
from collocate_dengue.presentation.figures.series import add_legend, curve_style, marker_style
from collocate_dengue.presentation.figures.style import GREY, fit_scale, letter, panels, share_scale
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.results.curves import shown_names
from collocate_dengue.solver.answer.result import Result

MOST_CONTROLS = 6


def scenarios_figure(problem: Problem, results: Mapping[str, Result]) -> Figure:
    """Every scenario's controls, and the states that matter."""
    controls, ranges = list(merged(problem, problem.controls))[:MOST_CONTROLS], next(iter(results.values())).case.ranges
    names = [*controls, *merged(problem, shown_names(problem))]
    figure, axes = panels(len(names), *((2, (4.2, 2.7)) if len(names) in (1, 2, 4) else (3, (3.3, 2.5))))
    for panel, name in zip(axes, names, strict=True):
        curves = []
        for index, (scenario, result) in enumerate(results.items()):
            if name not in controls or set(members_of(problem, name)) & set(result.case.in_use):
                curves.append(merged_curve(result.case, result.table, name))
                style = curve_style(index, len(results), GREY if scenario == NO_CONTROL else None)
                panel.plot(result.table["t"], curves[-1], label=strategy_label(problem, scenario, 50), **style)
        if curves and name not in controls:
            fit_scale(panel, curves)
        elif not any(values.any() for values in curves):
            panel.set_ylim(-0.05, 1.05)
        label_merged(panel.yaxis, problem, name, 26)
        label_time(panel, problem)
    share_scale((ranges.get(name, name), panel) for name, panel in zip(controls, axes, strict=False))
    letter(axes)
    add_legend(figure, axes[-1:])
    return figure


def checks_figure(results: Mapping[str, Result]) -> Figure:
    """Each check's figure as a share of its limit."""
    figure, (panel,) = panels(1, size=(7.5, 0.6 + 0.33 * len(results)))
    kinds = dict.fromkeys(kind for result in results.values() for kind in result.checks if kind != "second_order")
    for index, kind in enumerate(kinds):
        # Each kind has its own height in the row, since the smallest errors all lie at one place.
        rows = [
            (max(result.checks[kind].ratio, 1e-6), row + 0.5 * ((index + 0.5) / len(kinds) - 0.5))
            for row, result in enumerate(results.values())
            if kind in result.checks
        ]
        panel.plot(*zip(*rows, strict=True), linestyle="", label=kind.replace("_", " "), **marker_style(index))
    panel.axvline(1, color="black", linestyle=":", label="limit")
    panel.set_xscale("log")
    panel.set_yticks(range(len(results)), [literal(name, 40) for name in results])
    panel.set_ylim(len(results) - 0.5, -0.5)
    label_axis(panel.xaxis, "Error as a share of its limit (the smallest are drawn at 10⁻⁶)")
    add_legend(figure, [panel])
    return figure
