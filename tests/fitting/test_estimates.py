"""Known values are recovered from seeded synthetic counts, which SciPy's integrator makes."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import ROOT, STARTER, run, run_json, written

from collocate_dengue import InputError, fit, load, simulate

CEBU = ROOT.parent / "shared/data/ph_doh_region7_2016_2021_hxl.csv"
WEEKS = 17
NEW_CASES = "integral(infections)/100"
QUICK = {"starts": 3, "refits": 0}
RANGES = {"beta": "0.1:1", "I": "10:1e4"}


def outbreak():
    """The infectious each week, and a hundredth of that week's new cases, with beta = 0.33 and I = 800."""

    def slope(_, y):
        infections = 0.33 * y[0] * y[1] / 1e6
        return [-infections, infections - y[1] / 5]

    days = 7 * np.arange(WEEKS + 1)
    susceptible, infectious = solve_ivp(slope, days[[0, -1]], [1e6 - 800, 800], t_eval=days, rtol=1e-11).y
    return infectious[:-1], -np.diff(susceptible) / 100


def table_of(values, missing=()):
    days = (date(2024, 1, 7) + timedelta(weeks=week) for week in range(WEEKS))
    rows = [f"{day},{value}" for week, (day, value) in enumerate(zip(days, values, strict=True)) if week not in missing]
    return written("\n".join(["date,cases", *rows]), "cases.csv")


def estimates(findings):
    return {name: it["value"] for name, it in findings.summary["estimates"].items()}


@pytest.mark.parametrize(("observe", "series"), [("I", 0), (NEW_CASES, 1)])
def test_exact_data_with_missing_weeks_give_the_values_back(observe, series):
    found = fit(
        written(STARTER), table_of(outbreak()[series], missing=(3, 4)), observe=observe, estimate=RANGES, **QUICK
    )
    assert estimates(found) == pytest.approx({"beta": 0.33, "I": 800}, rel=1e-5)
    assert found.summary["data"]["gaps"] == [{"after": "2024-01-21", "missing": 2}]


def test_an_empty_first_row_is_still_the_start():
    found = fit(written(STARTER), table_of(["", *outbreak()[0][1:]]), observe="I", estimate=RANGES, **QUICK)
    assert estimates(found) == pytest.approx({"beta": 0.33, "I": 800}, rel=1e-5)


@pytest.mark.parametrize("loss", ["least-squares", "poisson", "negative-binomial"])
def test_the_intervals_cover_as_often_as_they_say(loss):
    problem, mean, random = load(written(STARTER)), outbreak()[1], np.random.default_rng(7)
    noisy = {
        "least-squares": lambda: mean + random.normal(0, 20, WEEKS),
        "poisson": lambda: random.poisson(mean),
        "negative-binomial": lambda: random.negative_binomial(20, 20 / (20 + mean)),
    }[loss]
    scores = []
    for _ in range(40):
        found = fit(
            problem, table_of(noisy()), observe=NEW_CASES, estimate=RANGES, loss=loss, starts=1, refits=0
        ).summary
        for name, true in (("beta", 0.33), ("I", 800)):
            low, high = found["estimates"][name]["interval"]
            scores.append(np.log(true**2 / (low * high)) / np.log(high / low))
    # A true value lies in the interval 95% of the time, and in its middle half about 68%.
    assert np.mean(np.abs(scores) <= 1) >= 0.87
    assert 0.5 < np.mean(np.abs(scores) <= 0.5) < 0.85


def test_rmse_and_aic_of_a_constant():
    problem = written('[time]\nend = 1\nunit = "week"\n[states]\nx = 1\n[dynamics]\nx = 0')
    values = np.arange(WEEKS) + 1.0
    summary = fit(problem, table_of(values), observe="x", estimate={"x": "0:100"}).summary
    assert summary["estimates"]["x"]["value"] == pytest.approx(9)
    assert summary["rmse"] == pytest.approx(values.std())
    assert summary["aic"] == pytest.approx(WEEKS * (np.log(2 * np.pi * values.var()) + 1) + 4)


