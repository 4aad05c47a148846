"""Writes new values into a problem file's text, keeping its comments and layout."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from collocate_dengue.problem.case import Case, find_scenario
from collocate_dengue.problem.toml_text import mend


def with_values(case: Case, values: Mapping[str, float], folder: Path) -> str:
    """The file, to be saved in `folder`, with each value where the case's scenario will find it."""
    problem = case.problem
    document: Any = tomlkit.parse(mend(problem.source.text))
    own = find_scenario(problem, case.scenario).set
    for name, value in values.items():
        if name in own:
            document["scenarios"][case.scenario]["set"][name] = value
        elif name not in problem.controls:
            section, key = ("states", "initial") if name in problem.states else ("parameters", "value")
            holder, slot = (
                (document[section][name], key)
                if isinstance(document[section][name], dict)
                else (document[section], name)
            )
            holder[slot] = value
    for entry, key in [
        *((entry, "file") for entry in document.get("inputs", {}).values()),
        (document.get("fit", {}), "data"),
    ]:
        if key in entry:
            entry[key] = _seen_from(folder, problem.source.path.parent / entry[key])
    text: str = tomlkit.dumps(document)
    levels = {name: value for name, value in values.items() if name in problem.controls and name not in own}
    return text + _scenario_holding(case, levels, "scenarios" in document) if levels else text


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def _scenario_holding(case: Case, levels: Mapping[str, float], has_scenarios: bool) -> str:
    """A scenario of its own for estimated controls, so that the ones that optimise them still do."""
    name = "fitted"
    while name in case.problem.scenarios:
        name += "-again"
    held = tomlkit.inline_table()
    held.update({**{key: value.text for key, value in case.overrides.items()}, **levels})
    first = "" if has_scenarios else "\n[scenarios.default]\n"
    return f"\n{first}\n[scenarios.{name}]\ncontrols = []\nset = {held.as_string()}\n"
