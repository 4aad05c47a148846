"""The figure of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from collocate_dengue.epidemiology.notation import number_text
from collocate_dengue.errors import InputError
from collocate_dengue.presentation.figures.labels import (
    entitle,
    label_axis,
    label_quantity,
    label_time,
    quantity_label,
)
from collocate_dengue.presentation.figures.series import add_legend, curve_style
from collocate_dengue.presentation.figures.style import (
    COLOURS,
    GREY,
    fit_scale,
    letter,
    panels,
    share_scale,
)
from collocate_dengue.problem.case import Case, FreeControl, constant_value
from collocate_dengue.problem.expression import Name
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.results.curves import curve, shown_names
from collocate_dengue.solver.answer.result import VERIFIED, Result
from collocate_dengue.solver.numerics.arrays import Array

_MOST_CONTROL_PANELS, _MOST_NAMED = 4, 24


def solution_figure(
    case: Case, summary: Mapping[str, Any], table: Mapping[str, Array], baseline: Result | None
) -> Figure:
    if not table:
        raise InputError(f"this run has no trajectory to draw: {summary['reason']}")
    problem, names = case.problem, shown_names(case.problem)
    controls = [name for name in problem.controls if name in case.free or (table[name] != case.off[name]).any()]
    groups = _control_groups(case, controls)
    count = len(groups) + len(names)
    figure, axes = panels(count, columns=3 if count in (3, 5, 6) else 2)
    for panel, group in zip(axes, groups, strict=False):
        _draw_controls(panel, case, table, group)
    share_scale((case.ranges[group[0]], panel) for panel, group in zip(axes, groups, strict=False))
    own = {"optimal": "Optimal control", "simulated": "Simulated"}.get(summary["status"], "Best plan found")
    for panel, name in zip(axes[len(groups) :], names, strict=True):
        curves = [curve(case, table, name)]
        panel.plot(table["t"], curves[0], color=COLOURS[0], linewidth=2.4, label=own, zorder=3)
        if baseline and controls:
            curves.append(curve(baseline.case, baseline.table, name))
            panel.plot(
                baseline.table["t"],
                curves[1],
                color="black",
                linestyle="--",
                linewidth=1.1,
                label="No control",
                zorder=4,
            )
        for limit in _limits(case, name, curves):
            panel.axhline(limit, color="black", linestyle=":", linewidth=1.1, label="Limit")
        fit_scale(panel, curves)
        label_quantity(panel.yaxis, problem, name)
    letter(axes)
    for panel in axes:
        label_time(panel, problem)
        panel.set_xlim(table["t"][0], table["t"][-1])
    add_legend(figure, axes[::-1])
    scenario = "" if case.scenario == "default" else find_scenario(problem, case.scenario).label
    doubt = "" if summary["status"] in VERIFIED else f" ({summary['status'].upper()})"
    entitle(figure, *([problem.title, scenario + doubt] if scenario else [problem.title + doubt]))
    return figure


def _control_groups(case: Case, controls: list[str]) -> list[list[str]]:
    """A panel for each; or if there are many, for each set with the same bounds."""
    alike: dict[tuple[float, float], list[str]] = {}
    for name in controls:
        alike.setdefault(case.ranges[name], []).append(name)
    if len(controls) <= _MOST_CONTROL_PANELS:
        return [[name] for name in controls]
    return list(alike.values()) if len(alike) <= 2 * _MOST_CONTROL_PANELS else [controls]


def _draw_controls(panel: Axes, case: Case, table: Mapping[str, Array], names: list[str]) -> None:
    times, problem = table["t"], case.problem
    if len(names) == 1:
        panel.plot(times, table[names[0]], color=COLOURS[0], linewidth=1.9)
        label_quantity(panel.yaxis, problem, names[0])
    else:
        for name in names:
            # Each has a style of its own in the whole figure, since the panels share a legend.
            style = curve_style(list(problem.controls).index(name), len(problem.controls))
            style |= {"label": quantity_label(problem, name)} if len(names) <= _MOST_NAMED else {"marker": ""}
            panel.plot(times, table[name], **style)
        label_axis(panel.yaxis, "Controls" if len(names) <= _MOST_NAMED else f"{len(names)} controls")
    if len({case.ranges[name] for name in names}) == 1 and (free := [name for name in names if name in case.free]):
        twins = [name for name in case.free if case.ranges[name] == case.ranges[free[0]]]
        _draw_bounds(panel, case.free[free[0]], np.concatenate([table[name] for name in twins]))


def _draw_bounds(panel: Axes, control: FreeControl, values: Array) -> None:
    """A bound that is far away would flatten the curve, so it is given in words instead."""
    far = []
    for word, bound in (("min", control.min), ("max", control.max)):
        if not np.isfinite(bound):
            continue
        if np.abs(values - bound).min() > 6 * max(np.abs(values).max(), 1e-4 * abs(bound)) > 7e-4 * abs(bound):
            far.append(f"{word} = {number_text(bound)}")
        else:
            panel.axhline(bound, color="black", linestyle=":", linewidth=1.1, label="Limit", zorder=1)
    if far:
        panel.set_title(f"off the scale: {', '.join(far)}", loc="right", fontsize=8, color=GREY)


def _limits(case: Case, name: str, curves: list[Array]) -> list[float]:
    """The state's constant bounds that the curves come near."""
    written = [constraint.right for constraint in case.problem.constraints.values() if constraint.left == Name(name)]
    limits = [*case.state_bounds.get(name, ()), *(constant_value(case, tree) for tree in written)]
    low, high = min(values.min() for values in curves), max(values.max() for values in curves)
    return [limit for limit in limits if limit and low - 0.2 * (high - low) <= limit <= high + 0.2 * (high - low)]
