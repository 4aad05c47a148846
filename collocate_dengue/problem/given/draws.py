"""A table of draws: values of uncertain parameters or initial values, each with a weight."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.cases.resolving import require_settable
from collocate_dengue.problem.files import limits
from collocate_dengue.problem.given.column_names import name_meant
from collocate_dengue.problem.statement import Paths, Problem
from collocate_dengue.tables.grid import TableSource, read_grid
from collocate_dengue.tables.numbers import read_numbers

Each = TypeVar("Each")
_MOST_NAMED = 12


@dataclass(frozen=True)
class Reporting:
    """How the counts that a rule reads come about, as a fit found it."""

    # Each draw's: of counts, the coefficient of variation beyond Poisson's; else the standard deviation.
    noise: list[float]
    seeds: list[tuple[int, int]]
    counted: bool
    period: float
    # What was reported, by the name of the count and the end of its period.
    known: dict[str, dict[float, float]]


@dataclass(frozen=True)
class Draws:
    file: str
    values: list[dict[str, float]]
    # They add up to 1.
    weights: list[float]
    # Each one's line in the file.
    lines: list[int]
    warnings: list[str]
    # Each one's, if the problem has drifts.
    paths: list[Paths] = field(default_factory=list)
    # If they are a fit's.
    reporting: Reporting | None = None

    def only(self, places: Sequence[int]) -> "Draws":
        def chosen(each: list[Each]) -> list[Each]:
            return [each[at] for at in places] if each else []

        weights, reporting = np.array(chosen(self.weights)), self.reporting
        return replace(
            self,
            values=chosen(self.values),
            weights=(weights / weights.sum()).tolist(),
            lines=chosen(self.lines),
            paths=chosen(self.paths),
            reporting=reporting and replace(reporting, noise=chosen(reporting.noise), seeds=chosen(reporting.seeds)),
        )


def result_title(problem: Problem, title: str) -> str:
    """The title of a column of results, which gives way to whatever could be drawn."""
    while _is_settable(problem, title):
        title = f"run_{title}"
    return title


def _is_settable(problem: Problem, title: str) -> bool:
    try:
        return bool(require_settable(problem, title))
    except InputError:
        return False


def read_draws(problem: Problem, source: TableSource) -> Draws:
    grid = read_grid(source)
    warnings, columns, weights = list(grid.guesses), dict[str, list[float]](), [1.0] * len(grid.rows)
    # What a run over draws adds to its own table, which may be given back.
    first = result_title(problem, "objective")
    later = grid.header[grid.header.index(first) :] if first in grid.header else []
    results = {title for title in later if title and title.casefold() != "weight" and not _is_settable(problem, title)}
    if ignored := [title for title in grid.header if title in results]:
        names = ", ".join(ignored[:_MOST_NAMED])
        if len(ignored) > _MOST_NAMED:
            names += f" and {len(ignored) - _MOST_NAMED} more"
        warnings.append(f"{grid.file}: the results of an earlier run were not used: {names}.")
    results.add(result_title(problem, "draw"))
    for index, title in enumerate(grid.header):
        if title in results or not (title or any(grid.cells(index))):
            continue
        is_weight = title.casefold() == "weight" and title not in problem.settable
        title = title if is_weight else name_meant(problem, title)
        if title in columns:
            raise grid.error(f"two columns are called '{title}'. Keep one.")
        try:
            is_weight or require_settable(problem, title)
        except InputError as error:
            raise grid.error(f"column '{title}': {error}") from None
        numbers = read_numbers(grid, index)
        for number, (line, _) in zip(numbers, grid.rows, strict=True):
            if not np.isfinite(number) or (is_weight and number < 0):
                wanted = "a weight of 0 or more" if is_weight else "a number"
                raise grid.error(f"column '{title}' needs {wanted}. Fill it in, or remove the draw.", line)
        weights, columns = (numbers, columns) if is_weight else (weights, {**columns, title: numbers})
    if not (columns or problem.drifts) or not any(weights):
        raise grid.error("there are no draws. Give a column for each uncertain name, and some weight above 0.")
    if len(weights) > limits.DRAWS:
        raise grid.error(f"{len(weights):,} draws are over the limit of {limits.DRAWS:,}. Keep a sample of them.")
    values = [{title: numbers[row] for title, numbers in columns.items()} for row in range(len(weights))]
    scaled = np.array(weights) / max(weights)  # their own sum could overflow
    shares = (scaled / scaled.sum()).tolist()
    return Draws(grid.file, values, shares, [line for line, _ in grid.rows], warnings)
