"""What a point of a sweep or of a sample costs, what a second job gains, and how a sweep grows."""

import statistics
import tempfile
import time

import numpy as np
from measuring import PRODUCT, header, measure, row

from collocate_dengue import solve, sweep
from collocate_dengue.solver.equations.standard_form import forget_models

SWEEPS = [
    ("pongsumpun", "policy1-case1", "B1", 50, 200),
    ("pongsumpun", "policy2-case2", "beta_H", 0.65, 0.95),
    ("dayap", "optimal", "beta", 0.5, 0.9),
    ("subido", "both", "C_vh", 0.3, 0.45),
    ("baroudi", "both", "e1", 50, 200),
]


def cold_solve(problem, scenario, name, value):
    forget_models()
    started = time.perf_counter()
    solve(problem, scenario, set={name: value})
    return time.perf_counter() - started


def a_point(problem, scenario, **design):
    """Of 100, with its files."""
    forget_models()
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        found = sweep(problem, scenario=scenario, jobs=1, out=out, plot=False, **design)
        assert (found.table["status"] == "optimal").all()
        return (time.perf_counter() - started) / 100


def as_a_process(points, jobs):
    problem, _, name, low, high = SWEEPS[0]
    with tempfile.TemporaryDirectory() as out:
        vary = f"{name}={low}:{high}:{points}"
        found = measure(*PRODUCT, "sweep", problem, "--vary", vary, "--jobs", jobs, "--out", out, "--no-plot")
    row(points, jobs, not found.status, found.seconds, found.megabytes)
    return found


def main():
    header("Sweep", "Cold solve, s", "A point of a line, over it", "A point of a sample, over it")
    for problem, scenario, name, *ends in SWEEPS:
        cold = statistics.median(cold_solve(problem, scenario, name, value) for value in np.linspace(*ends, 11))
        swept = a_point(problem, scenario, vary={name: np.linspace(*ends, 100)})
        sampled = a_point(problem, scenario, sample=100, ranges={name: tuple(ends)})
        row(f"{problem} {scenario}, {name}", cold, swept / cold, sampled / cold)
    header("Points", "Jobs", "Verified", "Seconds", "Largest process, MB")
    runs = {(points, jobs): as_a_process(points, jobs) for points in (200, 1000) for jobs in (1, 2)}
    header("Two jobs' speed-up: 200 points", "1,000 points")
    row(*(runs[points, 1].seconds / runs[points, 2].seconds for points in (200, 1000)))


if __name__ == "__main__":
    main()
