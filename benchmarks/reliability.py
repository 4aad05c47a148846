"""The share of random SIR, SEIR and vector-host problems that verify with the default settings."""

import argparse
import statistics
from pathlib import Path

from measuring import header, row
from random_models import draw

from collocate_dengue import solve
from collocate_dengue.problem.reader import read_problem
from collocate_dengue.studies.workers import open_workers


def outcome(seed):
    solution = solve(read_problem(draw(seed), Path(f"draw-{seed}.toml")))
    return solution.status, solution.reason, solution.summary["timings"]["solve"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--draws", type=int, default=200)
    arguments = parser.parse_args()
    seeds = iter(range(arguments.first, arguments.first + arguments.draws))
    with open_workers(None) as workers:
        outcomes = dict(workers.run(outcome, lambda: next(seeds, None)))
    seconds = [taken for _, _, taken in outcomes.values()]
    verified = sum(status == "optimal" for status, _, _ in outcomes.values())
    header("Verified", "Median, s", "Longest, s")
    row(f"{verified} of {len(outcomes)}", statistics.median(seconds), max(seconds))
    header("Seed", "Status", "Reason", "Seconds")
    for seed, found in sorted(outcomes.items()):
        if found[0] != "optimal" or found[2] > 20:
            row(seed, *found)


if __name__ == "__main__":
    main()
