from typing import Annotated

from typer import Argument

from collocate_dengue.cli import options
from collocate_dengue.cli.output import finish


def report(
    problems: Annotated[
        list[str] | None, Argument(metavar="[PROBLEM...]", help="The default is the bundled papers.")
    ] = None,
    jobs: options.Jobs = None,
    *,
    searching: options.Searching,
    saving: options.Saving,
) -> None:
    """Test each problem's claims against its verified solutions."""
    from collocate_dengue.api import comparing

    findings = comparing.report(
        problems or (),
        jobs=jobs,
        **searching.arguments,
        **saving.for_many_runs,
    )
    output, board = saving.output, findings.summary["scoreboard"]
    output.document(findings.summary)
    output.table(
        ["Problem", *map(str.title, next(iter(board.values())))],
        [[name, *tally.values()] for name, tally in board.items()],
    )
    for failure in findings.summary["failures"]:
        output.fail(failure)
    output.say(f"Saved in {findings.directory}: open index.html")
    finish(findings.verified)
