from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from collocate_dengue.api import authoring
from collocate_dengue.cli import options


def new(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to create, such as mine.toml.")],
    source: Annotated[str | None, Option("--from", metavar="NAME", help="Copy this bundled problem.")] = None,
    *,
    printing: options.Printing,
) -> None:
    """Write a starter problem file. It never overwrites one."""
    path, output = authoring.new(file, source=source), printing.output
    output.document({"file": str(path)})
    output.say(f'Wrote {path}. Next: python -m collocate_dengue solve "{path}"')
