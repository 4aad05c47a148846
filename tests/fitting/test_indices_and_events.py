"""Decay in places, with sprays and with rules in time. Every curve is in closed form."""

import numpy as np
import pandas as pd
import pytest
from support import at, written

from collocate_dengue import InputError, fit, simulate

QUICK = {"starts": 1, "refits": 0, "plot": False}
TIMES = np.arange(10.0)
PLACES = """
[time]
end = 9
[indices]
i = { file = "places.csv", column = "place" }
[parameters]
"k[i]" = { file = "places.csv", column = "k" }
[states]
"x[i]" = { file = "places.csv", column = "x" }
[dynamics]
"x[i]" = "-k[i]*x[i]"
[scenarios.plain]
[scenarios.doubled]
set = { "x[i]" = "200*k[i]/k[i]", "k[i]" = 0.7 }
"""
RATES = {"São Luís": 0.2, "Port, east": 0.4, "hill": 0.4}


def places():
    pd.DataFrame({"place": list(RATES), "k": 1, "x": 100}).to_csv("places.csv", index=False)
    return written(PLACES)


def counts(first=100):
    wide = pd.DataFrame({"t": TIMES} | {place: first * np.exp(-k * TIMES) for place, k in reversed(RATES.items())})
    return wide, wide.melt("t", var_name="district", value_name="cases")


def estimates(found):
    return {name: it["value"] for name, it in found.summary["estimates"].items()}


@pytest.mark.parametrize(("layout", "scenario", "first"), [(0, "plain", 100), (1, "plain", 100), (1, "doubled", 200)])
def test_each_member_has_its_own_estimate(layout, scenario, first):
    table = counts(first)[layout]
    found = fit(places(), table, scenario, observe="x[i]", estimate={"k[i]": "0.01:2"}, out="a/out", **QUICK)
    assert estimates(found) == pytest.approx({f"k[{place}]": k for place, k in RATES.items()}, rel=1e-5)
    again = simulate("a/out/fitted.toml", "fitted")
    for place, rows in found.table.groupby("series"):
        assert again.table[f"x[{place}]"].iloc[-1] == pytest.approx(rows["model"].iloc[-1], rel=1e-5)


def test_members_share_an_estimate_unless_they_have_their_own():
    ranges = {"k[São Luís]": "0.01:2", "k": "0.01:2", "x": "1:999"}
    options = {**QUICK, "refits": 40, "where": {"district": "i"}}
    found = fit(places(), counts(70)[1], observe="x[i]", estimate=ranges, out="out", **options)
    assert estimates(found) == pytest.approx({"k[São Luís]": 0.2, "k": 0.4, "x": 70}, rel=1e-5)
    assert list(pd.read_csv("out/draws.csv")) == list(ranges)
    assert simulate("out/fitted.toml", "fitted").table["x[hill]"].iloc[-1] == pytest.approx(70 * np.exp(-3.6), rel=1e-4)
    assert len(found.plot().axes) == 3


def test_places_that_do_not_match_are_named():
    table, options = counts()[1], {"observe": "x[i]", "estimate": {"k": "0.01:2"}, **QUICK}
    with pytest.raises(InputError, match=r"no rows for 'hill'.*Did you mean 'hil'"):
        fit(places(), table.replace("hill", "hil"), **options)
    warnings = fit(places(), table[table["district"] != "hill"], **options).summary["warnings"]
    assert "the table has no counts for these members of i: hill." in warnings


SPRAYED = """
[time]
end = 10
[parameters]
k = 1
day = 4
[functions]
"slowed(r)" = "if(mod(t, 4) < 2, r, 0)"
[states]
x = "seeded"
[controls]
kill = { min = 0, max = 1, at = "spray" }
seeded = { min = 0, max = 500, constant = true }
later = { min = 0, max = 9, constant = true }
[dynamics]
x = "-slowed(k)*x"
[events.spray]
at = [0, "day", 6.5, 9]
jump = { x = "x*(1 - kill*if(t < 6.5, 1, 0.5))" }
[events.never]
at = ["later"]
jump = { x = "0" }
"""


def sprayed(t):
    kept = np.prod([np.where(t >= day, 1 - kill, 1) for day, kill in ((0, 0.3), (4, 0.3), (6.5, 0.15), (9, 0.15))], 0)
    return 200 * kept * np.exp(-0.1 * (2 * (t // 4) + np.minimum(t % 4, 2)))


@pytest.mark.parametrize("observe", ["x", "integral(x)"])
def test_a_known_spraying_day_with_an_unknown_kill(observe):
    inside = TIMES[:, None] + (np.arange(2000) + 0.5) / 2000
    table = pd.DataFrame({"t": TIMES, "cases": sprayed(TIMES) if observe == "x" else sprayed(inside).mean(axis=1)})
    ranges = {"kill": "0:0.9", "k": "0.01:2", "seeded": "10:500"}
    found = fit(written(SPRAYED), table, observe=observe, estimate=ranges, out="out", **QUICK)
    assert estimates(found) == pytest.approx({"kill": 0.3, "k": 0.1, "seeded": 200}, rel=1e-5)
    times = np.array([1.0, 5, 7, 10])
    assert at(simulate("out/fitted.toml", "fitted"), "x", times) == pytest.approx(sprayed(times), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": {"day": "1:5"}}, "--estimate day: the time of the event 'spray'"),
        ({"estimate": {"later": "1:5"}}, "--estimate later: the time of the event 'never'"),
        ({"set": {"day": "4*k"}}, "--estimate k: the time of the event 'spray'"),
        ({"observe": "x*floor(k*t)"}, r"--estimate k: the time of a pulse\(\), if\(\), mod\(\) or floor"),
        ({"observe": "kill*x"}, "a control of an event"),
        ({"observe": "total(kill)"}, "a value at each time"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    table = pd.DataFrame({"t": TIMES, "cases": sprayed(TIMES)})
    with pytest.raises(InputError, match=message):
        fit(written(SPRAYED), table, **{"observe": "x", "estimate": {"k": "0.01:2"}, **options})
