"""The content of summary.json."""

import platform
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import cast

import numpy as np

from collocate_dengue.problem.case import FreeControl
from collocate_dengue.problem.cases.climate import climate_warnings
from collocate_dengue.problem.cases.occurrences import BEGINNING, SLIVER, occurrences
from collocate_dengue.problem.language.vocabulary import split_key
from collocate_dengue.problem.statement import Problem
from collocate_dengue.results.curves import constants_in
from collocate_dengue.results.files import plain
from collocate_dengue.results.layout import CheckSummary, EventSummary, Shape, Summary, WholeSummary
from collocate_dengue.results.room import room_of
from collocate_dengue.results.shapes import describe_constant, describe_shape, describe_sizes
from collocate_dengue.solver.answer.result import OPTIMAL, Result
from collocate_dengue.solver.answer.starts import counts_of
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


def shapes_of(result: Result) -> dict[str, Shape]:
    return {name: _shape(result, name) for name in result.case.free if result.table}


def _shape(result: Result, name: str) -> Shape:
    case, table, idle = result.case, result.table, name in result.undetermined
    if table["t"][-1] > case.problem.act_until:  # a shape is that of the decisions
        rows = int(np.searchsorted(table["t"], case.problem.act_until - SLIVER * np.ptp(table["t"]))) + 1
        table = {title: values[:rows] for title, values in table.items()}
    control = FreeControl(*case.ranges[name], case.free[name].every)
    if case.free[name].constant:
        return describe_constant(table["t"], float(table[name][-1]), control, idle)
    if case.free[name].at:
        times, sizes = np.reshape([(it["t"], it[name]) for it in result.events if name in it], (-1, 2)).T
        return describe_sizes(times, sizes, case.off[name], idle)
    return describe_shape(table["t"], table[name], control, idle, room_of(case, table, name))


def events_of(result: Result) -> list[EventSummary]:
    """The controls stand apart, since one may be called `event` or `date`."""
    calendar, controls = result.case.problem.calendar, result.case.problem.controls
    names = [it.event for it in occurrences(result.case) if it.event != BEGINNING]
    found = []
    for name, it in zip(names, result.events, strict=False):
        time, sizes = it["t"], {key: it[key] for key in it if key in controls and controls[key].at == name}
        if calendar:
            found.append(EventSummary(event=name, t=time, date=calendar.date_of(time), controls=sizes))
        else:
            found.append(EventSummary(event=name, t=time, controls=sizes))
    return found


def _remarks(problem: Problem) -> list[str]:
    """What the readers of the problem's tables warn of, once for each entry."""
    found: dict[tuple[str, str], str] = {}
    for name, series in problem.inputs.items():
        for warning in series.read["warnings"] if series.read else ():
            found.setdefault((split_key(name)[0], warning), f"the input {name}: {warning}")
    return [*map(str, problem.remarks), *found.values()]


def summarise(result: Result, settings: Settings) -> Summary:
    case = result.case
    whole: Summary = {"whole": cast(WholeSummary, asdict(result.whole))} if result.whole else {}
    summary: Summary = {
        "format": RUN_FORMAT,
        "status": result.status,
        "reason": result.reason,
        "objective": result.objective,
        "final_time": result.table["t"][-1] if result.table else None,
        "outputs": dict(result.outputs),
        "constants": constants_in(case, result.table),
        "events": events_of(result),
        "burden": burden_name(case.problem),
        "verification": {
            name: CheckSummary(value=it.value, limit=it.limit, passed=it.passed) for name, it in result.checks.items()
        },
        "shadow_prices": dict(result.shadow_prices),
        "one_sided_prices": list(result.one_sided),
        "gives_away": result.gives_away,
        **whole,
        "broken": list(result.broken) if result.verified else None,
        "shapes": shapes_of(result),
        "other_optima": list(result.other_optima),
        "search": counts_of(result.starts) if result.status == OPTIMAL and result.starts else None,
        "warnings": [*_remarks(case.problem), *climate_warnings(case), *map(str, result.warnings)],
        "cut_short": result.cut_short,
        "read": {"inputs": {name: it.read for name, it in case.problem.inputs.items() if it.read}, "controls": []},
        "problem": case.describe(),
        "source": case.problem.source.text,
        "settings": settings.chosen,
        "versions": versions(),
        "timings": {"solve": result.effort.seconds or None},
        "effort": result.effort.described(),
    }
    return cast(Summary, plain(summary))


def burden_name(problem: Problem) -> str | None:
    """The output that control is meant to lower."""
    return problem.comparison.effect if problem.comparison else next(iter(problem.outputs), None)
