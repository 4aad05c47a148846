"""From the text of a problem file to a `Problem`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.problem import limits
from collocate_dengue.problem.checks import check_meaning
from collocate_dengue.problem.expression import Expression
from collocate_dengue.problem.fields import Fields
from collocate_dengue.problem.layout import conform
from collocate_dengue.problem.parser import is_name, parse_comparison, parse_number
from collocate_dengue.problem.schema import FORMAT, SCHEMA
from collocate_dengue.problem.statement import Constraint, Control, Input, Problem, Source, State
from collocate_dengue.problem.study_sections import with_study_sections
from collocate_dengue.problem.toml_text import read_toml

_NAMED = ("parameters", "states", "controls", "inputs", "definitions")


def read_problem(text: str, path: Path, inputs: Mapping[str, Input] | None = None) -> Problem:
    """Raises an `InputError` that lists every fault. `inputs` replaces the files that [inputs] names."""
    content, lines, faults = read_toml(text, str(path))
    fields = Fields(Source(path, text, lines), faults)
    _refuse_newer_or_larger(fields, content)
    declared = {section: list(table) for section, table in content.items() if isinstance(table, dict)}
    _declare_names(fields, declared)
    content = conform(content, SCHEMA, (), fields.complain)
    if not all(section in content for section in ("states", "dynamics")):
        fields.stop_if_faulty()
    problem = with_study_sections(_model(fields, content, declared, inputs), fields, content)
    check_meaning(problem, fields)
    fields.stop_if_faulty()
    return problem


def _refuse_newer_or_larger(fields: Fields, content: Mapping[str, Any]) -> None:
    fault = fields.source.fault
    with fields.at(("format",)):
        version = parse_number(content.get("format", FORMAT), "format")
        if version > FORMAT:
            fields.faults[:] = [
                fault(("format",), f"this file was written by a newer version (format {version:g}). Please upgrade.")
            ]
        elif version != FORMAT:
            raise InputError(f"there is no format {version:g}. Write format = {FORMAT}.")
    if any(found.key == "format" for found in fields.faults):
        fields.stop_if_faulty()
    for section, table in content.items():
        most = {"states": limits.STATES, "controls": limits.CONTROLS}.get(section, limits.NAMES)
        if isinstance(table, dict) and len(table) > most:
            raise InputError(fault((section,), f"{len(table)} entries are over the limit of {most}. Use fewer."))


def _declare_names(fields: Fields, declared: Mapping[str, list[str]]) -> None:
    sections = {"t": "time"}
    for section in _NAMED:
        for name in declared.get(section, ()):
            if name == "t":
                fields.complain((section, name), "'t' is reserved for time. Choose another name.")
            elif name in sections:
                fields.complain((section, name), f"'{name}' is defined twice: also in [{sections[name]}]. Rename one.")
            elif not is_name(name):
                fields.complain((section, name), "a name holds letters, digits and _, and starts with no digit.")
            sections.setdefault(name, section)
    fields.names = sections
    for name in declared.get("states", ()):
        if name.startswith("costate_") and name[8:] in declared["states"]:
            fields.complain(("states", name), "this is the name of a column of the trajectory. Choose another.")


def _model(
    fields: Fields, content: Mapping[str, Any], declared: Mapping[str, list[str]], inputs: Mapping[str, Input] | None
) -> Problem:
    def entries(section: str, main_key: str = "value") -> dict[str, dict[str, Any]]:
        given = content.get(section, {})
        return {name: entry if isinstance(entry, dict) else {main_key: entry} for name, entry in given.items()}

    def quantities(section: str) -> dict[str, Expression]:
        given = entries(section)
        return {name: fields.expression((section, name), entry["value"]) for name, entry in given.items()}

    time = content.get("time", {"end": 1})
    end = time["end"]
    ends = (end["min"], end["max"]) if isinstance(end, dict) else (end, end)
    described = {name: entry for section in ("outputs", *_NAMED) for name, entry in entries(section).items()}
    objective = content.get("objective", {})
    if "objective" in content and len(objective) != 1:
        fields.complain(("objective",), 'give one of minimize = "..." and maximize = "...".')
    path = fields.source.path
    return Problem(
        name=path.stem,
        title=content.get("title", path.stem),
        citation=" ".join(content.get("citation", "").split()),
        source=fields.source,
        assumptions={name: " ".join(text.split()) for name, text in content.get("assumptions", {}).items()},
        start=fields.expression(("time", "start"), time.get("start", 0)),
        earliest_end=fields.expression(("time", "end"), ends[0]),
        latest_end=fields.expression(("time", "end"), ends[1]),
        time_unit=time.get("unit", ""),
        parameters=quantities("parameters"),
        states=_states(fields, entries("states", "initial"), content["dynamics"], declared["states"]),
        controls={name: _control(fields, name, entry) for name, entry in entries("controls").items()},
        inputs=_inputs(fields, entries("inputs"), time.get("unit", "")) if inputs is None else inputs,
        definitions=quantities("definitions"),
        objective=next((fields.expression(("objective", sense), text) for sense, text in objective.items()), None),
        maximize="maximize" in objective,
        constraints=_constraints(fields, content.get("constraints", {})),
        outputs=quantities("outputs"),
        labels={name: entry["label"] for name, entry in described.items() if "label" in entry},
        units={name: entry["unit"] for name, entry in described.items() if "unit" in entry},
    )


def _states(
    fields: Fields, entries: Mapping[str, Mapping[str, Any]], dynamics: Mapping[str, Any], declared: list[str]
) -> dict[str, State]:
    if not declared:
        fields.complain(("states",), "there are no states. Add one with its initial value, as in S = 1000.")
    for name in dynamics:
        if name not in declared:
            fields.complain(("dynamics", name), f"'{name}' is not in [states]. {suggest(name, declared)}")
    for name in declared:
        if name not in dynamics:
            fields.complain(
                ("states", name), f"the state '{name}' has no equation. Add {name} = \"...\" to [dynamics]."
            )
    return {
        name: State(
            fields.expression(("states", name), entry["initial"]),
            fields.expression(("dynamics", name), dynamics.get(name, 0)),
            fields.bound(("states", name, "min"), entry),
            fields.bound(("states", name, "max"), entry),
            signed="min" in entry,
        )
        for name, entry in entries.items()
    }


def _control(fields: Fields, name: str, entry: Mapping[str, Any]) -> Control:
    low, high, every = (fields.bound(("controls", name, key), entry) for key in ("min", "max", "every"))
    return Control(low, high, every, fields.expression(("controls", name, "off"), entry.get("off", 0)))


def _constraints(fields: Fields, entries: Mapping[str, str]) -> dict[str, Constraint]:
    constraints = {}
    for name, text in entries.items():
        with fields.at(("constraints", name)):
            constraints[name] = Constraint(" ".join(text.split()), *parse_comparison(text, fields.names))
    return constraints


def _inputs(fields: Fields, entries: Mapping[str, Mapping[str, Any]], time_unit: str) -> dict[str, Input]:
    inputs = {}
    for name, entry in entries.items():
        from collocate_dengue.problem.inputs import read_input

        inputs[name] = Input((), (), held=False)
        with fields.at(("inputs", name)):
            inputs[name] = read_input(entry, fields.source.path.parent, time_unit)
    return inputs
