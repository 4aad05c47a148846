from typing import Annotated

from typer import Argument

from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output, finish


def report(
    problems: Annotated[
        list[str] | None, Argument(metavar="[PROBLEM...]", help="The default is the bundled papers.")
    ] = None,
    jobs: options.Jobs = None,
    tol: options.Tol = "1e-6",
    starts: options.Starts = "3",
    time_limit: options.TimeLimit = "240",
    out: options.Out = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Test each problem's claims against its verified solutions."""
    from collocate_dengue.api import comparing

    findings = comparing.report(
        problems or (),
        jobs=jobs,
        tol=tol,
        starts=starts,
        time_limit=time_limit,
        out=out,
        plot=not no_plot,
        progress=not quiet,
        verbose=verbose,
    )
    output, board = Output(json, quiet), findings.summary["scoreboard"]
    output.document(findings.summary)
    output.table(
        ["Problem", *map(str.title, next(iter(board.values())))],
        [[name, *tally.values()] for name, tally in board.items()],
    )
    for failure in findings.summary["failures"]:
        output.fail(failure)
    output.say(f"Saved in {findings.directory}: open index.html")
    finish(findings.verified)
