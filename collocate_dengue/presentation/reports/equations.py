"""A problem's equations as a paper sets them, for a web page."""

import re
from dataclasses import dataclass

from latex2mathml.converter import convert
from markupsafe import Markup

from collocate_dengue.epidemiology.formulas import RELATIONS, Typesetter, final_time_name
from collocate_dengue.epidemiology.notation import in_another_script, symbol
from collocate_dengue.problem.expression import Name, Node
from collocate_dengue.problem.statement import Problem


@dataclass(frozen=True)
class Line:
    """In LaTeX. The sign that lines up begins the first of the `pieces`, between which a line may break."""

    left: str
    pieces: list[str]


def typeset_model(problem: Problem) -> list[Line]:
    name = web_symbol
    plain, free_end = Typesetter(name=name), problem.earliest_end != problem.latest_end
    end = plain(Name(final_time_name(problem)) if free_end else problem.latest_end.tree)
    typeset = Typesetter((plain(problem.start.tree), end), name)

    def line(left: str, sign: str, right: Node) -> Line:
        first, *rest = typeset.pieces(right)
        return Line(left, [f"{sign} {first}", *rest])

    lines = [line(rf"\frac{{d{name(key)}}}{{dt}}", "=", state.rate.tree) for key, state in problem.states.items()]
    lines += [line(name(key), "=", value.tree) for key, value in problem.definitions.items()]
    if problem.objective:
        lines.append(line(rf"\text{{{'maximise' if problem.maximize else 'minimise'}}}", "", problem.objective.tree))
    for it in problem.constraints.values():
        lines.append(line(rf"\text{{subject to}} \quad {typeset(it.left)}", RELATIONS[it.relation], it.right))
    span = (problem.earliest_end, problem.latest_end) if free_end else (problem.start, problem.latest_end)
    return [*lines, Line(plain(span[0].tree), [rf"\leq {end if free_end else 't'} \leq {plain(span[1].tree)}"])]


def mathml(latex: str) -> Markup:
    """Browsers typeset this themselves, with no script and no network."""
    return Markup(convert(rf"\displaystyle {latex}").replace(' xmlns="http://www.w3.org/1998/Math/MathML"', ""))


def web_symbol(name: str) -> str:
    """A browser has letters of every script. Only letters and digits of the name get into the page."""
    letters = re.sub(r"[^\w ]|_", " ", name)
    return rf"\text{{{letters}}}" if in_another_script(name) else symbol(name)
