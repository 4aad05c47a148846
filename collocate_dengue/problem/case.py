"""A problem with one scenario and the user's settings applied: every constant is a number."""

import graphlib
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from collocate_dengue.errors import Fault, InputError, suggest
from collocate_dengue.problem import limits
from collocate_dengue.problem.expression import Expression, Node, to_float
from collocate_dengue.problem.kinds import Kind, in_order, kind_of, name_kinds
from collocate_dengue.problem.parser import parse
from collocate_dengue.problem.statement import NO_CONTROL, Input, Problem, Scenario
from collocate_dengue.problem.toml_text import Key

Setting = float | str | Expression


@dataclass(frozen=True)
class FreeControl:
    min: float
    max: float
    every: float | None


@dataclass(frozen=True)
class Case:
    problem: Problem
    scenario: str
    # What the scenario and the user set, by name.
    overrides: Mapping[str, Expression]
    # Parameters, and the definitions that are constant.
    constants: Mapping[str, float]
    initial: Mapping[str, float]
    state_bounds: Mapping[str, tuple[float, float]]
    free: Mapping[str, FreeControl]
    held: Mapping[str, float]
    # Every control's level when it is not in use.
    off: Mapping[str, float]
    # Every control's bounds, whether or not it is optimised.
    ranges: Mapping[str, tuple[float, float]]
    inputs: Mapping[str, Input]
    start: float
    earliest_end: float
    latest_end: float

    @property
    def free_end(self) -> bool:
        return self.earliest_end < self.latest_end

    @property
    def levels(self) -> dict[str, Expression]:
        """What each held control is held at."""
        return {name: self.overrides.get(name, self.problem.controls[name].off) for name in self.held}

    @property
    def in_use(self) -> list[str]:
        """The controls that are not off."""
        return [name for name, level in self.off.items() if self.held.get(name) != level]

    def describe(self) -> dict[str, Any]:
        """The resolved problem, as plain data. An open bound is None."""

        def bounds(low: float, high: float) -> dict[str, float | None]:
            return {"min": low if low > -math.inf else None, "max": high if high < math.inf else None}

        problem = self.problem
        end = bounds(self.earliest_end, self.latest_end) if self.free_end else self.latest_end
        sense = "maximize" if problem.maximize else "minimize"
        return {
            "name": problem.name,
            "title": problem.title,
            "scenario": self.scenario,
            "set": {name: value.text for name, value in self.overrides.items()},
            "time": {"start": self.start, "end": end, "unit": problem.time_unit},
            "parameters": {name: self.constants[name] for name in problem.parameters},
            "states": {
                name: {"initial": self.initial[name], **bounds(*self.state_bounds[name])} for name in self.initial
            },
            "controls": {name: {**bounds(free.min, free.max), "every": free.every} for name, free in self.free.items()},
            "held": dict(self.held),
            "off": dict(self.off),
            "inputs": {name: vars(series) for name, series in problem.inputs.items()},
            "definitions": {name: value.text for name, value in problem.definitions.items()},
            "dynamics": {name: state.rate.text for name, state in problem.states.items()},
            "objective": {sense: problem.objective.text} if problem.objective else {},
            "constraints": {name: constraint.text for name, constraint in problem.constraints.items()},
            "outputs": {name: value.text for name, value in problem.outputs.items()},
        }

    def fingerprint(self, *extra: object) -> str:
        """Equal for two cases only when everything that decides their answer is equal."""
        content = {
            key: value for key, value in self.describe().items() if key not in ("name", "title", "scenario", "set")
        }
        series = {name: vars(it) for name, it in self.inputs.items() if name in self.problem.controls}
        return hashlib.sha256(json.dumps([content, series, extra]).encode()).hexdigest()[:20]


def resolve(
    problem: Problem,
    scenario: str | None = None,
    settings: Mapping[str, Setting] | None = None,
    every: float | None = None,
    controls: Iterable[str] | None = None,
) -> Case:
    """Apply a scenario and then `settings`. `controls` replaces the scenario's list of optimised controls."""
    if not isinstance(scenario, str | None) or not isinstance(settings, Mapping | None):
        raise InputError('`scenario` is a name, and `set` a dictionary, as in scenario="both", set={"beta": 0.5}.')
    scenario = problem.default_scenario if scenario is None else scenario
    plan = find_scenario(problem, scenario)
    kinds = name_kinds(problem)
    overrides = {
        **plan.set,
        **{name: _setting(problem, kinds, name, given) for name, given in (settings or {}).items()},
    }
    numbers = _Numbers(problem, overrides)
    steady = {name: value for name, value in problem.definitions.items() if not kinds[name]}
    constants = numbers.group({**problem.parameters, **steady})
    initial = numbers.group({name: state.initial for name, state in problem.states.items()})
    chosen = set(plan.controls if controls is None else controls) - overrides.keys()
    start = numbers.value(("time", "start"), problem.start)
    earliest, latest = (numbers.value(("time", "end"), end) for end in (problem.earliest_end, problem.latest_end))
    if latest <= start or earliest < start:
        numbers.complain(("time", "end"), f"the end ({earliest:g}) must come after the start ({start:g}). Raise it.")
    elif earliest > latest:
        numbers.complain(("time", "end"), f"min ({earliest:g}) is above max ({latest:g}). Swap them.")
    free, ranges = {}, {}
    for name, control in problem.controls.items():
        low, high = ranges[name] = numbers.bounds(("controls", name), control.min, control.max)
        step = every if every is not None or not control.every else numbers.value(("controls", name), control.every)
        if step is not None and not (0 < step < math.inf and (latest - start) / step <= limits.MESH_INTERVALS):
            numbers.complain(
                ("controls", name),
                f"every = {step:g} must be above 0, and within the limit of {limits.MESH_INTERVALS} blocks. Raise it.",
            )
        if name in chosen:
            free[name] = FreeControl(low, high, step)
    case = Case(
        problem=problem,
        scenario=scenario,
        overrides=overrides,
        constants=constants,
        initial={name: initial[name] for name in problem.states},
        state_bounds={name: numbers.bounds(("states", name), it.min, it.max) for name, it in problem.states.items()},
        free=free,
        held={
            name: numbers.value(("controls", name), overrides.get(name, control.off))
            for name, control in problem.controls.items()
            if name not in free
        },
        off={name: numbers.value(("controls", name), control.off) for name, control in problem.controls.items()},
        ranges=ranges,
        inputs={name: numbers.covering(name, series, start, latest) for name, series in problem.inputs.items()},
        start=start,
        earliest_end=earliest,
        latest_end=latest,
    )
    if numbers.faults:
        raise InputError(*dict.fromkeys(numbers.faults))
    return case