@pytest.mark.parametrize("loss", ["poisson", "negative-binomial"])
def test_the_aic_of_counts(loss):
    problem = written('[time]\nend = 1\nunit = "week"\n[states]\nx = 1\n[dynamics]\nx = 0')
    counts, sizes = np.arange(WEEKS) + 1, np.geomspace(1, 100, 2000)[:, None]
    expected = {
        "poisson": 2 - 2 * stats.poisson.logpmf(counts, 9).sum(),
        "negative-binomial": 4 - 2 * stats.nbinom.logpmf(counts, sizes, sizes / (sizes + 9)).sum(axis=1).max(),
    }
    found = fit(problem, table_of(counts), observe="x", estimate={"x": "0:100"}, loss=loss, **QUICK)
    assert found.summary["aic"] == pytest.approx(expected[loss], rel=1e-6)


def test_an_estimate_on_its_bound_is_flagged():
    found = fit(written(STARTER), table_of(outbreak()[0]), observe="I", estimate={**RANGES, "beta": "0.1:0.3"}, **QUICK)
    assert found.summary["estimates"]["beta"]["on_bound"] == "max"
    patterned, on_bound = found.summary["warnings"][:2]
    assert "patterned" in patterned and "beta sits on its max bound" in on_bound


def test_values_that_enter_only_as_products_are_flagged():
    table = simulate("dayap", "fitted").table
    data = table_of(np.interp(np.arange(WEEKS), table["t"], 0.10139 * table["I_h"]))
    ranges = {"beta": "0.1:3", "b_vh": "0.1:1", "b_hv": "0.1:1", "u1": "0:0.9", "alpha": "0.01:1"}
    summary = fit("dayap", data, "fitted", observe="alpha*I_h", estimate=ranges, starts=2, refits=0).summary
    assert summary["unidentifiable"] == [["beta", "b_vh", "b_hv", "u1"]]
    assert summary["estimates"]["beta"]["interval"] is None


def test_settings_in_the_file_and_the_fitted_file():
    table_of(outbreak()[0])
    section = (
        '[fit]\ndata = "cases.csv"\nobserve = "I"\nestimate = { u = [0, 0.5], I = "10:1e4" }\nstarts = 3\nrefits = 0\n'
    )
    done = run("fit", written(STARTER + section), "--out", "out")
    assert f"Read {WEEKS} rows of 'cases', 2024-01-07 to 2024-04-28" in done.stdout
    text = Path("out/fitted.toml").read_text(encoding="utf-8")
    assert all(line in text for line in STARTER.splitlines() if not line.startswith("I = { initial"))
    fitted = simulate("out/fitted.toml", "fitted").summary["problem"]
    assert (fitted["held"]["u"], fitted["states"]["I"]["initial"]) == pytest.approx((1 - 0.33 / 0.4, 800), rel=1e-5)
    assert run_json("solve", "out/fitted.toml", "--every", 7, "--no-plot")["status"] == "optimal"
    assert fit("out/fitted.toml").summary["rmse"] < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": {"bta": "0:1"}}, "Did you mean 'beta'"),
        ({"estimate": {"beta": "3:1"}}, "Swap them"),
        ({"observe": "peak(I)"}, "a value at each time"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"observe": ["I", "S"]}, "in pairs"),
        ({"observe": ["I", "S"], "column": ["cases", "cases"]}, "given twice"),
        ({"holdout": 15}, "Lower --holdout"),
        ({"refits": 5}, "at least 40"),
    ],
)
def test_a_bad_request(options, message):
    with pytest.raises(InputError, match=message):
        fit(written(STARTER), table_of(outbreak()[0]), out="out", **{"observe": "I", "estimate": RANGES, **options})
    assert not Path("out").exists()


@pytest.mark.skipif(not CEBU.exists(), reason="the real case counts are not part of the project")
def test_real_counts_to_a_weekly_plan():
    ranges = {"beta": "0.1:3", "alpha": "1e-4:1", "I_h": "1:1e5", "I_v": "1:1e6"}
    rows = {"where": {"loc": "CEBU CITY"}, "from_": "2016-05-15", "to": "2016-12-25", "column": "cases"}
    found = fit("dayap", CEBU, "fitted", observe="alpha*I_h", estimate=ranges, out="out", refits=0, **rows)
    assert found.summary["rmse"] <= 25.9
    assert [estimates(found)[name] for name in ("beta", "alpha")] == pytest.approx([0.993, 0.00399], rel=0.01)
    run_json("solve", "out/fitted.toml", "--scenario", "optimal", "--every", 1, "--out", "plan", "--no-plot")
    assert len(Path("plan/schedule.csv").read_text().splitlines()) == 1 + 32
