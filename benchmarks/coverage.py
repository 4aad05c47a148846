"""How often a fit's 95% intervals hold the truth, on synthetic outbreaks whose errors are large and have memory.

    python benchmarks/coverage.py [OUTBREAKS] [REFITS]

SciPy integrates each outbreak. Its weekly counts are negative binomial about a reporting rate that wanders, with a
lag-1 correlation from 0.6 to 0.9. The fit is told none of that. One row has plain Poisson counts, as a control.
"""

import sys
import time

import numpy as np
import pandas as pd
from measuring import header, row
from scipy.integrate import solve_ivp

from collocate_dengue import fit, loads

PEOPLE = 1e6
MODEL = f"""
[time]
end = 52
unit = "week"
[parameters]
beta = 1.5
share = 0.01
[states]
S = "{PEOPLE} - I"
I = 100
[dynamics]
S = "-beta*S*I/{PEOPLE}"
I = "beta*S*I/{PEOPLE} - I"
"""
OBSERVE = f"share*integral(beta*S*I/{PEOPLE})"
RANGES = {"beta": (1, 3), "I": (1, 1e5), "share": (1e-4, 1)}
LOSSES = ("least-squares", "poisson", "negative-binomial")


def outbreak(random, lasting):
    """The true values, and the weekly counts."""
    truth = {
        "beta": random.uniform(1.3, 1.6),
        "I": 10 ** random.uniform(2, 3),
        "share": 10 ** random.uniform(-2.3, -1.5),
    }

    def slope(_, y):
        infections = truth["beta"] * y[0] * y[1] / PEOPLE
        return [-infections, infections - y[1]]

    weeks = np.arange(random.integers(26, 41) + 1)
    path = solve_ivp(slope, weeks[[0, -1]], [PEOPLE - truth["I"], truth["I"]], t_eval=weeks, rtol=1e-10, atol=1e-8)
    mean = -truth["share"] * np.diff(path.y[0])
    if not lasting:
        return truth, random.poisson(mean)
    memory, size, wander = random.uniform(0.6, 0.9), random.uniform(0.15, 0.35), [random.normal()]
    for _ in mean[1:]:
        wander.append(memory * wander[-1] + np.sqrt(1 - memory**2) * random.normal())
    rate = mean * np.exp(size * np.array(wander) - size**2 / 2)
    return truth, random.negative_binomial(100, 100 / (100 + rate))


def coverage(outbreaks, loss, lasting, refits, seed):
    """For each outbreak and estimate, whether the interval held the truth."""
    problem, random, held = loads(MODEL), np.random.default_rng(seed), []
    for number in range(outbreaks):
        truth, counts = outbreak(random, lasting)
        table = pd.DataFrame({"t": range(len(counts)), "cases": counts})
        options = {"loss": loss, "starts": 2, "seed": number, "refits": refits, "jobs": 1}
        found = fit(problem, table, observe=OBSERVE, estimate=RANGES, **options).summary["estimates"]
        held.append([it["interval"][0] <= truth[name] <= it["interval"][1] for name, it in found.items()])
    return np.array(held)


def main(outbreaks=210, refits=200):
    header("Errors", "Loss", "Outbreaks", *RANGES, "All", "CPU seconds a fit")

    def report(errors, loss, held, seconds):
        shares = (f"{100 * share:.1f}%" for share in (*held.mean(axis=0), held.mean()))
        row(errors, loss, len(held), *shares, seconds / len(held))

    results, began = [], time.process_time()
    for seed, loss in enumerate(LOSSES):
        started = time.process_time()
        results.append(coverage(outbreaks // len(LOSSES), loss, True, refits, seed))
        report("lasting", loss, results[-1], time.process_time() - started)
    report("lasting", "all three", np.vstack(results), time.process_time() - began)
    started = time.process_time()
    held = coverage(outbreaks // len(LOSSES), "poisson", False, refits, len(LOSSES))
    report("Poisson", "poisson", held, time.process_time() - started)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
