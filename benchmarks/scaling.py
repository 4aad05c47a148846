"""Whole processes: start-up, the main job, a finer mesh, and larger models."""

import statistics
import sys
import tempfile
from pathlib import Path

from measuring import PRODUCT, header, measure, row
from patches import chain


def start_up(out):
    commands = [
        [sys.executable, "-c", "import casadi, scipy.integrate"],
        [*PRODUCT, "solve", "pongsumpun", "--no-plot", *out],
    ]
    turns = [[measure(*command).seconds for command in commands] for _ in range(9)]
    imports, solve = map(statistics.median, zip(*turns, strict=True))
    header("Importing CasADi and SciPy, s", "solve pongsumpun --no-plot, s", "Ratio")
    row(imports, solve, solve / imports)


def main_job(out):
    header("Command", "Verified", "Seconds", "MB")
    for command in ("solve", "report"):
        found = measure(*PRODUCT, command, *out)
        row(command, not found.status, found.seconds, found.megabytes)


def growth(title, commands):
    header(title, "Status", "Solve, s", "MB", "Time over the last", "Memory over the last")
    last = None
    for size, arguments in commands.items():
        found = measure(*PRODUCT, "solve", *arguments, "--no-plot", "--json")
        now = (found.figures["timings"]["solve"], found.megabytes)
        row(size, found.figures["status"], *now, *([now[0] / last[0], now[1] / last[1]] if last else ["", ""]))
        last = now


def main():
    with tempfile.TemporaryDirectory() as folder:
        out = ["--out", Path(folder, "out")]
        start_up(out)
        main_job(out)
        # Blocks are the one way in which a user forces a mesh.
        growth("Intervals", {count: ["pongsumpun", "--every", f"60/{count}", *out] for count in (40, 400, 4000)})
        files = {6 * patches: Path(folder, f"chain-{patches}.toml") for patches in (1, 10, 30)}
        for states, path in files.items():
            path.write_text(chain(states // 6))
        growth("States", {states: [path, *out] for states, path in files.items()})


if __name__ == "__main__":
    main()
