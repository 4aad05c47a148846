"""What a report says about one problem, ready for either template."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from collocate_dengue.presentation.figures.report import checks_figure, scenarios_figure
from collocate_dengue.presentation.figures.strategies import plane_figure
from collocate_dengue.presentation.figures.style import to_small_png
from collocate_dengue.presentation.figures.sweeps import SweepFigures
from collocate_dengue.presentation.saving import surviving_figure
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.resolving import resolve, without_control
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.results.files import safe_name
from collocate_dengue.results.summary import shapes_of, summarise
from collocate_dengue.solver.answer.result import Result
from collocate_dengue.studies.claims.judging import VERDICTS, Judgement, judge, part_cases
from collocate_dengue.studies.claims.runs import Runs
from collocate_dengue.studies.comparison import comparison_rows, unlike_conditions
from collocate_dengue.studies.strategies import strategy_cases
from collocate_dengue.studies.sweeps.design import named_design
from collocate_dengue.studies.sweeps.table import SweepColumns


@dataclass(frozen=True)
class Picture:
    file: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Block:
    """A titled part of a chapter. A table's first row is its header."""

    title: str
    text: str = ""
    table: list[list[str]] | None = None
    pictures: tuple[Picture, ...] = ()


@dataclass(frozen=True)
class Chapter:
    problem: Problem
    folder: str
    judgements: list[Judgement]
    equations: str
    values: list[list[str]]
    blocks: list[Block]
    # Runs that are shown, or that claims need, and that did not verify.
    failures: list[str]

    @property
    def tally(self) -> dict[str, int]:
        counts = Counter(judgement.verdict for judgement in self.judgements)
        return {verdict: counts[verdict] for verdict in VERDICTS}


def needed_runs(problem: Problem) -> Iterator[tuple[Case, str]]:
    """Each as (case, method)."""
    scenarios = _scenario_cases(problem).values()
    yield from ((case, "fbsm") for case in scenarios if case.free)
    cases = [*scenarios, *(strategy_cases(problem, None, None, False).values() if problem.comparison else ())]
    cases += [
        design.case(point)
        for design in (named_design(problem, name) for name in problem.sweeps)
        for point in design.points()
    ]
    cases += [
        case
        for claim in problem.claims.values()
        for part in claim.parts + claim.context
        for case in part_cases(problem, part)
    ]
    yield from ((case, "collocation") for case in cases)


def _scenario_cases(problem: Problem) -> dict[str, Case]:
    cases = {name: resolve(problem, name) for name in problem.scenarios}
    return cases if NO_CONTROL in cases else {**cases, NO_CONTROL: without_control(cases[problem.default_scenario])}


def cell(value: Any, digits: int = 4) -> str:
    return "" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


