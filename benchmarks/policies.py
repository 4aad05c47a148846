"""Does following the plan help? A year of it, in made-up cities whose truth the planner does not see.

The planner has the bundled model, the population and the counts, and is asked for the fewest cases that eight rounds
can give. Each city's figures are saved as it ends, so a run can be stopped and resumed.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from made_up_city import KNOWN, MEASURES, YEAR, City, as_known
from measuring import header, row

import collocate_dengue as cd
from collocate_dengue.problem.cases.resolving import resolve

SETTLING, HISTORY, REPLAN = 8 * YEAR, 3 * YEAR, 4
DATES = pd.date_range("2021-01-03", periods=HISTORY + YEAR + 1, freq="7D")
# The years for which cases are counted after the year of action. The planner counts the first of these.
AFTER = (1, 3)
# Each threshold, as a multiple of the mean weekly count of the years before, with the weeks of rest after a round.
THRESHOLDS = {
    f"threshold {level}, rest {rest}": (level, rest)
    for level in (0, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2)
    for rest in (0, 1, 3)
}
BUNDLED = resolve(cd.load("dengue"), "optimal")
VALUES = BUNDLED.constants
REACH = {name: VALUES[f"{name}_capacity"] for name in MEASURES}
# For each resident, of one round.
PRICES = np.array([VALUES[f"{name}_price"] * REACH[name] for name in MEASURES])
BUDGET = 8 * PRICES[0] * (1 + 1e-4)
# The rounds of each measure.
CALENDARS = {"calendar of both": (6, 2), "calendar of fogging": (8, 0), "calendar of clean-ups": (0, 8)}


def calendar_rule(rounds):
    """(measure, week), evenly spaced."""
    levels = np.zeros((len(MEASURES), YEAR))
    for at, count in enumerate(rounds):
        levels[at, np.linspace(0, YEAR, count, endpoint=False).round().astype(int)] = 1
    return levels


def cases_under(city, state, plans, after):
    """For each of (measure, week, policy), by the end of each year."""
    state, total, totals = state.copies(plans.shape[2]), 0, []
    for week in range((1 + after) * YEAR):
        state, expected = city.week(state, plans[:, week] if week < YEAR else 0 * plans[:, 0])
        totals.append(total := total + expected)
    return totals[YEAR - 1 :: YEAR]


def threshold_rules(city, state, counts):
    """Each fogs whenever the last count, as known then, reaches its threshold, until the money is spent."""
    (levels, rests), size = np.array(list(THRESHOLDS.values())).T, len(THRESHOLDS)
    plans, state = np.zeros((len(MEASURES), YEAR, size)), state.copies(size)
    last, fogged = np.full(size, counts[-1]), np.full(size, -np.inf)
    for week in range(YEAR):
        able = (PRICES[0] * (plans[0].sum(axis=0) + 1) <= BUDGET) & (week > fogged + rests)
        plans[0, week] = able & (KNOWN[0] * last >= levels * np.mean(counts))
        state, expected = city.week(state, plans[:, week])
        last, fogged = city.reported(state.week - 1, expected), np.where(plans[0, week], week, fogged)
    return plans


def keeps_its_rests(name, levels):
    dwell = BUNDLED.dwells[name]
    for week, on in enumerate(levels > 0):
        if not dwell.allows(week, on):
            return False
        dwell = dwell.after(week, on)
    return True


def foresight(city, state, after):
    """Knowing all that will happen, it adds the round that averts most for its price, while the money lasts."""
    plan = np.zeros((len(MEASURES), YEAR))
    while spending(plan) + PRICES.min() <= BUDGET:
        tried = [plan]
        for at, week in np.argwhere(plan == 0):
            more = plan.copy()
            more[at, week] = 1
            if spending(more) <= BUDGET and keeps_its_rests(MEASURES[at], more[at]):
                tried.append(more)
        cases, costs = cases_under(city, state, np.stack(tried, -1), after)[-1], np.array(list(map(spending, tried)))
        gains = (cases[0] - cases[1:]) / (costs[1:] - costs[0])
        if not (gains > 0).any():
            break
        plan = tried[1 + gains.argmax()]
    return plan


def spending(plan):
    return float(PRICES @ plan.sum(axis=1))


def following_the_plan(city, state, counts, draws):
    """What was done, and how each run ended. Each plans the rest of the year, and counts a year more."""
    values = {"population": city.population, "budget": BUDGET * city.population}
    problem = {"extends": "dengue", "parameters": values, "objective": {"minimize": "integral(reported)"}}
    # The rules know nothing of beds either.
    problem = cd.from_dict(problem | {"constraints": {"beds": False}})
    done, counts, statuses = np.zeros((len(MEASURES), YEAR)), list(counts), []
    with tempfile.TemporaryDirectory() as out:
        for first in range(0, YEAR, REPLAN):
            if spending(done[:, :first]) + PRICES.min() > BUDGET:
                break
            table = pd.DataFrame({"week_starting": DATES[: len(counts)], "cases": as_known(counts)})
            effort = {"refits": 80, "choose_on": draws, "judge_on": 0, "last": 0, "refit": 26, "tol": 1e-4, "starts": 1}
            found = cd.plan(
                problem, table, set={"larviciding": 0}, horizon=YEAR - first, controls=out if first else None,
                cumulative=False, out=out, plot=False, jobs=1, time_limit=3600, **effort,
            )  # fmt: skip
            statuses.append(found.summary["status"])
            # If no plan is found, the last one stands.
            if statuses[-1] != "failed":
                done[:, first:] = 0
            for use in found.summary["uses"]:
                weeks = slice(round(use["from"]) - HISTORY, round(use["to"]) - HISTORY)
                done[MEASURES.index(use["control"]), weeks] = use["level"]
            for week in range(first, first + REPLAN):
                state, expected = city.week(state, done[:, week, None])
                counts.append(float(city.reported(state.week - 1, expected)[0]))
    return done, statuses


def city_of(seed):
    """The true effects are drawn from the bundled priors, so the planner knows their spread and not their size."""
    scores, priors = np.random.default_rng([seed, 0]).normal(size=len(MEASURES)), BUNDLED.problem.priors
    effects = {name: float(priors[f"{name}_effect"].value_at(it)) for name, it in zip(MEASURES, scores, strict=True)}
    city = City(seed, SETTLING + HISTORY + (2 + max(AFTER)) * YEAR, effects, REACH)
    settled, _ = city.idle(city.start(), SETTLING + int(city.random.integers(YEAR)))
    return city, *city.idle(settled, HISTORY)


def trial(seed, draws):
    started, (city, state, counts) = time.process_time(), city_of(seed)
    done, statuses = following_the_plan(city, state, counts, draws)
    named = {"plan": done} | {name: calendar_rule(rounds) for name, rounds in CALENDARS.items()}
    named |= dict(zip(THRESHOLDS, np.moveaxis(threshold_rules(city, state, counts), -1, 0), strict=True))
    found = {"done": done.tolist(), "statuses": statuses}
    for after in AFTER:
        named["foresight"] = foresight(city, state, after)
        plans = np.stack([0 * done, *named.values()], -1)
        idle, *cases = cases_under(city, state, plans, after)[-1] * 1e5 / city.population
        found[f"after {after}"] = {
            "cases": idle,
            "averted": {name: idle - it for name, it in zip(named, cases, strict=True)},
            "spent": {name: spending(it) / BUDGET for name, it in named.items()},
        }
    return found | {"seconds": time.process_time() - started}


def show(cities):
    """The best rule of each kind is the best over all cities. Ranges are by the bootstrap, which chooses it anew."""
    averted, spent = (pd.DataFrame([it[key] for it in cities]) for key in ("averted", "spent"))
    # The greedy search can miss what a rule stumbles on.
    luckiest = averted.idxmax(axis=1)
    for table in (averted, spent):
        table["foresight"] = [table.at[city, name] for city, name in luckiest.items()]
    again = np.random.default_rng(0).integers(len(cities), size=(4000, len(cities)))

    def means(names):
        return averted[list(names)].to_numpy()[again].mean(axis=1).max(axis=1)

    def span(middle, values, format):
        return "{:{f}} ({:{f}} to {:{f}})".format(middle, *np.quantile(values, [0.025, 0.975]), f=format)

    header("Policy", "Cases averted in 100,000 (95%)", "Budget spent", "Cities where the plan averts more")
    for names in (["plan"], CALENDARS, THRESHOLDS, ["foresight"]):
        best = averted[list(names)].mean().idxmax()
        wins = "" if best == "plan" else f"{(averted.plan > averted[best]).sum()} of {len(cities)}"
        row(best, span(averted[best].mean(), means(names), ".1f"), f"{spent[best].mean():.0%}", wins)
    rules = [*CALENDARS, *THRESHOLDS]
    lead = span(averted.plan.mean() / averted[rules].mean().max() - 1, means(["plan"]) / means(rules) - 1, "+.0%")
    cases = np.mean([it["cases"] for it in cities])
    print(f"\nThe plan against the better rule: {lead}. With no action there are {cases:.0f} cases in 100,000.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=50)
    parser.add_argument("--draws", type=int, default=4, help="on which each plan is chosen")
    parser.add_argument("--out", type=Path, default=Path("results/runs/policies"))
    asked = parser.parse_args()
    asked.out.mkdir(parents=True, exist_ok=True)
    files = [asked.out / f"city-{seed}-draws-{asked.draws}.json" for seed in range(asked.cities)]
    for seed, file in enumerate(files):
        if not file.exists():
            draft = file.with_suffix(".part")
            draft.write_text(json.dumps(trial(seed, asked.draws)))
            draft.replace(file)
    cities = [json.loads(file.read_text()) for file in files]
    for after in AFTER:
        print(f"\nCounted for {after} year{'s' if after > 1 else ''} after the year of action")
        show([it[f"after {after}"] for it in cities])
    statuses = pd.Series([status for it in cities for status in it["statuses"]]).value_counts().to_dict()
    print(f"\n{len(cities)} cities, {np.mean([it['seconds'] for it in cities]):.0f} s each. The plans: {statuses}")
