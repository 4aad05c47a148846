"""The reproduction number, its sensitivities, and equilibria."""

from pathlib import Path

import pytest
from support import STARTER, edited, run_json, written

from collocate_dengue import InputError, analyze

WITH_BIRTHS = edited(
    STARTER,
    ('S = "-infections"', 'S = "mu*(N - S) - infections"'),
    ('"infections - gamma*I"', '"infections - (gamma + mu)*I"'),
    ('R = "gamma*I"', 'R = "gamma*I - mu*R"'),
    ("N = 1e6", "N = 1e6\nmu = 0.05"),
)


def equilibria(findings):
    return {it["kind"]: it for it in findings.summary["equilibria"]}


def test_a_closed_sir_model():
    values = ["--set", "beta=0.5", "--set", "gamma=0.25"]
    summary = run_json("analyze", written(STARTER), *values, "--out", "out")
    assert summary["reproduction_number"] == pytest.approx(2)
    assert summary["thresholds"] == pytest.approx({"u": 0.5})
    assert summary["sensitivities"] == pytest.approx({"beta": 1, "gamma": -1, "N": 0, "B": 0, "u": 0}, abs=1e-9)
    assert Path("out/figure.png").exists()


@pytest.mark.parametrize(
    ("problem", "scenario", "values", "number"),
    [
        ("dayap", None, {}, 2.6036),
        ("dayap", "fitted", {}, 0.84375),
        ("raza", None, {}, 9.3043),
        ("pongsumpun", None, {"M": 0}, 1.5170),
    ],
)
def test_the_papers_numbers(problem, scenario, values, number):
    assert analyze(problem, scenario, values).summary["reproduction_number"] == pytest.approx(number, rel=4e-5)


def test_published_sensitivity_indices():
    indices = analyze("dayap", "fitted").summary["sensitivities"]
    expected = {"beta": 1, "b_hv": 0.5, "b_vh": 0.5, "K": 0.5, "u1": -0.468, "gamma1": -0.416, "u2": -0.389}
    assert {name: indices[name] for name in expected} == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("births", "susceptible", "infectious"), [(400, 1.96135e-3, 1.30160e-4), (0, 0.434646, 7.37310e-5)]
)
def test_a_published_endemic_state(births, susceptible, infectious):
    findings = analyze("pongsumpun", set={"M": births})
    endemic = equilibria(findings)["endemic"]
    assert [endemic["states"][name] for name in ("S_H", "I_H")] == pytest.approx([susceptible, infectious], rel=1e-5)
    assert endemic["stability"] == "stable"
    assert any("no disease-free state" in note for note in findings.summary["notes"]) == bool(births)


def test_stability_changes_where_the_number_passes_one():
    above = equilibria(analyze(written(WITH_BIRTHS)))
    assert above["disease-free"]["stability"] == "unstable"
    assert above["disease-free"]["eigenvalues"][0] == pytest.approx([0.4 - 0.25, 0])
    assert above["endemic"]["states"]["S"] == pytest.approx(1e6 / 1.6)
    below = equilibria(analyze(written(WITH_BIRTHS), set={"u": 0.5}))
    assert {kind: it["stability"] for kind, it in below.items()} == {"disease-free": "stable"}


def test_a_control_that_is_too_weak_has_no_threshold():
    assert analyze(written(STARTER), set={"beta": 2}).summary["thresholds"] == {"u": None}


def test_a_growing_population_needs_its_disease_free_state():
    growing = edited(STARTER, ('S = "-infections"', 'S = "0.01*S - infections"'))
    with pytest.raises(InputError, match="disease_free = "):
        analyze(written(growing))
    given = edited(growing, ('infected = ["I"]', 'infected = ["I"]\ndisease_free = { S = "N/2" }'))
    assert analyze(written(given)).summary["reproduction_number"] == pytest.approx(1)
