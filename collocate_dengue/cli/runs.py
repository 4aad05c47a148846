"""Prints what solve and simulate found."""

from pathlib import Path
from typing import Any

from collocate_dengue.cli.output import Output
from collocate_dengue.solver.answer.result import VERIFIED

Summary = dict[str, Any]


def show_runs(output: Output, summaries: list[Summary], folders: list[Path]) -> bool:
    """Returns whether all are verified."""
    output.table(
        ["Problem", "Scenario", "Status", "Objective", "Burden (no control)", "Controls", "Error"],
        [_row(summary) for summary in summaries],
    )
    for summary in summaries:
        name = summary["problem"]["name"]
        for line in _details(summary) if len(summaries) == 1 else ():
            output.say(line)
        for warning in summary["warnings"]:
            output.warn(f"{name}: {warning}")
        if summary["status"] not in VERIFIED:
            output.fail(f"{name}: {summary['status']}: {summary['reason']}")
    output.say(f"Saved in {', '.join(map(str, folders))}")
    return all(summary["status"] in VERIFIED for summary in summaries)


def _row(summary: Summary) -> list[Any]:
    burden, checks = summary["burden"], summary["verification"]
    own, uncontrolled = (
        summary["outputs"].get(burden),
        (summary["no_control"] or {"outputs": {}})["outputs"].get(burden),
    )
    against = f" ({uncontrolled:.4g})" if uncontrolled is not None else ""
    error = (checks.get("objective") or checks.get("integration") or {}).get("value")
    return [
        summary["problem"]["name"],
        summary["problem"]["scenario"],
        summary["status"],
        None if summary["objective"] is None else f"{summary['objective']:.7g}",
        None if own is None else f"{own:.4g}{against}",
        "\n".join(f"{name}: {shape['description']}" for name, shape in summary["shapes"].items()) or None,
        f"{error:.0e}" if error is not None and summary["status"] in VERIFIED else None,
    ]


def _details(summary: Summary) -> list[str]:
    def listed(title: str, values: dict[str, float | None]) -> list[str]:
        parts = [f"{name} = {'undefined' if value is None else format(value, '.6g')}" for name, value in values.items()]
        return [f"{title}: {', '.join(parts)}"] * bool(parts)

    lines = listed("Outputs", summary["outputs"])
    if summary["status"] in VERIFIED:
        lines += listed(
            "Shadow prices (change in the objective per unit of the right-hand side)", summary["shadow_prices"]
        )
    if isinstance(summary["problem"]["time"]["end"], dict) and summary["final_time"] is not None:
        lines.append(f"Final time: {summary['final_time']:.6g}")
    if summary["other_optima"]:
        lines.append(f"Other local optima met: {', '.join(f'{value:.7g}' for value in summary['other_optima'])}")
    if (blocks := summary.get("blocks")) and blocks.get("extra_share") is not None:
        lines.append(
            f"Holding the controls in blocks costs {100 * blocks['extra_share']:.3g}% against the continuous optimum, "
            f"{blocks['continuous_objective']:.7g}."
        )
    elif blocks and blocks["extra_cost"] is None:
        lines.append(f"What the blocks cost is not known: the continuous problem is {blocks['continuous_status']}.")
    return lines
