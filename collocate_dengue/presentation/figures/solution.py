"""The figure of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from collocate_dengue.errors import InputError
from collocate_dengue.presentation.figures.style import (
    COLOURS,
    GREY,
    axis_label,
    fit_scale,
    letter,
    literal,
    panels,
    time_label,
)
from collocate_dengue.problem.case import Case, FreeControl, constant_value
from collocate_dengue.problem.expression import Name
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.results.curves import curve, shown_names
from collocate_dengue.solver.answer.result import VERIFIED, Result
from collocate_dengue.solver.numerics.arrays import Array

_MOST_CONTROL_PANELS = 4


def solution_figure(
    case: Case, summary: Mapping[str, Any], table: Mapping[str, Array], baseline: Result | None
) -> Figure:
    if not table:
        raise InputError(f"this run has no trajectory to draw: {summary['reason']}")
    problem, names = case.problem, shown_names(case.problem)
    controls = [name for name in problem.controls if name in case.free or (table[name] != case.off[name]).any()]
    groups = [[name] for name in controls] if len(controls) <= _MOST_CONTROL_PANELS else [controls]
    count = len(groups) + len(names)
    figure, axes = panels(count, columns=3 if count in (3, 5, 6) else 2)
    for panel, group in zip(axes, groups, strict=False):
        for name in group:
            panel.plot(table["t"], table[name], color=COLOURS[0], linewidth=1.9 if len(group) == 1 else 0.9)
        panel.set_ylabel(axis_label(problem, group[0]) if len(group) == 1 else "Controls")
        if group[0] in case.free:
            draw_bounds(panel, case.free[group[0]], table[group[0]] if len(group) == 1 else None)
    own = {"optimal": "Optimal control", "simulated": "Simulated"}.get(summary["status"], "Best plan found")
    for panel, name in zip(axes[len(groups) :], names, strict=True):
        curves = [curve(case, table, name)]
        panel.plot(table["t"], curves[0], color=COLOURS[0], linewidth=1.9, label=own, zorder=3)
        if baseline and controls:
            curves.append(curve(baseline.case, baseline.table, name))
            panel.plot(baseline.table["t"], curves[1], color=GREY, linestyle="--", linewidth=1.4, label="No control")
        for limit in _limits(case, name, curves):
            panel.axhline(limit, color="black", linestyle=":", linewidth=1.1, label="Limit")
        fit_scale(panel, curves)
        panel.set_ylabel(axis_label(problem, name))
    letter(axes)
    for panel in axes:
        panel.set_xlabel(time_label(problem))
        panel.set_xlim(table["t"][0], table["t"][-1])
    entries = {label: line for panel in axes for line, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
    scenario = "" if case.scenario == "default" else f"\n{find_scenario(problem, case.scenario).label}"
    doubt = "" if summary["status"] in VERIFIED else f" ({summary['status'].upper()})"
    figure.suptitle(literal(problem.title, 80) + literal(scenario) + doubt, fontsize=11)
    return figure


def draw_bounds(panel: Axes, control: FreeControl, values: Array | None) -> None:
    """A bound that is far away would flatten the curve, so it is given in words instead."""
    far = []
    for word, bound in (("min", control.min), ("max", control.max)):
        if not np.isfinite(bound):
            continue
        if values is not None and np.abs(values - bound).min() > 6 * max(
            np.abs(values).max(), 1e-4 * abs(bound)
        ) > 7e-4 * abs(bound):
            far.append(f"{word} = {bound:.4g}")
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
