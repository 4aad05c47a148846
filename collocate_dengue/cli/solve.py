from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output, finish, folder
from collocate_dengue.errors import InputError


def solve(
    problem: Annotated[str | None, Argument(metavar="[PROBLEM]", help="The default is each bundled paper.")] = None,
    scenario: options.Scenario = None,
    set: options.Set = None,
    tol: options.Tol = "1e-6",
    starts: options.Starts = "3",
    every: Annotated[str | None, Option("--every", metavar="DT", help="Hold the controls constant in blocks.")] = None,
    time_limit: options.TimeLimit = "240",
    method: Annotated[str, Option("--method", metavar="NAME", help="collocation, or fbsm.")] = "collocation",
    out: options.Out = None,
    json: options.Json = False,
    no_plot: options.NoPlot = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Find the optimal control, and verify it."""
    from collocate_dengue.api import solving
    from collocate_dengue.cli.runs import show_runs
    from collocate_dengue.problem.catalogue import bundled

    if problem is None and (scenario or set):
        raise InputError("--scenario and --set belong to one problem. Name it, as in: solve mine.toml --set beta=0.5.")
    summaries, folders, output, values = [], [], Output(json, quiet), options.pairs("--set", set)
    for name in [problem] if problem is not None else bundled():
        with nullcontext() if verbose else output.busy(f"Solving {name} (time limit {time_limit} s)"):
            solution = solving.solve(
                name,
                scenario,
                values,
                tol=tol,
                starts=starts,
                every=every,
                time_limit=time_limit,
                method=method,
                verbose=verbose,
            )
        summaries.append(solution.summary)
        solved = solution.summary["problem"]
        folders.append(out / name if out and problem is None else folder(out, solved["name"], solved["scenario"]))
        solution.save(folders[-1], plot=not no_plot)
    output.document(summaries[0] if problem is not None else {run["problem"]["name"]: run for run in summaries})
    finish(show_runs(output, summaries, folders))
