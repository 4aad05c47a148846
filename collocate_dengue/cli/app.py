"""The command line's entry point, and its exit statuses."""

import io
import os
import sys

import typer

from collocate_dengue.errors import InputError

NOT_VERIFIED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Verified optimal control of epidemic models, from one TOML file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    # The matrices are small: more BLAS threads would only wait on each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="collocate-dengue")
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        print(f"error: {error}. Free some space or choose another --out, and run the command again.", file=sys.stderr)
        sys.exit(NOT_VERIFIED)
