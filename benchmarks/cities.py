"""Cities of many districts, beside an unverified baseline: projected gradient on 520 Runge-Kutta steps."""

import shutil
import tempfile
import time
import tomllib
from pathlib import Path

import casadi as ca
import numpy as np
import pandas as pd
from measuring import HERE, PRODUCT, header, measure, row

RATES = tomllib.loads((HERE / "city.toml").read_text())["parameters"]
CREWS = {"few-crews": RATES["crews"], "enough-crews": 2}
WEEKS, STEPS = 26, 520


def write_city(folder, count, neighbours=None):
    """Residents spend a quarter of their time elsewhere: in every other district, or only in the nearest few."""
    random, names = np.random.default_rng(count), [f"D{number}" for number in range(count)]
    people, places = np.round(random.lognormal(9.5, 0.7, count)), random.uniform(0, count**0.5, (count, 2))
    ill = np.round(people / 1000) * (np.arange(count) % 4 == 0)
    columns = {"people": people, "mosquitoes_a_person": random.uniform(0.6, 2.4, count).round(2), "infectious": ill}
    districts = pd.DataFrame(columns, pd.Index(names, name="district"))
    distance = np.square(places[:, None] - places).sum(axis=2)
    near = (distance > 0) & (distance <= np.sort(distance)[:, [neighbours or -1]])
    visits = near * people / (1 + distance)
    shares = (visits / visits.sum(axis=1, keepdims=True) / 4).round(7) + 0.75 * np.eye(count)
    districts.to_csv(folder / "districts.csv")
    pd.DataFrame(shares, districts.index, names).to_csv(folder / "time-spent.csv")
    shutil.copy(HERE / "city.toml", folder)
    return *districts.to_numpy().T, shares


def cost_and_gradient(people, mosquitoes, ill, shares):
    count, r, h = len(people), RATES, WEEKS / STEPS
    y, u, later = ca.MX.sym("y", 6 * count + 1), ca.MX.sym("u", count), ca.MX.sym("later", count)
    well, exposed, infectious, clean, incubating, biting = ca.vertsplit(y[:-1], count)
    mixing, dying = ca.DM(shares / (people @ shares)), r["mv"] + r["k"] * u
    new, fed = r["b"] * well * (mixing @ biting), r["c"] * clean * (mixing.T @ infectious)
    hosts = -new, new - r["nu"] * exposed, r["nu"] * exposed - r["gamma"] * infectious
    born, ripe = r["mv"] * mosquitoes * people, r["eta"] * incubating
    vectors = born - fed - dying * clean, fed - ripe - dying * incubating, ripe - dying * biting
    slope = ca.Function(
        "slope", [y, u], [ca.vertcat(*hosts, *vectors, ca.sum1(infectious + r["B"] / 2 * people * u**2))]
    )
    stages = [slope(y, u)]
    for share in (0.5, 0.5, 1):
        stages.append(slope(y + share * h * stages[-1], u + share * (later - u)))
    step = ca.Function("step", [y, u, later], [y + h / 6 * (stages[0] + 2 * (stages[1] + stages[2]) + stages[3])])
    plan, first = ca.MX.sym("plan", count, STEPS + 1), [people - ill, 0 * ill, ill, mosquitoes * people, 0 * ill, ill]
    cost = step.mapaccum(STEPS)(np.append(first, 0), plan[:, :-1], plan[:, 1:])[-1, -1]
    both = ca.Function("cost", [plan], [cost, ca.gradient(cost, plan)])
    return lambda values: [part.full().squeeze() for part in both(values)]


def baseline(city, crews):
    """The optimal cost, by steps of Barzilai and Borwein's length."""
    people, evaluate = city[0], cost_and_gradient(*city)
    curvature = np.outer(RATES["B"] * people, np.convolve(np.ones(STEPS), [0.5, 0.5]) * WEEKS / STEPS)

    def admitted(plan):
        price, width = np.zeros(STEPS + 1), max(plan.max(), 0)
        for _ in range(50):
            width /= 2
            price += width * (people @ (plan - price - width).clip(0, 1) > crews * people.sum())
        return (plan - price - 2 * width).clip(0, 1)

    plan, length = admitted(np.full(curvature.shape, 0.3)), 1e-3
    cost, gradient = evaluate(plan)
    recent = [cost]
    while np.vdot(gradient, plan - admitted(plan - gradient / curvature)) > 1e-11 * cost:
        move = admitted(plan - length * gradient / curvature) - plan
        while (found := evaluate(plan + move))[0] > max(recent[-10:]) and np.abs(move).max() > 1e-12:
            move /= 2
        length = np.clip(np.vdot(move, curvature * move) / max(np.vdot(move, found[1] - gradient), 1e-300), 1e-6, 10)
        plan, (cost, gradient) = plan + move, found
        recent.append(cost)
    return float(cost)


def solved(folder, scenario):
    return measure(
        *PRODUCT, "solve", folder / "city.toml", "--scenario", scenario, "--no-plot", "--json", "--out", folder
    )


def main(folder):
    header("Districts", "Scenario", "Status", "Solve, s", "MB", "Baseline, s", "Ratio", "Costs differ by")
    for count in (25, 80, 170):
        city = write_city(folder, count)
        for scenario, crews in CREWS.items():
            found, started = solved(folder, scenario), time.perf_counter()
            cost, theirs, summary = baseline(city, crews), time.perf_counter() - started, found.figures
            ours, error = summary["timings"]["solve"], summary["objective"] / cost - 1
            row(count, scenario, summary["status"], ours, found.megabytes, theirs, ours / theirs, error)
    header("Four neighbours each", "Statuses", "30 districts, s", "300 districts, s", "Ratio")
    for scenario in CREWS:
        runs = [write_city(folder, count, 4) and solved(folder, scenario).figures for count in (30, 300)]
        few, many = (run["timings"]["solve"] for run in runs)
        row(scenario, ", ".join(run["status"] for run in runs), few, many, many / few)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
