"""Tables for people: one set of cells, printed as text for a page or as LaTeX for a manuscript."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from collocate_dengue.epidemiology.formulas import TYPED_DIGITS, Namer, Typesetter
from collocate_dengue.epidemiology.notation import in_another_script, latex_text, number_latex, number_text, symbol
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import Expression, Number
from collocate_dengue.problem.resolving import find_scenario
from collocate_dengue.problem.statement import NO_CONTROL, Problem
from collocate_dengue.studies.comparison import MEASURES

# A column with longer text than this is wrapped, so that the table stays on the page.
_LONGEST_UNWRAPPED = 22
# More columns of numbers than this do not fit the width of a page.
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Cell:
    text: str
    # The same as mathematics, in LaTeX, if it is a name, a formula or a number.
    math: str = ""
    is_number: bool = False


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[Cell]]

    @staticmethod
    def of(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> "Table":
        return Table(list(header), [list(map(cell, row)) for row in rows])

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds only numbers."""
        columns = ([row[index] for row in self.rows if row[index].text] for index in range(len(self.header)))
        return [bool(column) and all(it.is_number for it in column) for column in columns]

    def latex(self) -> str:
        """A tabular that needs no package. One too wide for a page is two, each with the first column."""
        width = len(self.header)
        if width <= _MOST_COLUMNS:
            return self._tabular(list(range(width)))
        halves = (self._tabular([0, *range(*ends)]) for ends in pairwise([1, (width + 1) // 2, width]))
        return "{\\footnotesize\\setlength{\\tabcolsep}{3pt}%\n" + "\n\\medskip\\noindent\n".join(halves) + "}\n"

    def _tabular(self, columns: list[int]) -> str:
        def alignment(index: int) -> str:
            if self.numeric[index]:
                return "r"
            short = all(row[index].math or len(row[index].text) <= _LONGEST_UNWRAPPED for row in self.rows)
            return "l" if short else rf"p{{{0.4 if index else 0.22}\linewidth}}"

        def line(row: list[Cell]) -> str:
            return (
                " & ".join(f"${row[it].math}$" if row[it].math else latex_text(row[it].text) for it in columns) + r" \\"
            )

        begin, header = rf"\begin{{tabular}}{{{''.join(map(alignment, columns))}}}", line(list(map(Cell, self.header)))
        return "\n".join([begin, r"\hline", header, r"\hline", *map(line, self.rows), r"\hline", r"\end{tabular}", ""])


def cell(value: Any, digits: int = 4) -> Cell:
    if isinstance(value, float):
        return Cell(number_text(value, digits), number_latex(value, digits), is_number=True)
    return value if isinstance(value, Cell) else Cell("" if value is None else str(value))


def _symbol_or_text(name: str) -> str:
    return rf"\mbox{{{latex_text(name)}}}" if in_another_script(name) else symbol(name)


def _value(expression: Expression, number: float, name: Namer) -> Cell:
    """As it was typed; and after a formula, what that comes to."""
    if isinstance(expression.tree, Number) or re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", expression.text):
        return cell(number, TYPED_DIGITS)
    worked, exact = (
        cell(number),
        float(f"{number:.4g}") == number or (number == round(number) and "×" not in number_text(number)),
    )
    formula = Typesetter(name=name)(expression.tree)
    sign, typeset_sign = ("=", "=") if exact else ("≈", r"\approx")
    return Cell(f"{expression.text} {sign} {worked.text}", f"{formula} {typeset_sign} {worked.math}")


def parameter_table(case: Case, name: Namer = _symbol_or_text) -> Table:
    """The parameters, the initial values and the controls, as the case has them."""
    problem, start = case.problem, cell(case.start, TYPED_DIGITS)
    rows = {
        key: [Cell(key, name(key)), _value(case.overrides.get(key, value), case.constants[key], name)]
        for key, value in problem.parameters.items()
    }
    for key, state in problem.states.items():
        initial = _value(case.overrides.get(key, state.initial), case.initial[key], name)
        rows[key] = [Cell(f"{key}({start.text})", f"{name(key)}({start.math})"), initial]
    for key, ends in case.ranges.items():
        low, high = (cell(float(end), 7) for end in ends)
        span = Cell(f"{low.text} to {high.text}", rf"[{low.math},\ {high.math}]")
        rows[key] = [Cell(key, name(key)), cell(case.held[key], 7) if key in case.overrides else span]
    described = ([*row, problem.units.get(key), problem.labels.get(key)] for key, row in rows.items())
    return Table.of(["Name", "Value", "Unit", "Meaning"], described)


def strategy_table(problem: Problem, rows: Iterable[Mapping[str, Any]], name: Namer = _symbol_or_text) -> Table:
    def strategy(key: str) -> Cell:
        if key in (*problem.scenarios, NO_CONTROL):
            return Cell(find_scenario(problem, key).label)
        return Cell(key, " + ".join(map(name, key.split(" + "))))

    return Table.of(
        ["Strategy", *MEASURES.values(), "Standing"],
        (
            [strategy(row["strategy"]), *(row[key] for key in MEASURES), row["standing"] or row["status"]]
            for row in rows
        ),
    )
