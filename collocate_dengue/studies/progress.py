"""A progress bar with the time left, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

# Where there is no terminal, a line is printed at most this often.
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_bar(total: int, shown: bool, title: str = "Solving") -> Iterator[Callable[[int, bool], None]]:
    """Yields a function that takes how many more are done, and whether they took work."""
    console, started = Console(stderr=True), time.monotonic()
    live = shown and (console.is_terminal or console.is_jupyter)
    done, worked, printed = 0, 0, -float(_SECONDS_BETWEEN_LINES)
    columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=console, disable=not live, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("", total=total)

        def advance(count: int, took_work: bool) -> None:
            nonlocal done, worked, printed
            done, worked, elapsed = done + count, worked + count * took_work, time.monotonic() - started
            minutes, seconds = divmod(round(elapsed / max(worked, 1) * (total - done)), 60)
            left = f"{minutes}:{seconds:02} left" if worked else ""
            bar.update(task, completed=done, description=left)
            if shown and not live and took_work and (elapsed > printed + _SECONDS_BETWEEN_LINES or done == total):
                print(f"{title}: {done}/{total}, {left}", file=sys.stderr, flush=True)
                printed = elapsed

        yield advance
