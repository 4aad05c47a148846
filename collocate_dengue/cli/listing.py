from collocate_dengue.api import authoring
from collocate_dengue.cli import options
from collocate_dengue.cli.output import Output


def list_problems(json: options.Json = False, quiet: options.Quiet = False) -> None:
    """Show the bundled problems."""
    problems, output = authoring.list_problems(), Output(json, quiet)
    output.document(problems)
    output.table(
        ["Name", "Title", "Scenarios", "Sweeps"],
        [[it["name"], it["title"], "\n".join(it["scenarios"]), ", ".join(it["sweeps"]) or None] for it in problems],
    )
