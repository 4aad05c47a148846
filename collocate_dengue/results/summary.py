"""The content of summary.json and schedule.csv."""

import math
import platform
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.statement import Problem
from collocate_dengue.results.files import plain
from collocate_dengue.results.shapes import describe_shape
from collocate_dengue.solver.answer.result import Result
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings

RUN_FORMAT = 1


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("collocate-dengue", "casadi", "numpy", "scipy"):
        try:
            found[package.replace("-", "_")] = metadata.version(package)
        except metadata.PackageNotFoundError:  # run from a checkout that was never installed
            found[package.replace("-", "_")] = "unknown"
    return found


def shapes_of(result: Result) -> dict[str, dict[str, Any]]:
    table, free = result.table, result.case.free if result.table else {}
    return {name: describe_shape(table["t"], table[name], free[name], name in result.undetermined) for name in free}


def summarise(result: Result, settings: Settings) -> dict[str, Any]:
    case, effort = result.case, dict(result.effort)
    summary = {
        "format": RUN_FORMAT,
        "status": result.status,
        "reason": result.reason,
        "objective": result.objective,
        "final_time": result.table["t"][-1] if result.table else None,
        "outputs": dict(result.outputs),
        "burden": burden_name(case.problem),
        "verification": {name: {**asdict(check), "passed": check.passed} for name, check in result.checks.items()},
        "shadow_prices": dict(result.shadow_prices),
        "shapes": shapes_of(result),
        "other_optima": result.other_optima,
        "warnings": result.warnings,
        "problem": case.describe(),
        "source": case.problem.source.text,
        "settings": {name: value for name, value in asdict(settings).items() if name != "verbose"},
        "versions": versions(),
        "timings": {"solve": effort.pop("seconds", None)},
        "effort": effort,
    }
    return dict(plain(summary))


def burden_name(problem: Problem) -> str | None:
    """The output that control is meant to lower."""
    return problem.comparison.effect if problem.comparison else next(iter(problem.outputs), None)


def cost_of_blocks(result: Result, settings: Settings) -> dict[str, Any]:
    """A plan in blocks against the continuous optimum."""
    case = result.case
    # A comparison must not take much longer than the answer that was asked for.
    limit = min(settings.time_limit, 20 + 3 * result.effort["seconds"])
    free = {name: replace(control, every=None) for name, control in case.free.items()}
    continuous = solve_case(replace(case, free=free), replace(settings, time_limit=limit))
    found: dict[str, Any] = {"continuous_status": continuous.status, "continuous_objective": continuous.objective}
    found |= {"extra_cost": None, "extra_share": None}
    if continuous.verified and result.objective is not None and continuous.objective is not None:
        extra = (result.objective - continuous.objective) * (-1 if case.problem.maximize else 1)
        found |= {
            "extra_cost": extra,
            "extra_share": extra / abs(continuous.objective) if continuous.objective else None,
        }
    return found


def schedule_rows(case: Case, table: Mapping[str, Array]) -> list[list[float]]:
    """From, to, and each control's level in that block: its mean, for one that is not held in blocks."""
    times = table["t"]
    steps = {control.every for control in case.free.values() if control.every}
    edges = [times[0] + step * np.arange(math.ceil((times[-1] - times[0]) / step)) for step in steps]
    nodes = distinct(np.concatenate(edges), times[0], times[-1])
    block = np.clip(np.searchsorted(nodes, (times[1:] + times[:-1]) / 2) - 1, 0, None)
    levels = (
        np.bincount(block, np.diff(times) * (table[name][1:] + table[name][:-1]) / 2) / np.diff(nodes)
        for name in case.problem.controls
    )
    return [[float(f"{value:.12g}") for value in row] for row in zip(nodes[:-1], nodes[1:], *levels, strict=True)]
