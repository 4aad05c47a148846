"""analyze and derive."""

import math
from typing import TYPE_CHECKING

from collocate_dengue.api.arguments import Values
from collocate_dengue.presentation.findings import Findings, findings_in
from collocate_dengue.problem.catalogue import ProblemLike, load
from collocate_dengue.problem.resolving import resolve
from collocate_dengue.results.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def analyze(
    problem: ProblemLike,
    scenario: str | None = None,
    set: Values = None,
    *,
    out: PathLike | None = None,
    plot: bool = True,
) -> Findings:
    """The reproduction number with controls off or as held, its sensitivities (the table), and the equilibria."""
    from collocate_dengue.epidemiology.analysis import FROZEN_IN_TIME, analyse

    case = resolve(load(problem), scenario, set, controls=())
    found = analyse(case)
    values = {**case.constants, **case.held}
    rows = [{"name": name, "value": values[name], "index": index} for name, index in found["sensitivities"].items()]

    def draw() -> "Figure":
        from collocate_dengue.presentation.figures.analysis import sensitivity_figure

        when = " at the start" * (FROZEN_IN_TIME in found["notes"])
        basic = math.isclose(found["reproduction_number"], found["basic"]["reproduction_number"])
        heading = f"{'Basic' if basic else 'Effective'} reproduction number {found['reproduction_number']:.4g}{when}"
        return sensitivity_figure(case.problem, heading, found["sensitivities"])

    summary = {**found, "problem": case.describe()}
    return findings_in(out, summary, ("sensitivities.csv", rows), draw if found["reproduction_number"] else None, plot)


def derive(problem: ProblemLike, scenario: str | None = None, set: Values = None, *, latex: bool = False) -> str:
    """The Hamiltonian, the adjoint equations, the transversality conditions and the control laws."""
    from collocate_dengue.epidemiology.derivation import derive_system
    from collocate_dengue.epidemiology.typesetting import as_latex, as_text

    case = resolve(load(problem), scenario, set)
    return (as_latex if latex else as_text)(f"{case.problem.title} (scenario {case.scenario})", derive_system(case))
