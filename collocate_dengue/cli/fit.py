from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import finish


def fit(
    problem: options.ProblemName,
    data: Annotated[Path | None, Argument(metavar="[DATA]", help="A CSV, TSV, xlsx or xls table.")] = None,
    observe: Annotated[str | None, Option(metavar="EXPRESSION", help="What the data measure.")] = None,
    estimate: Annotated[list[str] | None, Option(metavar="NAME=LOW:HIGH", help="Repeatable.")] = None,
    loss: Annotated[str | None, Option(metavar="NAME", help="least-squares, poisson or negative-binomial.")] = None,
    starts: Annotated[str | None, Option(metavar="N", help="How many starts; 12 by default.")] = None,
    seed: Annotated[str | None, Option(metavar="N", help="For the random starts.")] = None,
    *,
    choice: options.Choice,
    reading: options.Reading,
    saving: options.Saving,
) -> None:
    """Estimate parameters from case counts."""
    from collocate_dengue.api import fitting
    from collocate_dengue.presentation.table_findings import reading_lines
    from collocate_dengue.problem.catalogue import load

    loaded, output = load(problem), saving.output
    findings = fitting.fit(
        loaded,
        data,
        **choice.arguments,
        observe=observe,
        estimate=options.pairs("--estimate", estimate, "beta=0.1:3"),
        loss=loss,
        starts=starts,
        seed=seed,
        **reading.arguments,
        out=saving.folder(loaded.name, "fit"),
        **saving.drawing,
    )
    summary, read = findings.summary, findings.summary["data"]
    output.document(summary)
    for line in reading_lines(read):
        output.say(line)
    for warning in read["warnings"]:
        output.warn(warning)
    if not findings.verified:
        output.fail(f"failed: {summary['reason']}")
        finish(False)
    output.table(
        ["Name", "Estimate", "95% interval"],
        [
            [name, it["value"], "{:.4g} to {:.4g}".format(*it["interval"]) if it["interval"] else "not determined"]
            for name, it in summary["estimates"].items()
        ],
    )
    output.say(
        f"RMSE {summary['rmse']:.6g}; AIC {summary['aic']:.6g}; "
        f"{summary['starts_agreeing']} of {summary['settings']['starts']} starts agree."
    )
    for warning in summary["warnings"]:
        output.warn(warning)
    output.say(
        f"Saved in {findings.directory}. "
        f"fitted.toml has the estimates, and its scenario '{summary['fitted_scenario']}' gives this curve."
    )
