"""A problem with one scenario and the user's settings applied: every constant is a number."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from collocate_dengue.problem.described import Bounds, CaseDescription, Features, Manner, TimeDescription
from collocate_dengue.problem.dwell import Dwell
from collocate_dengue.problem.language.expansion import is_shared
from collocate_dengue.problem.language.expression import Call, Expression, Node, to_float
from collocate_dengue.problem.statement import Input, Problem

# The input that is 1 while the controls act, and 0 from --act-until on. No file can have this name.
ACTING = "the controls act"


@dataclass(frozen=True)
class FreeControl:
    """Where a bound moves, the solver's variable is the share of the way from `lower` to `upper`, or the distance from
    the only one that there is. `min` and `max` are then that variable's."""

    min: float
    max: float
    every: float | None
    at: str = ""
    constant: bool = False
    lower: Node | None = None
    upper: Node | None = None

    @property
    def stepwise(self) -> bool:
        return bool(self.every or self.at or self.constant)

    @property
    def moving_bounds(self) -> list[Node]:
        return [bound for bound in (self.lower, self.upper) if bound]


@dataclass(frozen=True)
class Before:
    """What a run that goes on from a later time keeps of its past, besides the states."""

    # Each control's last level.
    levels: Mapping[str, float] = field(default_factory=dict)
    # What each of the counts' integrals came to in the last period.
    counted: Mapping[str, float] = field(default_factory=dict)
    # How much is used of each constraint that counts the past.
    spent: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Earlier:
    """What each lag() held before a run that goes on from another: its samples in each interval between the nodes."""

    nodes: list[float]
    sent: Mapping[str, list[list[float]]]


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
    # The parameters that are kept whole, with what was set.
    tables: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Where each time lies that a free constant control decides.
    timing: Mapping[Node, float] = field(default_factory=dict)
    # Whether the solver may move those times, by stretching the clock between them.
    time_scaled: bool = False
    # Whether the case goes on from an earlier run, which gave the initial values.
    past: bool = False
    earlier: Earlier | None = None
    # Whether an event at the very end is left to the run that goes on from this one.
    open_end: bool = False
    # Where the case is several draws side by side: how many.
    draws: int = 0
    # Where it is one draw: the constraints with a share that need not hold in it.
    waived: frozenset[str] = frozenset()
    # Of each whole control, free or not, as things stand at the start.
    dwells: Mapping[str, Dwell] = field(default_factory=dict)
    # The controls that follow the scenario's rule or plan, each with the length of its blocks if it has any.
    directed: Mapping[str, float | None] = field(default_factory=dict)
    before: Before = Before()
    # What has been worked out from the rest.
    memo: dict[object, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def free_end(self) -> bool:
        return self.earliest_end < self.latest_end

    @property
    def whole(self) -> list[str]:
        """The free controls that take only whole numbers."""
        return [name for name in self.free if name in self.dwells]

    @cached_property
    def delays(self) -> dict[str, float]:
        """By the name of each lag(). One with a delay of 0 is only what it holds, and is left out."""
        return {name: delay for name, lag in self.problem.lags.items() if (delay := self.delay_of(lag.call))}

    def delay_of(self, lag: Call) -> float:
        return to_float(lag.arguments[1], {**self.tables, **self.constants})

    @property
    def acts_until(self) -> float:
        """No block that starts then or later is a decision."""
        return min(self.problem.act_until, self.latest_end)

    @property
    def levels(self) -> dict[str, Expression]:
        """What each held control is held at."""
        return {name: self.overrides.get(name, self.problem.controls[name].off) for name in self.held}

    @property
    def in_use(self) -> list[str]:
        """The controls that are not off."""
        return [
            name
            for name, level in self.off.items()
            if self.held.get(name) != level or name in self.directed or self._times_an_event(name)
        ]

    @property
    def block_lengths(self) -> set[float]:
        """Of the controls that are optimised or directed."""
        return {it for it in (*(control.every for control in self.free.values()), *self.directed.values()) if it}

    def _times_an_event(self, name: str) -> bool:
        return name in self.overrides and any(
            name in it.names for event in self.problem.events.values() for it in event.times
        )

    def describe(self) -> CaseDescription:
        """The resolved problem, as plain data. An open bound is None."""

        def bounds(low: float, high: float) -> Bounds:
            return {"min": low if low > -math.inf else None, "max": high if high < math.inf else None}

        problem = self.problem
        end = bounds(self.earliest_end, self.latest_end) if self.free_end else self.latest_end
        time = TimeDescription(start=self.start, end=end, unit=problem.time_unit)
        if problem.calendar:
            time["date"] = problem.calendar.date_of(self.start)
        if ACTING in self.inputs:
            time["act_until"] = problem.act_until
            if problem.calendar:
                time["act_until_date"] = problem.calendar.date_of(problem.act_until)
        events = {
            name: {"at": [it.text for it in event.times], "every": event.step and event.step.text}
            | {"jump": {state: it.text for state, it in event.jump.items()}}
            for name, event in problem.events.items()
        }
        added: Features = {"events": events, "functions": problem.functions, "tables": dict(problem.loaded)}
        added["drifts"] = {
            name: {key: it.text for key, it in vars(law).items()} for name, law in problem.drifts.items()
        }
        added["indices"] = {name: index.members for name, index in problem.vocabulary.indices.items()}
        added["directed"] = {name: self._direction(name) for name in self.directed}
        added["lags"] = {
            name: {"delay": self.delay_of(lag.call), "in": ".".join(lag.key)} for name, lag in problem.lags.items()
        }
        added["history"] = {name: it.text for name, it in problem.histories.items()}
        sense = "maximize" if problem.maximize else "minimize"
        return {
            "name": problem.name,
            "title": problem.title,
            "scenario": self.scenario,
            "set": {name: self._setting_text(name) for name in self.overrides},
            "time": time,
            "parameters": {name: self.constants[name] for name in problem.parameters if not is_shared(name)},
            "states": {
                name: {"initial": self.initial[name], **bounds(*self.state_bounds[name])} for name in self.initial
            },
            "controls": {
                name: {**bounds(*self.ranges[name]), "every": free.every, **self._manner(name)}
                for name, free in self.free.items()
            },
            "held": {name: level for name, level in self.held.items() if name not in self.directed},
            "off": dict(self.off),
            "inputs": {name: series.describe() for name, series in problem.inputs.items()},
            "definitions": {name: value.text for name, value in problem.definitions.items() if not is_shared(name)},
            "dynamics": {name: state.rate.text for name, state in problem.states.items()},
            "objective": {sense: problem.objective.text} if problem.objective else {},
            "constraints": {name: constraint.text for name, constraint in problem.constraints.items()},
            "outputs": {name: value.text for name, value in problem.outputs.items()},
            **cast(Features, {key: value for key, value in added.items() if value}),
        }

    def _setting_text(self, name: str) -> str:
        """A member's setting may have been written for its whole index, so it is given as its number."""
        values = (group[name] for group in (self.constants, self.initial, self.held) if name in group and "[" in name)
        return next(map(repr, values), self.overrides[name].text)

    def _direction(self, name: str) -> dict[str, object]:
        problem, control = self.problem, self.problem.controls[name]
        scenario = problem.scenarios[self.scenario]
        if scenario.plan and name not in scenario.rule:
            return {"plan": scenario.plan.file, "every": self.directed[name]}
        rule = scenario.rule[name]
        found: dict[str, object] = {"rule": rule.text, "every": self.directed[name]}
        found["bounds"] = [it and it.text for it in (control.min, control.max)]
        if dwell := self.dwells.get(name):
            found |= {"whole": True, "stay_on": dwell.stay_on, "stay_off": dwell.stay_off}
        if count := next((it for key, it in problem.counts.items() if key in rule.names), None):
            found |= {"observe": count.observed.text, "period": problem.fit.get("period")}
        return found

    def _manner(self, name: str) -> Manner:
        free, control = self.free[name], self.problem.controls[name]
        found = Manner()
        if free.moving_bounds:
            found["bounds"] = [it.text if it else None for it in (control.min, control.max)]
        if dwell := self.dwells.get(name):
            found |= {"whole": True, "stay_on": dwell.stay_on, "stay_off": dwell.stay_off}
        if free.at:
            found["at"] = free.at
        if free.constant:
            found["constant"] = free.constant
        return found

    @cached_property
    def table_digests(self) -> tuple[str, ...]:
        """The large tables are built into a model's functions, so they tell one model from another."""
        members = [repr(index.members).encode() for index in self.problem.vocabulary.indices.values()]
        return tuple(hashlib.sha256(content).hexdigest() for content in (*members, *self.tables.values()))

    def fingerprint(self, *extra: object) -> str:
        """Equal for two cases only when everything that decides their answer is equal."""
        content = {
            key: value for key, value in self.describe().items() if key not in ("name", "title", "scenario", "set")
        }
        series: dict[str, object] = {
            name: it.describe() for name, it in self.inputs.items() if name not in self.problem.inputs
        }
        series |= {name: vars(it) for name, it in self.dwells.items() if math.isfinite(it.since)}
        series |= {"lag()": vars(self.earlier)} if self.earlier else {}
        return hashlib.sha256(json.dumps([content, series, extra, *self.table_digests]).encode()).hexdigest()[:20]


def constant_value(case: Case, tree: Node | None) -> float:
    """The tree's value, or NaN if it is not a constant."""
    try:
        return math.nan if tree is None else to_float(tree, case.constants)
    except KeyError:
        return math.nan
