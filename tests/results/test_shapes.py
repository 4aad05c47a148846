import numpy as np
import pytest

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
