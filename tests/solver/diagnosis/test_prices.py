"""A shadow price is the slope of the optimal objective in a constraint's right side."""

import pytest
from small import FREE, SHARE, constant, event, model, optimal


def outbreak(constraint, level, objective="integral(I + u^2)", u=SHARE, **sections):
    return model(
        {"S": (0.95, "-2*(1 - u)*S*I"), "I": (0.05, "2*(1 - u)*S*I - I")},
        objective,
        end=8,
        parameters={"b": level},
        controls={"u": u},
        constraints={"limit": constraint},
        **sections,
    )


def released(constraint, level, controls=None, when=(0, 1, 2)):
    return model(
        {"x": (1, "x*(0.5 - y)"), "y": (0, "-y")},
        "integral(x) + total(c^2)",
        end=3,
        parameters={"b": level},
        controls={"c": {"min": 0, "max": 3, "at": "release"}} | (controls or {}),
        events={"release": event(list(when), y="y + c")},
        constraints={"limit": constraint},
    )


BLOCKS = SHARE | {"every": 1}
KINDS = {
    "a cap": (outbreak, "I <= b", 0.1),
    "a floor": (outbreak, "S >= b", 0.4),
    "a cap on the right": (outbreak, "b >= I", 0.1),
    "a cap on the peak": (outbreak, "peak(I) <= b", 0.1),
    "a cap for a while": (outbreak, "I <= b + 1 - pulse(2, 3)", 0.1),
    "a cap on state and control": (outbreak, "u*I <= b", 0.004),
    "a budget": (outbreak, "integral(u) <= b", 0.1),
    "a budget to spend": (outbreak, "integral(u) == b", 1.5),
    "a ratio of sums": (outbreak, "integral(u*I)/integral(I) >= b", 0.2),
    "an end condition": (outbreak, "final(S) >= b", 0.4),
    "an exact end": (outbreak, "final(S) == b", 0.2),
    "a cap in blocks": (lambda *it: outbreak(*it, u=BLOCKS), "I <= b", 0.1),
    "a budget in blocks": (lambda *it: outbreak(*it, u=BLOCKS), "integral(u) <= b", 0.1),
    "an end in blocks": (lambda *it: outbreak(*it, u=BLOCKS), "final(S) >= b", 0.4),
    "a maximum under a cap": (lambda *it: outbreak(*it, "maximize: final(S) - integral(u^2)"), "I <= b", 0.1),
    "a budget with a linear cost": (lambda *it: outbreak(*it, "final(1 - S)"), "integral(u) <= b", 1),
    "a cap met by a constant": (lambda *it: outbreak(*it, "u^2", constant(0, 1)), "I <= b", 0.1),
    "a total": (released, "total(c) <= b", 0.4),
    "a limit on each size": (released, "c <= b", 0.3),
    "a cap after a jump": (released, "y <= b", 0.3),
    "a total at a free time": (lambda *it: released(*it, {"d": constant(0, 3)}, ["d"]), "final(x) <= b", 1.5),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_price_is_the_finite_difference(kind):
    build, constraint, level = KINDS[kind]
    problem = build(constraint, level)
    solution = optimal(problem)
    up, down = (optimal(problem, set={"b": level * factor}).objective for factor in (1.005, 0.995))
    slope = (up - down) / (0.01 * level) * (-1 if constraint.startswith("b") else 1)
    assert abs(up - down) > 1e-5 * solution.objective
    assert solution.shadow_prices["limit"] == pytest.approx(slope, rel=5e-3)
    assert not any("price" in warning for warning in solution.summary["warnings"])


def pulled(constraints, x=0, u=FREE, objective="integral((u - 1)^2)"):
    """Left alone, u is 1 and x ends at 1."""
    return model({"x": (x, "u")}, objective, controls={"u": u}, constraints=constraints)


def remark(solution, name):
    return " ".join(it for it in solution.summary["warnings"] if f"'{name}'" in it)


def test_a_constraint_that_does_not_bind_is_free():
    limits = {"cap": "x <= 2", "budget": "integral(u) <= 0.25", "end": "final(x) >= -1"}
    solution = optimal(pulled(limits), 0.75**2)
    assert solution.shadow_prices == pytest.approx({"cap": 0, "budget": -1.5, "end": 0}, abs=1e-5)


def test_two_constraints_that_bind_have_their_own_prices():
    # u is 0.2 for the first half and 0.8 for the second.
    solution = optimal(pulled({"early": "integral(u*pulse(0, 0.5)) <= 0.1", "all": "final(x) <= 0.5"}), 0.34)
    assert solution.shadow_prices == pytest.approx({"early": -1.2, "all": -0.4}, rel=1e-4)
    assert not solution.summary["warnings"]


def test_a_states_own_bound_has_a_price():
    problem = model({"x": ({"initial": 0, "max": 0.25}, "u")}, "integral((u - 1)^2)", controls={"u": FREE})
    assert optimal(problem, 0.75**2).shadow_prices == pytest.approx({"x.max": -1.5}, rel=1e-4)


def test_a_cap_that_is_gated_off_can_only_be_loosened():
    # Outside the window it reads 0 <= 0. Loosened by d, x(0.5) = 0.1 + d and J = 0.5*(1 - 2*x(0.5))^2.
    solution = optimal(pulled({"window": "pulse(0.25, 0.5)*(x - 0.1) <= 0"}), 0.32)
    assert solution.shadow_prices["window"] == pytest.approx(-1.6, rel=1e-3)
    assert "one-sided" in remark(solution, "window")


def test_a_cap_that_the_start_is_on_can_only_be_loosened():
    solution = optimal(pulled({"cap": "x <= 0"}), 1)
    assert solution.shadow_prices["cap"] == pytest.approx(-2, rel=1e-3)
    assert "one-sided" in remark(solution, "cap")


def test_loosening_one_of_two_equal_limits_gains_nothing():
    solution = optimal(pulled({"budget": "integral(u) <= 0.25", "end": "final(x) <= 0.25"}), 0.75**2)
    assert solution.shadow_prices == pytest.approx({"budget": 0, "end": 0}, abs=1e-4)
    assert "one-sided" in remark(solution, "budget")


def test_a_budget_of_nothing():
    # The first unit goes to the end, where it is worth 2; no budget below 0 can be met.
    solution = optimal(pulled({"budget": "integral(u) <= 0"}, u=SHARE), 1)
    assert solution.shadow_prices["budget"] == pytest.approx(-2, rel=1e-3)
    assert "one-sided" in remark(solution, "budget")


def test_a_budget_that_exactly_fills_a_block():
    # The blocks are worth 3, 2 and 1 a unit, and the first is full: more earns 2, and less loses 3.
    problem = model(
        {"x": (0, "u*(3.5 - t)")},
        "maximize: final(x)",
        end=3,
        controls={"u": BLOCKS},
        constraints={"budget": "integral(u) <= 1"},
    )
    solution = optimal(problem, 3)
    assert solution.shadow_prices["budget"] == pytest.approx(2, rel=1e-3)
    assert "one-sided" in remark(solution, "budget")


def test_an_equality_at_a_corner_has_no_price():
    problem = model(
        {"x": (0, "u*(3.5 - t)")},
        "maximize: final(x)",
        end=3,
        controls={"u": BLOCKS},
        constraints={"budget": "integral(u) == 1"},
    )
    solution = optimal(problem, 3)
    assert solution.shadow_prices == {"budget": None}
    assert "no shadow price" in remark(solution, "budget")


def test_a_price_with_a_free_final_time():
    # A distance d costs T + d^2/T, which is least at T = d.
    problem = model(
        {"x": (0, "u")},
        "final(t) + integral(u^2)",
        end={"min": 0.1, "max": 5},
        controls={"u": FREE},
        constraints={"arrive": "final(x) >= 1.5"},
    )
    assert optimal(problem, 3).shadow_prices["arrive"] == pytest.approx(2, rel=1e-4)


def test_a_cap_that_is_only_touched():
    # Bryson and Denham's problem with 1/6 < l < 1/4 has J = 2 + 96*(1/4 - l)^2.
    problem = model(
        {"x": (0, "v"), "v": (1, "u")},
        "integral(u^2/2)",
        controls={"u": FREE},
        constraints={"cap": "x <= 0.2", "back": "final(x) == 0", "speed": "final(v) == -1"},
    )
    assert optimal(problem, 2 + 96 * 0.05**2).shadow_prices["cap"] == pytest.approx(-192 * 0.05, rel=1e-3)
