"""How many random problems verify with the default settings, how fast, and whether a rival finds better plans."""

import argparse
import statistics
import time

import planning_models
import random_models
from measuring import header, row
from rival import Rival

from collocate_dengue import loads, solve
from collocate_dengue.solver.equations.standard_form import forget_models
from collocate_dengue.studies.workers import open_workers

# The rival has won if its plan is cheaper by this share.
LEAD = 1e-4
SLOW = 15


def timed(*problem):
    """A cold solve, and its processor time."""
    forget_models()
    started = time.process_time()
    return solve(*problem), time.process_time() - started


def outcome(job):
    seed, planning, contested = job
    problem = loads((planning_models if planning else random_models).draw(seed))
    solution, seconds = timed(problem)
    behind = float("nan")
    if planning and contested and solution.objective is not None:
        behind = (solution.objective - Rival(problem).best_cost()) / (abs(solution.objective) or 1)
    return {"status": solution.status, "reason": solution.reason, "seconds": seconds, "behind": behind}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--textbook", action="store_true", help="SIR, SEIR and vector-host models with squared costs.")
    parser.add_argument("--no-rival", action="store_true")
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    jobs = ((seed, not given.textbook, not given.no_rival) for seed in range(given.first, given.first + given.draws))
    unit, outcomes = statistics.median(timed("raza", "all")[1] for _ in range(3)), []
    header("Seed", "Kind", "Status", "Times `raza all`", "Rival's lead", "Reason")
    with open_workers(given.jobs) as workers:
        for (seed, *_), found in workers.run(outcome, lambda: next(jobs, None)):
            outcomes.append(found)
            if found["status"] != "optimal" or found["seconds"] > SLOW * unit or found["behind"] > LEAD:
                kind = "" if given.textbook else ", ".join(planning_models.kind_of_draw(seed))
                row(seed, kind, found["status"], found["seconds"] / unit, found["behind"], found["reason"][:160])
    ratios, verified = [it["seconds"] / unit for it in outcomes], [it for it in outcomes if it["status"] == "optimal"]
    header("Verified", "Of those, beaten", "Rival within 1%", "`raza all`, s", "Median over it", "Slowest", "Over 15")
    row(
        f"{len(verified)} of {len(outcomes)}",
        sum(it["behind"] > LEAD for it in verified),
        sum(it["behind"] > -0.01 for it in verified),
        unit,
        statistics.median(ratios),
        max(ratios),
        sum(ratio > SLOW for ratio in ratios),
    )


if __name__ == "__main__":
    main()
