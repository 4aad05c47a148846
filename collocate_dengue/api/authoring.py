"""new, check and list_problems: help with writing a problem file."""

from importlib import resources
from pathlib import Path
from typing import Any

from collocate_dengue.errors import Fault, InputError, suggest
from collocate_dengue.presentation.saving import figure_format
from collocate_dengue.problem.catalogue import ProblemLike, bundled, load
from collocate_dengue.problem.checks import find_warnings
from collocate_dengue.results.files import PathLike, make_folder


def list_problems() -> list[dict[str, Any]]:
    """The bundled problems: name, title, citation, scenarios and sweeps."""
    problems = map(load, bundled())
    return [
        {
            "name": it.name,
            "title": it.title,
            "citation": it.citation,
            "scenarios": [*it.scenarios],
            "sweeps": [*it.sweeps],
        }
        for it in problems
    ]


def new(file: PathLike, *, source: str | None = None) -> Path:
    """Write a starter problem, or a copy of the bundled problem `source`. An existing file is never overwritten."""
    if source is not None and source not in bundled():
        raise InputError(f"--from: there is no bundled problem '{source}'. {suggest(source, bundled())}")
    original = bundled()[source] if source else resources.files("collocate_dengue.problem") / "starter.toml"
    path = Path(file)
    make_folder(path.parent)
    try:
        with path.open("xb") as target:
            target.write(original.read_bytes())
    except FileExistsError:
        raise InputError(Fault("already exists, and is left as it is. Choose another name.", file=str(path))) from None
    return path


def check(
    problem: ProblemLike, *, out: PathLike | None = None, plot: bool = True, format: str | None = None
) -> list[Fault]:
    """Every fault in a problem file, and warnings. The file can be used if all of them are warnings.

    With `out`, the model's diagram and its tables of flows and parameters are written there.
    """
    format = figure_format(plot, format, out is not None)
    try:
        loaded = load(problem)
    except InputError as error:
        return list(error.faults)
    from collocate_dengue.epidemiology.compartments import Compartments
    from collocate_dengue.presentation.model_findings import save_model
    from collocate_dengue.solver.diagnosis.inspection import faults_at_the_start

    faults, model = [*faults_at_the_start(loaded), *find_warnings(loaded)], Compartments.of(loaded)
    if out is not None:
        save_model(model, out, format)
    return faults + [mismatch.warning(loaded) for mismatch in model.mismatches]
