from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output, finish, folder


def compare(
    problem: options.ProblemName,
    all_subsets: Annotated[
        bool, Option("--all-subsets", help="Every subset of the controls, not the scenarios.")
    ] = False,
    scenario: options.Scenario = None,
    set: options.Set = None,
    tol: options.Tol = "1e-6",
    starts: options.Starts = "3",
    time_limit: options.TimeLimit = "240",
    out: options.Out = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Strategies beside no control, with their cost-effectiveness."""
    from collocate_dengue.api import comparing
    from collocate_dengue.problem.catalogue import load

    loaded, output = load(problem), Output(json, quiet)
    findings = comparing.compare(
        loaded,
        scenario,
        options.pairs("--set", set),
        all_subsets=all_subsets,
        tol=tol,
        starts=starts,
        time_limit=time_limit,
        out=folder(out, loaded.name, "compare"),
        plot=not no_plot,
        verbose=verbose,
    )
    rows, titles = (
        findings.summary["strategies"],
        ["Strategy", "Status", "Burden", "Averted", "Cost", "ACER", "ICER", "Standing"],
    )
    output.document(findings.summary)
    output.table(titles, [[row[title.lower()] for title in titles] for row in rows])
    for warning in findings.summary["warnings"]:
        output.warn(warning)
    for row in rows:
        if row["reason"]:
            output.fail(f"{row['strategy']}: {row['status']}: {row['reason']}")
    output.say(f"Saved in {findings.directory}")
    finish(findings.verified)
