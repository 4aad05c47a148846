from pathlib import Path
from typing import Annotated

from typer import Option

from collocate_dengue.cli import options
from collocate_dengue.cli.output import finish


def simulate(
    problem: options.ProblemName,
    controls: Annotated[Path | None, Option("--controls", metavar="FILE", help="A trajectory, or a schedule.")] = None,
    *,
    choice: options.Choice,
    accuracy: options.Accuracy,
    saving: options.Saving,
) -> None:
    """Run the model under given controls: off, unless held by --set or read from --controls."""
    from collocate_dengue.api import solving
    from collocate_dengue.cli.runs import show_runs

    solution = solving.simulate(problem, **choice.arguments, controls=controls, **accuracy.arguments)
    run = solution.summary["problem"]
    written = solution.save(saving.folder(run["name"], f"{run['scenario']}-simulated"), **saving.drawing)
    output = saving.output
    output.document(solution.summary)
    finish(show_runs(output, [solution.summary], [written]))
