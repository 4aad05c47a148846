import numpy as np
import pytest
from support import toy

from collocate_dengue import solve
from collocate_dengue.problem.case import FreeControl
from collocate_dengue.results.shapes import describe_shape

T = np.linspace(0, 10, 1001)
UNIT = FreeControl(0, 1, None)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("held at maximum", 1 + 0 * T),
        ("held at minimum", 0 * T),
        ("constant", 0.4 + 0 * T),
        ("saturated then decaying", np.minimum(1, 2 - T / 5)),
        ("decaying", 0.8 * np.exp(-T)),
        ("rising then saturated", np.minimum(1, T / 5)),
        ("rising", T / 20),
        ("hump", T * np.exp(-T)),
        ("dip", 0.8 - T * np.exp(-T)),
        ("irregular", 0.5 + 0.3 * np.sin(2 * T)),
    ],
)
def test_names(name, values):
    assert describe_shape(T, values, UNIT)["name"] == name


def test_the_figures_of_a_bang_bang_control():
    shape = describe_shape(np.array([0, 2, 2, 5, 5, 10.0]), np.array([0, 0, 1, 1, 0, 0.0]), UNIT)
    assert shape["description"] == "bang-bang, switching at t = 2, 5"
    assert (shape["time_at_max"], shape["time_at_min"], shape["mean"]) == pytest.approx((3, 7, 0.3))


@pytest.mark.parametrize(
    ("control", "more"),
    [
        ('{ min = "-5*pulse(1, 3)", max = 0 }', ""),
        ("{ min = -5, max = 0 }", '[constraints]\nwait = "u*pulse(0, 1) >= 0"'),
    ],
    ids=["bound", "constraint"],
)
def test_a_control_that_must_wait_is_judged_while_it_may_act(control, more):
    solution = solve(toy("u", "integral(x^2 + u^2)", control=control, end=2, more=more))
    assert solution.status == "optimal", solution.reason
    # The costate is 2 tanh(1) at t = 1, and grows backward by 2 x = 2.
    assert list(solution.summary["shadow_prices"].values()) == pytest.approx(
        [2 * np.tanh(1) + 1] * bool(more), rel=2e-3
    )
    shape = solution.shapes["u"]
    assert shape["name"].startswith("rising")
    assert shape["description"].endswith("while it is available (t = 1 to 2)")


def test_a_control_on_a_moving_bound_is_held_there():
    solution = solve(toy("u", "maximize: final(x)", control='{ min = 0, max = "2 + sin(6*t)" }'))
    assert (solution.shapes["u"]["name"], solution.shapes["u"]["time_at_max"]) == ("held at maximum", pytest.approx(1))
    times, levels = solution.plot().axes[0].lines[-1].get_data()
    assert levels == pytest.approx(2 + np.sin(6 * times))
