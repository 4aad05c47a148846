"""Finds a problem by its bundled name or its path."""

import os
from pathlib import Path

from collocate_dengue.errors import InputError, suggest
from collocate_dengue.problem import limits
from collocate_dengue.problem.reader import read_problem
from collocate_dengue.problem.statement import Problem
from collocate_dengue.text import decode, read_bytes

ProblemLike = Problem | str | os.PathLike[str]


def bundled() -> dict[str, Path]:
    """The bundled files by name: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load(name_or_path: ProblemLike) -> Problem:
    """Read a bundled problem by its name, or a problem file by its path."""
    if isinstance(name_or_path, Problem):
        return name_or_path
    name = os.fspath(name_or_path)
    path = bundled().get(name) or Path(name)
    if not os.path.exists(path) and not path.suffix and path.name == name:  # noqa: PTH110 (it never raises)
        known = [*bundled(), *(file.name for file in Path().glob("*.toml"))]
        raise InputError(f"there is no bundled problem or file '{name[:100]}'. {suggest(name, known)}")
    return read_problem(decode(read_bytes(path, limits.FILE_BYTES)), path)
