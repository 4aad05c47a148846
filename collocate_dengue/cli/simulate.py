from pathlib import Path
from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output, finish, folder


def simulate(
    problem: options.ProblemName,
    scenario: options.Scenario = None,
    set: options.Set = None,
    controls: Annotated[Path | None, Option("--controls", metavar="FILE", help="A trajectory, or a schedule.")] = None,
    tol: options.Tol = "1e-6",
    time_limit: options.TimeLimit = "240",
    out: options.Out = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Run the model under given controls: 0, unless held by --set or read from --controls."""
    from collocate_dengue.api import solving
    from collocate_dengue.cli.runs import show_runs

    values = options.pairs("--set", set)
    solution = solving.simulate(problem, scenario, values, controls=controls, tol=tol, time_limit=time_limit)
    run = solution.summary["problem"]
    written = solution.save(folder(out, run["name"], f"{run['scenario']}-simulated"), plot=not no_plot)
    output = Output(json, quiet)
    output.document(solution.summary)
    finish(show_runs(output, [solution.summary], [written]))
