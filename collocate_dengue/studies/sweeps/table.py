"""sweep.csv and prcc.csv."""

from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from collocate_dengue.errors import InputError
from collocate_dengue.problem.cases.directing import names_of_the_model
from collocate_dengue.problem.cases.resolving import find_scenario
from collocate_dengue.results.files import own_column
from collocate_dengue.results.layout import Summary
from collocate_dengue.solver.answer.result import FAILED, VERIFIED
from collocate_dengue.studies.sweeps.design import Design, DesignPoint
from collocate_dengue.studies.sweeps.running import SweepRun

if TYPE_CHECKING:
    import pandas as pd

_SHAPE_FIGURES = ("time_at_max", "time_at_min", "initial", "mean", "peak", "peak_time", "final")


class Correlation(TypedDict):
    """A row of prcc.csv."""

    scenario: Hashable
    output: str
    parameter: str
    prcc: float
    p_value: float


class BestRule(TypedDict):
    values: dict[str, float]
    objective: float
    run: str


class SweepColumns:
    """The columns' names. A user's name that would repeat another column gets a prefix."""

    def __init__(self, design: Design) -> None:
        problem = design.problem
        taken = {"scenario", "status", "objective", "reason", "run"}

        claim = partial(own_column, taken)

        self.varied = {name: claim(name, "set") for name in design.names}
        self.outputs = {name: claim(name, "output") for name in problem.outputs}
        scenarios = [
            problem.scenarios[name] for name in {*design.scenarios, *design.row_scenarios} if name in problem.scenarios
        ]
        held = {name for key in (*design.names, *design.fixed) for name in problem.vocabulary.meant_by(key)}
        chosen = [
            name
            for name in problem.controls
            if any(name in it.controls and name not in {*it.set, *held} for it in scenarios)
        ]
        self.constants = {name: claim(name, "control") for name in chosen if problem.controls[name].constant}
        self.controls = [name for name in chosen if name not in self.constants]
        self.shapes = {
            (name, figure): claim(f"{name}_{figure}", "control")
            for name in self.controls
            for figure in ("shape", *_SHAPE_FIGURES)
        }
        # A scenario that is simulated may break a constraint.
        self.broken = [claim("broken", "run")] if any(it.directed for it in scenarios) else []
        self.header = [
            "scenario",
            *self.varied.values(),
            "status",
            "objective",
            *self.outputs.values(),
            *self.constants.values(),
            *self.shapes.values(),
            *self.broken,
            "reason",
            "run",
        ]

    def row(self, point: DesignPoint, summary: Summary, run: str = "") -> list[object]:
        outputs, shapes = summary.get("outputs", {}), summary.get("shapes", {})
        figures = (
            shapes[name].get("name" if figure == "shape" else figure) if name in shapes else None
            for name, figure in self.shapes
        )
        constants = (
            summary.get("constants", {}).get(name, shapes[name]["initial"] if name in shapes else None)
            for name in self.constants
        )
        measured = [summary.get("objective"), *map(outputs.get, self.outputs), *constants, *figures]
        measured += [" ".join(summary.get("broken") or ()) for _ in self.broken]
        return [point.scenario, *point.values.values(), summary["status"], *measured, summary["reason"], run]


def stored_rows(run: SweepRun, columns: SweepColumns) -> Iterator[list[object]]:
    for point in run.design.points():
        try:
            path = run.path(point)
        except InputError as error:
            yield columns.row(point, {"status": FAILED, "reason": " ".join(str(error).split())})
            continue
        if summary := run.store.summary_at(path):
            yield columns.row(point, summary, f"points/{path.name}")
        else:
            reason = run.errors.get(path.name, "its run is missing from the folder.")
            yield columns.row(point, {"status": FAILED, "reason": reason})


def best_rules(design: Design, columns: SweepColumns, rows: Iterable[list[Any]]) -> dict[str, BestRule | None]:
    """For each scenario whose rule alone the sweep varies, its best point that breaks no constraint, if there is one.

    Points that differ in the model itself are different worlds, and none is the best of them.
    """
    problem, found = design.problem, dict[str, BestRule | None]()
    varied = {name for key in design.names for name in problem.vocabulary.meant_by(key)}
    if not problem.objective or varied & names_of_the_model(problem):
        return found
    for name in dict.fromkeys(design.row_scenarios or design.scenarios):
        found |= {name: None} if find_scenario(problem, name).rule else {}
    sense = -1 if problem.maximize else 1
    for row in (dict(zip(columns.header, it, strict=True)) for it in (rows if found else ())):
        if row["scenario"] in found and row["status"] in VERIFIED and not row[columns.broken[0]]:
            best = found[row["scenario"]]
            if best is None or sense * row["objective"] < sense * best["objective"]:
                values = {name: row[title] for name, title in columns.varied.items()}
                found[row["scenario"]] = {"values": values, "objective": row["objective"], "run": row["run"]}
    return found


def correlation_rows(table: "pd.DataFrame", columns: SweepColumns) -> list[Correlation]:
    from collocate_dengue.studies.sweeps.correlation import partial_rank_correlations

    rows: list[Correlation] = []
    for scenario, group in table[table["status"].isin(VERIFIED)].groupby("scenario", sort=False):
        for output in ("objective", *columns.outputs.values(), *columns.constants.values()):
            known = group[group[output].notna()]
            if len(known):
                found = partial_rank_correlations(
                    known[list(columns.varied.values())].to_numpy(float), known[output].to_numpy(float)
                )
                rows += [
                    {"scenario": scenario, "output": output, "parameter": name, "prcc": value, "p_value": chance}
                    for name, (value, chance) in zip(columns.varied, found, strict=True)
                ]
    return rows