class _Writer:
    def __init__(self, problem: Problem, runs: Runs, plot: bool) -> None:
        self.problem, self.runs, self.plot = problem, runs, plot
        self._files: list[str] = []
        self.results = {name: runs.get(case) for name, case in _scenario_cases(problem).items()}

    def pictures(self, *wanted: tuple[str, str, Any]) -> tuple[Picture, ...]:
        pictures = []
        for name, caption, draw in wanted if self.plot else ():
            self._files.append(safe_name(name, self._files))
            with surviving_figure(name):
                pictures.append(Picture(f"{self._files[-1]}.png", caption, to_small_png(draw())))
        return tuple(pictures)

    def scenarios(self) -> Block:
        problem, verified = self.problem, {name: result for name, result in self.results.items() if result.verified}
        table = [["Scenario", "Status", "Objective", *problem.outputs, "Controls"]]
        for name, result in self.results.items():
            controls = [f"{control}: {shape['description']}" for control, shape in shapes_of(result).items()]
            controls += [
                f"{control} = {level:g}" for control, level in result.case.held.items() if control in result.case.in_use
            ]
            table.append(
                [
                    name,
                    result.status,
                    cell(result.objective, 7),
                    *(cell(result.outputs.get(output)) for output in problem.outputs),
                    "; ".join(controls),
                ]
            )
        caption = "Controls and infections in each scenario. Curves that coincide hide one another."
        return Block(
            "Scenarios",
            "",
            table,
            self.pictures(*[("scenarios", caption, lambda: scenarios_figure(problem, verified))] * bool(verified)),
        )

    def sweep(self, name: str) -> Block:
        design = named_design(self.problem, name)
        columns, label = SweepColumns(design), self.problem.sweeps[name].label
        results = [(point, self.runs.get(design.case(point))) for point in design.points()]
        table = pd.DataFrame(
            [columns.row(point, summarise(result, self.runs.settings)) for point, result in results],
            columns=columns.header,
        )
        figures = SweepFigures(design, table, lambda case: self.runs.get(case).table, label)
        varied = ", ".join(design.names)
        wanted = [(f"sweep-{name}", f"The runs, by {varied}.", figures.overlay)] * (not figures.table.empty)
        wanted += [(f"sweep-{name}-outputs", f"The outputs against {varied}.", figures.outputs)] * bool(
            figures.measures
        )
        fixed = ", ".join(f"{key} = {value.text}" for key, value in self.problem.sweeps[name].set.items())
        text = f"{len(figures.table)} of {len(table)} runs verified." + f" Fixed: {fixed}." * bool(fixed)
        return Block(f"Study: {label}", text, pictures=self.pictures(*wanted))

    def comparison(self) -> Block:
        results = {name: self.runs.get(case) for name, case in strategy_cases(self.problem, None, None, False).items()}
        rows, keys = comparison_rows(results), ("strategy", "burden", "averted", "cost", "acer", "icer", "standing")
        table = [
            ["Strategy", "Burden", "Averted", "Cost", "ACER", "ICER", "Standing"],
            *([cell(row[key]) for key in keys] for row in rows),
        ]
        text = (
            "ACER is the cost per unit of burden averted against no control; "
            "ICER is that against the next cheaper efficient strategy."
        )
        plane = ("cost-effectiveness", "The cost-effectiveness plane.", lambda: plane_figure(self.problem, rows))
        return Block("Cost-effectiveness", " ".join([text, *unlike_conditions(results)]), table, self.pictures(plane))

    def verification(self) -> Block:
        optimised = {name: result for name, result in self.results.items() if result.case.free}
        table = [["Scenario", "Collocation", "Forward-backward sweep", "Difference", "Replay error", "Control error"]]
        for name, result in optimised.items():
            sweep = self.runs.get(result.case, "fbsm")
            errors = [
                cell(result.checks[check].value, 2) if check in result.checks else ""
                for check in ("objective", "control")
            ]
            gap = sweep.objective / result.objective - 1 if sweep.objective is not None and result.objective else None
            table.append([name, _objective(result), _objective(sweep), cell(gap, 2), *errors])
        text = (
            "Each optimum is replayed by an independent integrator, and its control is compared with the minimiser of "
            "the Hamiltonian. The forward-backward sweep is a second method, from one start, held to the same checks."
        )
        checks = ("verification", "The checks on each collocation optimum.", lambda: checks_figure(optimised))
        return Block(
            "Verification", text, table, self.pictures(*[checks] * any(result.checks for result in optimised.values()))
        )


def _objective(result: Result) -> str:
    if result.objective is None:
        return "does not apply" if "handles no constraint" in result.reason else result.status
    return cell(result.objective, 8) + (
        "" if result.verified else " (stalled)" if "stalled" in result.reason else f" ({result.status})"
    )


def write_chapter(problem: Problem, folder: str, runs: Runs, plot: bool) -> Chapter:
    writer = _Writer(problem, runs, plot)
    blocks = [writer.scenarios(), *map(writer.sweep, problem.sweeps)]
    blocks += [writer.comparison()] if problem.comparison else []
    blocks += [writer.verification()] if any(result.case.free for result in writer.results.values()) else []
    needed = (runs.get(case) for case, method in needed_runs(problem) if method != "fbsm")
    failures = dict.fromkeys(
        f"{result.case.scenario} is {result.status}: {result.reason}" for result in needed if not result.verified
    )
    judgements = [judge(problem, name, runs) for name in problem.claims]
    return Chapter(problem, folder, judgements, _equations(problem), _values(problem), blocks, list(failures))


def _equations(problem: Problem) -> str:
    lines = [f"{name} = {value.text}" for name, value in problem.definitions.items()]
    lines += [f"d{name}/dt = {state.rate.text}" for name, state in problem.states.items()]
    lines += [f"{'maximise' if problem.maximize else 'minimise'} {problem.objective.text}"] if problem.objective else []
    ends = " to ".join(dict.fromkeys((problem.earliest_end.text, problem.latest_end.text)))
    return "\n".join(
        [
            *lines,
            *(f"subject to {it.text}" for it in problem.constraints.values()),
            f"from t = {problem.start.text} until {ends}",
        ]
    )


def _values(problem: Problem) -> list[list[str]]:
    values = {name: value.text for name, value in problem.parameters.items()}
    values |= {name: f"{state.initial.text} at the start" for name, state in problem.states.items()}
    values |= {
        name: f"{it.min.text if it.min else '-inf'} to {it.max.text if it.max else 'inf'}"
        for name, it in problem.controls.items()
    }
    return [
        ["Name", "Value", "Unit", "Meaning"],
        *([name, value, problem.units.get(name, ""), problem.labels.get(name, "")] for name, value in values.items()),
    ]
