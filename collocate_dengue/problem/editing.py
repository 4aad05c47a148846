"""Writes new values into a problem file's text, keeping its comments and layout."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from collocate_dengue.problem.case import Case
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.problem.toml_text import Key, mend

Edits = dict[Key, Any]


def fitted_file(
    case: Case, values: Mapping[str, float | str], settings: Mapping[str, Any], folder: Path
) -> tuple[str, str]:
    """The file, to be saved in `folder`, and its scenario that is this case with the `values` and no free control.

    Each value also goes where the case's own scenario finds it. `settings` replace the [fit] section's.
    """
    problem, text = case.problem, mend(case.problem.source.text)
    content, own = tomllib.loads(text), find_scenario(problem, case.scenario)
    edits: Edits = {} if content.get("scenarios") else {("scenarios", problem.default_scenario): {}}
    for name, value in values.items():
        if name in own.set:
            edits["scenarios", case.scenario, "set", name] = value
        elif name not in problem.controls:
            section, key = ("states", "initial") if name in problem.states else ("parameters", "value")
            edits[(section, name, key) if isinstance(content[section][name], dict) else (section, name)] = value
    held = {name: value for name, value in values.items() if name in problem.controls and name not in own.set}
    scenario = "fitted"
    if case.scenario != scenario or held or set(own.controls) - own.set.keys():
        # A scenario of its own, so that those which optimise the controls still do.
        while scenario in problem.scenarios:
            scenario += "-again"
        conditions = {name: values.get(name, value.text) for name, value in own.set.items()}
        edits["scenarios", scenario] = {"controls": [], "set": conditions | held}
    edits |= {("fit", key): value for key, value in {**settings, "scenario": scenario}.items()}
    for name, entry in content.get("inputs", {}).items():
        edits["inputs", name, "file"] = seen_from(folder, problem.source.path.parent / entry["file"].replace("\\", "/"))
    return edited(text, edits), scenario


def edited(text: str, edits: Edits) -> str:
    """The text with a value at each key."""
    wanted = _applied(tomllib.loads(text), edits)
    for styled in (edits, {key: _inline(value) for key, value in edits.items()}):
        with suppress(TOMLKitError, ValueError, TypeError):
            kept = tomlkit.dumps(_applied(tomlkit.parse(text), styled))
            if tomllib.loads(kept) == wanted:
                return kept
    # Some mixtures of dotted keys and tables cannot be edited in place. The values matter more than the comments.
    return tomlkit.dumps(wanted)


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(part) for key, part in value.items()})
    return table


def _applied(document: Any, edits: Edits) -> Any:
    for key, value in edits.items():
        table = document
        for part in key[:-1]:
            if part not in table:
                table[part] = {}
            table = table[part]
        table[key[-1]] = deepcopy(value)
    return document


def seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
