from pathlib import Path
from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import finish
from collocate_dengue.cli.span import Span


def simulate(
    problem: options.ProblemName,
    controls: Annotated[Path | None, Option("--controls", metavar="FILE", help="A plan's table, or a run.")] = None,
    *,
    span: Span,
    choice: options.Choice,
    accuracy: options.Accuracy,
    saving: options.Saving,
) -> None:
    """Run the model under given controls: off, unless held by --set or read from --controls."""
    from collocate_dengue.api import solving
    from collocate_dengue.cli.runs import show_runs, within_limit

    output = saving.output
    with within_limit(output, f"Simulating {problem}", accuracy.time_limit, saving.verbose):
        asked = {**choice.arguments, **span.arguments, **accuracy.arguments}
        solution = solving.simulate(problem, **asked, controls=controls)
        run = solution.summary["problem"]
        written = solution.save(saving.folder(run["name"], f"{run['scenario']}-simulated"), **saving.drawing)
    output.document(solution.summary)
    finish(show_runs(output, [solution.summary], [written]))
