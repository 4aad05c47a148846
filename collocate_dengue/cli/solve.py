from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import finish
from collocate_dengue.errors import InputError


def solve(
    problem: Annotated[str | None, Argument(metavar="[PROBLEM]", help="The default is each bundled paper.")] = None,
    every: Annotated[str | None, Option("--every", metavar="DT", help="Hold the controls constant in blocks.")] = None,
    method: Annotated[str, Option("--method", metavar="NAME", help="collocation, or fbsm.")] = "collocation",
    *,
    choice: options.Choice,
    searching: options.Searching,
    saving: options.Saving,
) -> None:
    """Find the optimal control, and verify it."""
    from collocate_dengue.api import solving
    from collocate_dengue.cli.runs import show_runs
    from collocate_dengue.problem.catalogue import bundled

    if problem is None and (choice.scenario or choice.set):
        raise InputError("--scenario and --set belong to one problem. Name it, as in: solve mine.toml --set beta=0.5.")
    summaries, folders, output = [], [], saving.output
    for name in [problem] if problem is not None else bundled():
        with nullcontext() if saving.verbose else output.busy(f"Solving {name} (time limit {searching.time_limit} s)"):
            solution = solving.solve(
                name, **choice.arguments, **searching.arguments, every=every, method=method, verbose=saving.verbose
            )
        summaries.append(solution.summary)
        solved = solution.summary["problem"]
        folders.append(
            saving.out / name if saving.out and problem is None else saving.folder(solved["name"], solved["scenario"])
        )
        solution.save(folders[-1], **saving.drawing)
    output.document(summaries[0] if problem is not None else {run["problem"]["name"]: run for run in summaries})
    finish(show_runs(output, summaries, folders))
