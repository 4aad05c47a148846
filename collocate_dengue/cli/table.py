from pathlib import Path
from typing import Annotated

from typer import Argument

from collocate_dengue.cli import options
from collocate_dengue.errors import InputError


def table(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV, xlsx or xls table.")],
    *,
    reading: options.Reading,
    saving: options.Saving,
) -> None:
    """Show what is read from a table, and what there is to choose from."""
    from collocate_dengue.api import tables
    from collocate_dengue.presentation.table_findings import choice_lines, reading_lines

    output, target = saving.output, saving.folder("tables", file.stem)
    try:
        summary = tables.table(file, **reading.arguments, out=target, **saving.drawing).summary
    except InputError as error:
        for line in getattr(error, "__notes__", ()):
            output.say(line)
        raise
    output.document(summary)
    for line in (*reading_lines(summary["data"]), *choice_lines(summary["choices"])):
        output.say(line)
    for warning in summary["data"]["warnings"]:
        output.warn(warning)
    output.say(f"Saved in {target}")