def without_control(case: Case, end: float | None = None) -> Case:
    """The baseline, up to `end`: the case's conditions with every control off, or as the file's no-control has it."""
    problem = case.problem
    conditions = {name: value for name, value in case.overrides.items() if name not in problem.controls}
    off = resolve(problem, NO_CONTROL, conditions | dict(find_scenario(problem, NO_CONTROL).set), controls=())
    return off if end is None else replace(off, earliest_end=end, latest_end=end)


def on_the_clock(series: Input, start: float, end: float) -> Input:
    """The series in the problem's time, which it must cover. A held series lasts one more step after its last point."""
    times = tuple(time + start * series.from_start for time in series.times)
    if times:
        last = 2 * times[-1] - times[-2] if series.held and len(times) > 1 else times[-1]
        slack = 1e-9 * (end - start)
        if times[0] > start + slack or last < end - slack:
            raise InputError(
                f"the series covers t = {times[0]:g} to {last:g}, but the horizon is {start:g} to {end:g}. "
                "Add rows, or shorten the horizon."
            )
    return Input(times, tuple(series.values), series.held)


def constant_value(case: Case, tree: Node | None) -> float:
    """The tree's value, or NaN if it is not a constant."""
    try:
        return math.nan if tree is None else to_float(tree, case.constants)
    except KeyError:
        return math.nan


def find_scenario(problem: Problem, name: str) -> Scenario:
    if name in problem.scenarios:
        return problem.scenarios[name]
    if name == NO_CONTROL:
        return Scenario("No control", (), {})
    message = f"there is no scenario '{name}'. {suggest(str(name), problem.scenarios)}"
    raise InputError(Fault(message, file=str(problem.source.path)))


def require_settable(problem: Problem, name: str) -> None:
    if name in problem.definitions:
        raise InputError(f"'{name}' is a definition, and cannot be set. Set a parameter that it uses.")
    if name not in problem.settable and name in ("end", "time.end"):
        raise InputError('the horizon changes through a parameter: write end = "T", and give T under [parameters].')
    if name not in problem.settable:
        raise InputError(f"there is no parameter, state or control '{name}'. {suggest(str(name), problem.settable)}")


def _setting(problem: Problem, kinds: Mapping[str, Kind], name: str, given: Setting) -> Expression:
    require_settable(problem, name)
    try:
        expression = given if isinstance(given, Expression) else parse(str(given), problem.names)
        if kind_of(expression.tree, kinds):
            raise InputError("give a number, or an expression of parameters.")
    except InputError as error:
        raise InputError(f"cannot set {name} to '{str(given)[:60]}': {error}") from None
    return expression


class _Numbers:
    """Works out constants one after another, and collects those that have no sensible value."""

    def __init__(self, problem: Problem, overrides: Mapping[str, Expression]) -> None:
        self.problem = problem
        self.overrides = overrides
        self.values: dict[str, float] = {}
        self.faults: list[Fault] = []

    def complain(self, key: Key, message: str) -> None:
        self.faults.append(self.problem.source.fault(key, message))

    def value(self, key: Key, expression: Expression) -> float:
        value = to_float(expression.tree, self.values)
        if math.isfinite(value):
            return value
        if all(math.isfinite(self.values[name]) for name in expression.names):
            self.complain(
                key,
                f"'{expression.text[:60]}' has no finite value (NaN, or too large). "
                "Look for a division by 0, a root or log of a negative number, or a huge power.",
            )
        return math.nan

    def group(self, expressions: Mapping[str, Expression]) -> dict[str, float]:
        expressions = {name: self.overrides.get(name, expression) for name, expression in expressions.items()}
        try:
            order = in_order(expressions)
        except graphlib.CycleError as error:
            raise InputError(f"what is set is circular: {' -> '.join(error.args[1])}. Give one a number.") from None
        problem = self.problem
        for name in order:
            section = (
                "states" if name in problem.states else "parameters" if name in problem.parameters else "definitions"
            )
            self.values[name] = self.value((section, name), expressions[name])
        return {name: self.values[name] for name in order}

    def bounds(self, key: Key, lower: Expression | None, upper: Expression | None) -> tuple[float, float]:
        low = self.value(key, lower) if lower else -math.inf
        high = self.value(key, upper) if upper else math.inf
        if low > high:
            self.complain(key, f"min ({low:g}) is above max ({high:g}). Swap them.")
        return low, high

    def covering(self, name: str, series: Input, start: float, end: float) -> Input:
        try:
            return on_the_clock(series, start, end)
        except InputError as error:
            self.complain(("inputs", name), str(error))
            return series
