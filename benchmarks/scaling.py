"""Whole processes: start-up, the main job, and a finer mesh."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import PRODUCT, header, measure, row


def start_up(out):
    commands = [
        [sys.executable, "-c", "import casadi, scipy.integrate"],
        [*PRODUCT, "solve", "pongsumpun", "--no-plot", *out],
    ]
    turns = [[measure(*command).seconds for command in commands] for _ in range(9)]
    imports, solve = map(statistics.median, zip(*turns, strict=True))
    header("Importing CasADi and SciPy, s", "solve pongsumpun --no-plot, s", "Ratio")
    row(imports, solve, solve / imports)


def main_job(folder, other):
    header("Command", "Verified", "Seconds", "MB", *["The other version, s", "Ratio"] * bool(other))
    for command in ("solve", "report"):
        found = measure(*PRODUCT, command, "--out", Path(folder, command))
        # Isolated, so that it imports its own version and not this checkout.
        theirs = (
            other and measure(other, "-I", *PRODUCT[1:], command, "--out", Path(folder, f"other-{command}")).seconds
        )
        row(
            command,
            not found.status,
            found.seconds,
            found.megabytes,
            *([theirs, found.seconds / theirs] if other else []),
        )


def finer_meshes(out):
    """Blocks are the one way in which a user forces a mesh."""
    header("Intervals", "Status", "Solve, s", "MB")
    for count in (40, 400, 4000):
        found = measure(*PRODUCT, "solve", "pongsumpun", "--every", f"60/{count}", *out, "--no-plot", "--json")
        row(count, found.figures["status"], found.figures["timings"]["solve"], found.megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="A Python in which another version is installed.")
    other = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        out = ["--out", Path(folder, "out")]
        start_up(out)
        main_job(folder, other)
        finer_meshes(out)


if __name__ == "__main__":
    main()
