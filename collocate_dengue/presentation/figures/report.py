"""The figures that only a report has."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from collocate_dengue.presentation.figures.style import (
    COLOURS,
    GREY,
    axis_label,
    fit_scale,
    letter,
    line_style,
    literal,
    panels,
    time_label,
)
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.results.curves import curve, shown_names
from collocate_dengue.solver.answer.result import Result

_MOST_CONTROLS = 6


def scenarios_figure(problem: Problem, results: Mapping[str, Result]) -> Figure:
    """Every scenario's controls, and the states that matter."""
    names = [*list(problem.controls)[:_MOST_CONTROLS], *shown_names(problem)]
    figure, axes = panels(
        len(names), 2 if len(names) in (2, 4) else 3, (4.2, 2.7) if len(names) in (2, 4) else (3.3, 2.5)
    )
    for panel, name in zip(axes, names, strict=True):
        curves = []
        for index, (scenario, result) in enumerate(results.items()):
            values = curve(result.case, result.table, name)
            if name not in problem.controls or name in result.case.in_use:
                style = (
                    {"color": GREY, "linestyle": (0, (1, 1.5)), "linewidth": 1.4}
                    if scenario == NO_CONTROL
                    else line_style(index)
                )
                panel.plot(result.table["t"], values, label=literal(find_scenario(problem, scenario).label), **style)
                curves.append(values)
        if curves and name not in problem.controls:
            fit_scale(panel, curves)
        elif not any(values.any() for values in curves):
            panel.set_ylim(-0.05, 1.05)
        panel.set_ylabel(axis_label(problem, name, 26), fontsize=9)
        panel.set_xlabel(time_label(problem), fontsize=9)
    letter(axes)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def checks_figure(results: Mapping[str, Result]) -> Figure:
    """Each check's figure as a share of its limit."""
    figure, (panel,) = panels(1, size=(7.5, 0.9 + 0.33 * len(results)))
    kinds = [
        kind
        for kind in dict.fromkeys(kind for result in results.values() for kind in result.checks)
        if kind != "second_order"
    ]
    for index, kind in enumerate(kinds):
        rows = [
            (max(result.checks[kind].ratio, 1e-6), row)
            for row, result in enumerate(results.values())
            if kind in result.checks
        ]
        panel.plot(
            *zip(*rows, strict=True),
            "osD^v<>"[index % 7],
            color=COLOURS[index % 7],
            fillstyle="none",
            markeredgewidth=1.4,
            label=kind,
        )
    panel.axvline(1, color="black", linestyle=":", label="limit")
    panel.set_xscale("log")
    panel.set_yticks(range(len(results)), [literal(name) for name in results])
    panel.set(
        ylim=(len(results) - 0.5, -0.5), xlabel="Error as a share of its limit (the smallest are drawn at $10^{-6}$)"
    )
    figure.legend(loc="outside lower center", ncols=len(kinds) + 1, frameon=False, fontsize=9)
    return figure
