"""The papers' scenarios through this product and its peers, in turn."""

import argparse
import json
import math
import statistics
import subprocess
import sys
import venv

from measuring import HERE, header, measure, row

SOLVERS = ("collocation", "yapss-tuned", "yapss", "opti", "fbsm")
# A peer that reports success further than this from the reference has not solved the case.
NEAR = 1e-2


def yapss_python():
    """YAPSS pins an older CasADi, so it has an environment of its own."""
    folder = HERE.parent / ".venv-yapss"
    if not folder.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", "yapss==0.2.3"], check=True)
    return folder / "bin/python"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="+", choices=SOLVERS[1:], default=SOLVERS[1:])
    parser.add_argument("--rounds", type=int, default=1, help="Turns for each solver, of which its fastest counts.")
    given = parser.parse_args()
    solvers = [SOLVERS[0], *given.peers]
    other = yapss_python() if any("yapss" in name for name in solvers) else None
    cases = [case for case in json.loads((HERE.parent / "tests/reference.json").read_text()) if not case["set"]]
    times = {name: {} for name in solvers}
    header("Case: seconds, error, MB", *solvers)
    for case in cases:
        key, cells = (case["problem"], case["scenario"]), []
        turns = [
            [measure(other if "yapss" in it else sys.executable, HERE / "speed_worker.py", it, *key) for it in solvers]
            for _ in range(given.rounds)
        ]
        for name, own in zip(solvers, zip(*turns, strict=True), strict=True):
            # A busy machine only ever adds time.
            found = min(own, key=lambda it: math.inf if it.status else it.figures["seconds"])
            figures = {"solved": False} if found.status else found.figures
            if figures["solved"] and (error := abs(figures["objective"] / case["objective"] - 1)) < NEAR:
                times[name][key] = figures["seconds"]
                cells.append(f"{figures['seconds']:.2f}, {error:.0e}, {found.megabytes:.0f}")
            else:
                cells.append(f"wrong by {error:.0e}" if figures["solved"] else "not solved")
        row(" ".join(key), *cells)
    header("Solver", "Solved", "Its time over ours: geometric mean", "Lowest", "Highest")
    for name, own in times.items():
        ratios = [own[key] / ours for key, ours in times[SOLVERS[0]].items() if key in own] or [float("nan")]
        row(name, f"{len(own)} of {len(cases)}", statistics.geometric_mean(ratios), min(ratios), max(ratios))


if __name__ == "__main__":
    main()
