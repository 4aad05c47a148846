"""Strategies side by side: the table, and the cost-effectiveness plane."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import find_scenario
from collocate_dengue.problem.statement import NO_CONTROL, Comparison, Problem
from collocate_dengue.solver.answer.result import Result
from collocate_dengue.studies.strategies import DOMINATED, EFFICIENT, rank_strategies

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def comparison_of(problem: Problem) -> Comparison:
    if problem.comparison is None:
        message = 'add [compare] with effect = "cases" and cost = "spending", naming two of your [outputs].'
        raise InputError(problem.source.fault(("compare",), message))
    return problem.comparison


def comparison_rows(results: Mapping[str, Result]) -> list[dict[str, Any]]:
    """In order of cost. A run that is not verified is listed last, and takes no part in the ranking."""
    named = comparison_of(results[NO_CONTROL].case.problem)
    outcomes = {name: (it.outputs[named.effect], it.outputs[named.cost]) for name, it in results.items() if it.verified}
    standings = rank_strategies(outcomes) if NO_CONTROL in outcomes else {}
    rows = []
    for name in dict.fromkeys([*standings, *results]):
        result, standing = results[name], standings.get(name)
        burden, cost = outcomes.get(name, (None, None))
        rows.append(
            {
                "strategy": name,
                "status": result.status,
                "objective": result.objective,
                "burden": burden,
                "averted": standing and standing.averted,
                "cost": cost,
            }
        )
        rows[-1] |= {key: getattr(standing, key, None) for key in ("acer", "icer", "standing")} | {
            "reason": result.reason
        }
    return rows


def unlike_conditions(results: Mapping[str, Result]) -> list[str]:
    """Warnings for strategies whose uncontrolled run would not be the one that they are compared with."""
    conditions = {name: {**result.case.constants, **result.case.initial} for name, result in results.items()}
    return [
        f"'{name}' has another {', '.join(changed[:4])} than the run with no control, "
        "so part of what it averts may come from that."
        for name, own in conditions.items()
        if (changed := [key for key, value in own.items() if value != conditions[NO_CONTROL][key]])
    ]


def plane_figure(problem: Problem, rows: list[dict[str, Any]]) -> "Figure":
    from collocate_dengue.presentation.figures.style import COLOURS, GREY, axis_label, literal, panels

    named, ranked = comparison_of(problem), [row for row in rows if row["standing"]]
    figure, (panel,) = panels(1, size=(8, 3.8))
    frontier = [row for row in ranked if row["standing"] == EFFICIENT]
    panel.plot(
        [row["averted"] for row in frontier],
        [row["cost"] for row in frontier],
        color=GREY,
        linewidth=1.2,
        label="Efficient frontier",
    )
    for index, row in enumerate(ranked[:16]):
        colour, efficient = COLOURS[index % len(COLOURS)], row["standing"] == EFFICIENT
        name = row["strategy"]
        label = literal(find_scenario(problem, name).label if name in (*problem.scenarios, NO_CONTROL) else name, 30)
        label += "" if efficient else f"\n({row['standing']})"
        look: dict[str, Any] = {
            "markerfacecolor": colour if efficient else "none",
            "markersize": 12 if row["standing"] == DOMINATED else 8,
        }
        panel.plot(row["averted"], row["cost"], "osD^v<>p"[index % 8], color=colour, label=label, **look)
    panel.plot([row["averted"] for row in ranked[16:]], [row["cost"] for row in ranked[16:]], ".", color=GREY)
    panel.set_xlabel(f"Averted: {axis_label(problem, named.effect, 60)}")
    panel.set_ylabel(axis_label(problem, named.cost))
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.suptitle(literal(problem.title, 80), fontsize=11)
    return figure
