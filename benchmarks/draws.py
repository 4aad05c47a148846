"""One plan for many draws, against one solve of the same problem.

    python benchmarks/draws.py [REPEATS]

Each solve has a process of its own, and the table gives the least CPU time of the repeats. It counts all that `solve`
does with draws: the central plan, the joint solve, and three runs of each draw. It leaves out the imports.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from measuring import header, measure, row

TOWN = """
[time]
end = 120
[parameters]
N = 50000
b = 0.2
delta = 0.1
I0 = 100
[states]
S = "N - I0"
I = "I0"
V = "2*N"
W = 300
[controls]
nets = { min = 0, max = 0.5 }
fog = { min = 0, max = 0.1 }
[definitions]
new = "(1 - nets)*b*S*W/N"
bitten = "(1 - nets)*b*V*I/N"
[dynamics]
S = "-new"
I = "new - I/7"
V = "2*N*delta - bitten - (delta + fog)*V"
W = "bitten - (delta + fog)*W"
[objective]
minimize = "integral(I + 2000*nets^2 + 10000*fog^2)"
"""
RANGES = {"b": (0.12, 0.24), "delta": (0.08, 0.13), "I0": (50, 150)}
RUNS = ((0, "mean"), (20, "mean"), (200, "mean"), (2000, "mean"), (20, "worst"), (200, "worst"), (2000, "worst"))


def solve_once(count, risk):
    import collocate_dengue.studies.draws.procedure  # noqa: F401
    from collocate_dengue import loads, solve

    random = np.random.default_rng(0)
    table = pd.DataFrame({name: random.uniform(*ends, count) for name, ends in RANGES.items()})
    options = {"draws": table, "risk": risk, "jobs": 1, "time_limit": 900} if count else {}
    started = time.process_time()
    summary = solve(loads(TOWN), **options).summary
    print(json.dumps({"status": summary["status"], "seconds": time.process_time() - started}))


def main(repeats=3):
    header("Draws", "Risk", "Status", "CPU seconds", "Times one solve", "Times a tenth of the draws", "MB")
    taken = {}
    for count, risk in RUNS:
        runs = [measure(sys.executable, __file__, count, risk) for _ in range(repeats if count < 1000 else 1)]
        best = min(runs, key=lambda it: it.figures["seconds"])
        seconds = taken[count, risk] = best.figures["seconds"]
        growth = seconds / taken[count // 10, risk] if count > 20 else "-"
        ratio = seconds / taken[0, "mean"]
        row(
            count or "none",
            risk if count else "-",
            best.figures["status"],
            seconds,
            ratio,
            growth,
            round(best.megabytes),
        )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        solve_once(int(sys.argv[1]), sys.argv[2])
    else:
        main(*map(int, sys.argv[1:]))
