"""Branches of equilibria, and the reproduction number over a grid, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import STARTER, run, written

from collocate_dengue import InputError, analyze, from_dict, load
from collocate_dengue.epidemiology import bifurcation


@pytest.fixture(autouse=True)
def searches_only_at_the_ends(monkeypatch):
    """It is quicker, and leaves more for the continuation to find."""
    monkeypatch.setattr(bifurcation, "_SEARCHES", 2)


def model(parameters, states, dynamics, new, **more):
    reproduction = {"infected": list(new), "new_infections": new}
    sections = {"parameters": parameters, "states": states, "dynamics": dynamics, "reproduction": reproduction}
    return from_dict({"time": {"end": 10}, **sections, **more})


def crowding(k):
    """Endemic where beta*(1 + k*I)*(1 - I) = 1."""
    new = "beta*(1 + k*I)*I*(1 - I)"
    return model({"beta": 0.5, "k": k}, {"I": 0.01}, {"I": f"{new} - I"}, {"I": new})


def endemic(findings):
    return findings.table[findings.table["kind"] == "endemic"]


@pytest.mark.parametrize("values", ["0.5:1.5:21", "0.8:0.95:4", "1000:0.1:9:log"])
def test_a_backward_branch_is_followed_round_its_fold(values):
    found = analyze(crowding(3), vary={"beta": values})
    for beta, rows in found.table.groupby("beta"):
        spread = round(4 - 12 * (1 / beta - 1), 13)
        roots = {(2 + sign * math.sqrt(spread)) / 6 for sign in (-1, 1) if spread >= 0}
        expected = [0, *sorted(root for root in roots if root > 1e-9)]
        assert sorted(rows["I"]) == approx(expected, abs=1e-7)
        assert list(rows.sort_values("I")["stable"]) == [beta < 1, *(root > 0.34 for root in expected[1:])]
        assert list(rows["reproduction_number"]) == approx([beta] * len(rows))
    if values != "0.8:0.95:4":
        assert found.summary["bifurcations"] == [{"value": approx(1), "direction": "backward"}]
        assert [(it["value"], it["states"]["I"]) for it in found.summary["folds"]] == [approx((0.75, 1 / 3))]


@pytest.mark.parametrize(("k", "direction"), [(1, "forward"), (1.01, "backward")])
def test_the_direction_turns_where_theory_says(k, direction):
    assert analyze(crowding(k), vary={"beta": "0.5:2:4"}).summary["bifurcations"][0]["direction"] == direction


def test_a_city_with_a_conserved_total_a_derived_rate_and_a_tally():
    new = "beta*S*I/N"
    dynamics = {"S": f"mu*(I + R) - {new}", "I": f"{new} - (gamma + mu)*I", "R": "gamma*I - mu*R", "C": new}
    parameters = {"N": 3e6, "days": 5, "gamma": "1/days", "beta": 0.4, "mu": 4e-5}
    problem = model(parameters, {"S": "N - I", "I": 10, "R": 0, "C": 0}, dynamics, {"I": new})
    found = analyze(problem, vary={"days": "1:10:10"})
    rows = endemic(found)
    number = 0.4 / (1 / rows["days"] + 4e-5)
    assert list(rows["days"]) == list(range(3, 11))
    assert list(rows["I"]) == approx(list(3e6 * 4e-5 * (number - 1) / 0.4), rel=1e-8)
    assert rows["stable"].all() and rows["C"].isna().all()
    assert found.summary["bifurcations"] == [{"value": approx(1 / (0.4 - 4e-5)), "direction": "forward"}]


def test_a_control_that_lowers_the_number():
    new = "beta*S*I"
    dynamics = {"S": f"mu - {new} - (mu + u)*S", "V": "u*S - mu*V", "I": f"{new} - (1 + mu)*I"}
    controls = {"u": {"min": 0, "max": 1}}
    problem = model({"beta": 3.3, "mu": 0.1}, {"S": 0.9, "V": 0, "I": 0.1}, dynamics, {"I": new}, controls=controls)
    found = analyze(problem, vary={"u": "0:0.3:7"})
    assert list(endemic(found).sort_values("u")["I"]) == approx([(0.2 - u) / 3.3 for u in (0, 0.05, 0.1, 0.15)])
    assert found.summary["bifurcations"] == [{"value": approx(0.2), "direction": "forward"}]


def test_a_branch_that_turns_at_a_corner():
    # Treatment has a capacity: beta*(1 - I) = 1 + min(1, 0.1/I).
    new = "beta*I*(1 - I)"
    found = analyze(
        model({"beta": 3}, {"I": 0.01}, {"I": f"{new} - I - min(I, 0.1)"}, {"I": new}), vary={"beta": "1.5:2.5:11"}
    )
    expected = []
    for beta in np.linspace(1.5, 2.5, 11):
        untreated = [root.real for root in np.roots([-beta, beta - 1, -0.1]) if not root.imag and root.real > 0.1]
        expected += sorted(untreated + [1 - 2 / beta] * bool(1e-9 < 1 - 2 / beta < 0.1))
    assert list(endemic(found).sort_values(["beta", "I"])["I"]) == approx(expected)
    assert found.summary["bifurcations"][0]["direction"] == "forward"
    assert max(fold["value"] for fold in found.summary["folds"]) == approx(2 / 0.9, rel=1e-5)


def test_a_branch_that_never_meets_the_disease_free_one():
    new = "beta*I^2*(1 - I)"
    found = analyze(model({"beta": 5}, {"I": 0.3}, {"I": f"{new} - I"}, {"I": new}), vary={"beta": [3, 4.5, 6.25]})
    assert sorted(endemic(found)["I"]) == approx([0.2, 1 / 3, 2 / 3, 0.8])
    assert (found.summary["bifurcations"], found.summary["folds"][0]["value"]) == ([], approx(4))


def test_an_outbreak_without_births_has_no_endemic_branch():
    found = analyze(written(STARTER), vary={"beta": "0.1:0.5:5"})
    assert endemic(found).empty
    assert list(found.table["reproduction_number"]) == approx([0.5, 1, 1.5, 2, 2.5])
    assert found.summary["bifurcations"][0]["direction"] == "undetermined"


def test_the_grid_follows_the_disease_free_state():
    new = {"I": "b*(1 - I)*W", "W": "b*M*I"}
    dynamics = {"I": f"{new['I']} - I", "M": f"A - {new['W']} - (m + u)*M", "W": f"{new['W']} - (m + u)*W"}
    problem = model({"b": 0.5, "A": 2, "m": 0.5}, {"I": 0.1, "M": 1, "W": 0}, dynamics, new, controls={"u": {}})
    grid = analyze(problem, vary={"A": [9, 1, 1.2], "u": "0:1:9"}, out="out", format="svg").table
    assert list(grid["reproduction_number"]) == approx(list(0.5 * np.sqrt(grid["A"]) / (0.5 + grid["u"])))
    assert {"grid.csv", "figure.svg", "sensitivities.svg"} <= {path.name for path in Path("out").iterdir()}


def test_the_command_states_the_direction_and_draws_it():
    done = run("analyze", written(crowding(3).source.text), "--vary", "beta=0.5:2:4", "--format", "svg", "--out", "out")
    assert "Endemic, unstable" in Path("out/figure.svg").read_text(encoding="utf-8")
    assert "(beta = 1) is backward" in done.stdout
    assert "folds at beta = 0.75" in done.stdout


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"vary": {"bta": "1,2"}}, "Did you mean 'beta'"),
        ({"vary": {"I": "1,2"}}, "vary a parameter or a control"),
        ({"vary": {"beta": "1"}}, "two values or more"),
        ({"vary": {"beta": "1,2"}, "set": {"beta": 1}}, "both set and varied"),
        ({"vary": dict.fromkeys(("beta", "N", "B"), "1,2")}, "or two for contours"),
    ],
)
def test_bad_requests(given, said):
    with pytest.raises(InputError, match=said):
        analyze(load(written(STARTER)), **given)
