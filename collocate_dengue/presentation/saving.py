"""Saves results first, and then their figures, so that a figure which fails costs nothing else."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from collocate_dengue.errors import InputError
from collocate_dengue.results.files import FileInUse, remove_stale, replacing, to_json, write_text, write_texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By the file's name without its ending.
Drawings = Mapping[str, Callable[[], "Figure"]]
FORMATS = ("png", "svg", "pdf")


def figure_format(plot: bool, format: str | None, saved: bool = True) -> str | None:
    """The ending of the figures' files, or None if there are to be none. `saved` says whether files are written."""
    if format is None:
        return FORMATS[0] if plot else None
    if (ending := str(format).lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"--format: there is no format '{str(format)[:40]}'. Choose from: {', '.join(FORMATS)}.")
    if not plot:
        raise InputError(f"--format {ending} asks for figures, and --no-plot for none. Remove one of them.")
    if not saved:
        raise InputError(f'format="{ending}" is for saved figures. Give `out` too, or use plot().savefig(...).')
    return ending


@contextmanager
def surviving_figure(name: str) -> Iterator[None]:
    try:
        yield
    except (FileInUse, MemoryError):
        raise
    except Exception as error:  # Matplotlib's settings, fonts and back ends are the user's, and fail in any way
        cause = " ".join(str(error).split())[:200]
        warnings.warn(
            f"the figure '{name}' could not be drawn ({type(error).__name__}: {cause}). The results are saved. "
            "Check your Matplotlib settings, or use --no-plot.",
            stacklevel=1,
        )


def save_results(
    folder: Path,
    texts: Mapping[str, str],
    summary: Mapping[str, Any],
    drawings: Drawings,
    format: str | None,
    record: str = "summary.json",
) -> list[str]:
    """The `record` holds the summary and lists the files, which are returned. A folder that has it is whole."""
    files = list(texts)
    remove_stale(folder, files, record)
    write_texts(folder, {**texts, record: to_json({**summary, "files": files})})
    for stem, draw in drawings.items() if format else ():
        with surviving_figure(name := f"{stem}.{format}"):
            from collocate_dengue.presentation.figures.export import rendered

            content = rendered(draw(), str(format))
            with replacing(folder / name) as file:
                file.write(content)
            files.append(name)
    if len(files) > len(texts):
        write_text(folder / record, to_json({**summary, "files": files}))
    return files
