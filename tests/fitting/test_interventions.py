"""A fit that knows what was done. With x' = (r - u)*x, log x is r*t less the integral of u and the culls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import written

from collocate_dengue import InputError, fit, simulate, solve

GROWTH = """
[time]
end = 8
[parameters]
r = 0.1
[states]
x = 1
[controls]
u = { min = 0, max = 1, every = 1 }
cull = { min = 0, max = 0.2, at = "visit" }
[events.visit]
at = [1.5, 5.5]
jump = { x = "x*exp(-cull)" }
[dynamics]
x = "(r - u)*x"
[objective]
minimize = "integral(x + 20*u^2) + total(5*cull^2)"
"""
TIMES = np.arange(9)
OPTIONS = {"observe": "x", "estimate": {"r": (0, 1)}, "starts": 2, "refits": 0}


def counts(levels, culls=(0, 0)):
    lost = np.append(0, np.cumsum(levels)) + culls[0] * (TIMES > 1.5) + culls[1] * (TIMES > 5.5)
    return pd.DataFrame({"t": TIMES, "cases": np.exp(0.5 * TIMES - lost)})


def test_what_was_done_is_not_taken_for_slower_growth():
    Path("done.csv").write_text("from,to,u\n0,3,0\n3,6,0.4\n6,8,0.1\n")
    table = counts([0, 0, 0, 0.4, 0.4, 0.4, 0.1, 0.1])
    assert fit(written(GROWTH), table, **OPTIONS).summary["estimates"]["r"]["value"] < 0.4
    found = fit(written(GROWTH), table, **OPTIONS, controls="done.csv", out="fit", plot=False)
    assert found.summary["estimates"]["r"]["value"] == approx(0.5)
    assert fit("fit/fitted.toml", table).summary["estimates"]["r"]["value"] == approx(0.5)
    assert "the fit allowed for what done.csv says" in simulate("fit/fitted.toml", from_=7).summary["warnings"][0]
    assert simulate("fit/fitted.toml", controls="done.csv").table["x"].iloc[-1] == approx(table["cases"].iloc[-1])
    with pytest.raises(InputError, match=r"--estimate u: done\.csv gives that control"):
        fit(written(GROWTH), table, observe="x", estimate={"u": (0, 1)}, controls="done.csv")


def test_a_run_brings_its_past():
    first = solve(written(GROWTH), from_=1).save("first", plot=False)
    second = solve(written(GROWTH), set={"r": 0.4}, from_=4, controls=first).save("second", plot=False)
    levels = [0, *pd.read_csv(first / "schedule.csv")["u"][:3], *pd.read_csv(second / "schedule.csv")["u"]]
    culls = [pd.read_csv(run / "events.csv")["cull"][0] for run in (first, second)]
    found = fit(written(GROWTH), counts(levels, culls), **OPTIONS, controls=second).summary
    assert found["estimates"]["r"]["value"] == approx(0.5)
    assert found["rmse"] < 1e-5
