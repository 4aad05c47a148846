"""A control's level at rest, and the file's own baseline, hold wherever a run with no control is shown."""

import numpy as np
import pytest
from support import toy, written

from collocate_dengue import compare, derive, fit, simulate, solve

# With the control held at s, x stays at 1 if s = 1, and ends at s + (1 - s)/e.
RESTS_AT_ONE = {
    "off": ("{ min = 0, max = 1, off = 1 }", ""),
    "a parameter": ('{ min = 0, max = 1, off = "2*half" }', ""),
    "a scenario": ("{ min = 0, max = 1 }", "[scenarios.no-control]\nset = { u = 1 }"),
}


def breeding(control, more):
    outputs = '[outputs]\nleft = "final(x)"\nspent = "integral(1 - u)"\n[compare]\neffect = "left"\ncost = "spent"'
    scenarios = f"[parameters]\nhalf = 0.5\n[scenarios.optimal]\n[scenarios.none-left]\nset = {{ u = 0 }}\n{more}"
    return toy("u - x", "integral(x + (1 - u)^2)", control=control, more=f"{outputs}\n{scenarios}")


@pytest.mark.parametrize("way", RESTS_AT_ONE)
def test_the_baseline_of_every_command(way):
    problem = breeding(*RESTS_AT_ONE[way])
    assert solve(problem).summary["no_control"]["objective"] == pytest.approx(1)
    assert solve(problem, "none-left", {"x": 2}).summary["no_control"]["objective"] == pytest.approx(2 - 1 / np.e)
    assert simulate(problem, "no-control").objective == pytest.approx(1)
    row = compare(problem).table.set_index("strategy").loc["none-left"]
    assert (row["averted"], row["acer"]) == pytest.approx((1 - 1 / np.e, 1 / (1 - 1 / np.e)))


def test_a_control_that_is_left_out_rests_at_its_level():
    problem = toy("u*k", "final(x)", control="{ min = 0, max = 3, off = 2 }", more="[parameters]\nk = 1")
    assert simulate(problem).objective == pytest.approx(3)
    assert "H = 2*k*lambda_x" in derive(problem, "no-control")
    found = fit(problem, written("t,x\n0,1\n1,7\n2,13\n", "x.csv"), observe="x", estimate={"k": "0:9"}, starts=1)
    assert found.summary["estimates"]["k"]["value"] == pytest.approx(3)
