"""Whether the default settings find the best times, in random problems that a search by brute force solves too."""

import argparse
import statistics

import timed_models
from measuring import header, row
from reliability import LEAD, timed

from collocate_dengue import loads
from collocate_dengue.studies.workers import open_workers


def outcome(seed):
    drawn = timed_models.draw(seed)
    solution, seconds = timed(loads(drawn.toml()))
    best = timed_models.best_plan(drawn)[0]
    behind = float("nan") if solution.objective is None else (solution.objective - best) / best
    return {"kind": drawn.kind, "status": solution.status, "seconds": seconds, "behind": behind}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--draws", type=int, default=90)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    seeds, outcomes = iter(range(given.first, given.first + given.draws)), []
    unit = statistics.median(timed("raza", "all")[1] for _ in range(3))
    header("Seed", "Kind", "Status", "Rival's lead")
    with open_workers(given.jobs) as workers:
        for seed, found in workers.run(outcome, lambda: next(seeds, None)):
            outcomes.append(found)
            if found["status"] != "optimal" or found["behind"] > LEAD:
                row(seed, found["kind"], found["status"], found["behind"])
    ratios, verified = [it["seconds"] / unit for it in outcomes], [it for it in outcomes if it["status"] == "optimal"]
    header("Verified", "Of those, beaten", "Rival within 0.1%", "Median time, over `raza all`", "Slowest")
    row(
        f"{len(verified)} of {len(outcomes)}",
        sum(it["behind"] > LEAD for it in verified),
        sum(it["behind"] > -1e-3 for it in verified),
        statistics.median(ratios),
        max(ratios),
    )


if __name__ == "__main__":
    main()
