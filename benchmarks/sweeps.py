"""What a point of a sweep costs, what a second job gains, and how a sweep grows."""

import statistics
import tempfile
import time

import numpy as np
from measuring import PRODUCT, header, measure, row

from collocate_dengue import solve, sweep
from collocate_dengue.solver.equations.standard_form import forget_models

PROBLEM, WEIGHT, ENDS = "pongsumpun", "B1", (50, 200)


def cold_solve(weight):
    forget_models()
    started = time.perf_counter()
    solve(PROBLEM, set={WEIGHT: weight})
    return time.perf_counter() - started


def as_a_process(points, jobs):
    with tempfile.TemporaryDirectory() as out:
        vary = f"{WEIGHT}={ENDS[0]}:{ENDS[1]}:{points}"
        found = measure(*PRODUCT, "sweep", PROBLEM, "--vary", vary, "--jobs", jobs, "--out", out, "--no-plot")
    row(points, jobs, not found.status, found.seconds, found.megabytes)
    return found


def cold_and_swept():
    cold = statistics.median(map(cold_solve, np.linspace(*ENDS, 15)))
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        sweep(PROBLEM, vary={WEIGHT: np.linspace(*ENDS, 100)}, jobs=1, out=out, plot=False)
        return cold, (time.perf_counter() - started) / 100


def main():
    cold, point = map(statistics.median, zip(*(cold_and_swept() for _ in range(5)), strict=True))
    header("Cold solve, s", "A point of 100, s", "Ratio")
    row(cold, point, point / cold)
    header("Points", "Jobs", "Verified", "Seconds", "Largest process, MB")
    runs = {(points, jobs): as_a_process(points, jobs) for points in (100, 1000) for jobs in (1, 2)}
    header("Two jobs' speed-up: 100 points", "1,000 points", "1,000 over 100 points: time", "Memory")
    row(
        *(runs[points, 1].seconds / runs[points, 2].seconds for points in (100, 1000)),
        runs[1000, 1].seconds / runs[100, 1].seconds,
        runs[1000, 1].megabytes / runs[100, 1].megabytes,
    )


if __name__ == "__main__":
    main()
