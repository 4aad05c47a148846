"""Prices, caps, budgets, blocks and bounds that move."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, linprog
from small import FREE, SHARE, model, optimal
from support import at

from collocate_dengue import solve

EITHER_WAY = {"min": -1, "max": 1}


def test_a_priced_control_stops_when_it_no_longer_pays():
    # A unit at t saves 1 - exp(t - 3), and costs 0.5.
    stop = 3 - np.log(2)
    cost = 1 - np.exp(-3) + quad(lambda t: np.exp(t - 3) - 0.5, 0, stop)[0]
    solution = optimal(model({"x": (1, "-x - u")}, "integral(x + 0.5*u)", end=3, controls={"u": SHARE}), cost)
    assert solution.shapes["u"]["switching_times"] == pytest.approx([stop], abs=1e-4)


def test_a_budget_goes_to_the_best_days_of_two_seasons():
    problem = model(
        {"x": (0, "u*sin(t)^2")},
        "maximize: final(x)",
        end="2*pi",
        controls={"u": SHARE},
        constraints={"budget": "integral(u) <= 2"},
    )
    solution = optimal(problem, 1 + np.sin(1))
    edges = np.pi * np.array([0.5, 0.5, 1.5, 1.5]) + [-0.5, 0.5, -0.5, 0.5]
    assert solution.shapes["u"]["switching_times"] == pytest.approx(edges, abs=1e-3)
    assert solution.shadow_prices["budget"] == pytest.approx(np.cos(0.5) ** 2, rel=1e-3)


def test_a_linear_cost_rides_a_cap():
    # Nothing is done until I reaches the cap. Then 2*(1 - u)*S = 1 holds it there, while S falls at 0.1 to 1/2.
    def meets(_, y):
        return y[1] - 0.1

    meets.terminal = True
    run = solve_ivp(
        lambda _, y: [-2 * y[0] * y[1], (2 * y[0] - 1) * y[1]],
        (0, 8),
        [0.95, 0.05],
        events=meets,
        rtol=1e-12,
        atol=1e-14,
    )
    begin, left = run.t[-1], run.y[0, -1]
    problem = model(
        {"S": (0.95, "-2*(1 - u)*S*I"), "I": (0.05, "2*(1 - u)*S*I - I")},
        "integral(u)",
        end=8,
        controls={"u": SHARE},
        constraints={"beds": "I <= 0.1"},
    )
    solution = optimal(problem, (left - 0.5 - np.log(2 * left) / 2) / 0.1)
    expected = [0, 1 - 1 / (2 * (left - 0.1)), 0]
    assert at(solution, "u", [begin / 2, begin + 1, 7]) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("constraints", "level"), [({}, 0.5), ({"stock": "x >= 0.6"}, 0.6)], ids=["singular", "floor"])
def test_a_harvest_rests_at_its_best_level(constraints, level):
    # The catch is the growth less what is left, so x goes to where it grows fastest, or as near as it may.
    def on_the_way(first, last, u):
        """The time that it takes, and the growth meanwhile."""
        return (quad(lambda x, n: (x * (1 - x)) ** n / (x * (1 - x - u)), first, last, (n,))[0] for n in (0, 1))

    (down, first), (up, last) = on_the_way(0.9, level, 1), on_the_way(level, 0.8, 0)
    problem = model(
        {"x": (0.9, "x*(1 - x) - u*x")},
        "maximize: integral(u*x)",
        end=5,
        controls={"u": SHARE},
        constraints={"leave": "final(x) >= 0.8"} | constraints,
    )
    solution = optimal(problem, first + (5 - down - up) * level * (1 - level) + last + 0.1)
    assert at(solution, "u", [down / 2, 2, 3, 5 - up / 2]) == pytest.approx([1, 1 - level, 1 - level, 0], abs=2e-3)


def test_a_singular_arc_runs_into_a_cap():
    # x rises to the line t, follows it up to the cap, and stays.
    problem = model(
        {"x": (-1, "u")},
        "integral((x - t)^2)",
        end=3,
        controls={"u": {"min": -3, "max": 3}},
        constraints={"cap": "x <= 2"},
    )
    assert at(optimal(problem, 1 / 6 + 1 / 3), "u", [0.2, 1, 1.7, 2.5]) == pytest.approx([3, 1, 1, 0], abs=2e-3)


def test_a_linear_and_a_squared_cost():
    # A unit of either at t saves 2 - t: u runs while that is above 1, and v is half of it.
    problem = model({"x": (5, "-u - v")}, "integral(x + u + v^2)", end=2, controls={"u": SHARE, "v": SHARE})
    solution = optimal(problem, 10 - 1 / 2 - 2 / 3)
    assert solution.shapes["u"]["switching_times"] == pytest.approx([1], abs=1e-4)
    assert at(solution, "v", [0.5, 1.5]) == pytest.approx([0.75, 0.25], abs=1e-3)


def test_a_concave_cost_is_all_or_nothing():
    problem = model({"x": (5, "-u")}, "integral(x + 2*u - u^2)", end=3, controls={"u": SHARE})
    assert optimal(problem, 15 - 2).shapes["u"]["switching_times"] == pytest.approx([2], abs=1e-4)


def test_a_control_leaps_between_two_valleys():
    def lowest(t):
        return min((u**2 - 1) ** 2 + (1.3 - t) * u for u in np.roots([4, 0, -4, 1.3 - t]).real)

    problem = model(
        {"x": (0, "u")}, "integral((u^2 - 1)^2 + x) - final(0.7*x)", end=2, controls={"u": {"min": -2, "max": 2}}
    )
    solution = optimal(problem, quad(lowest, 0, 2, points=[1.3])[0])
    assert at(solution, "u", [1.29, 1.31]) == pytest.approx([-1, 1], abs=5e-3)


def test_an_optimum_that_switches_without_end_is_not_called_optimal():
    # The cost comes as near to 1 as one likes, by switching between -1 and 1 ever faster.
    problem = model({"x": (0, "u")}, "integral(2 + 100*x^2 - u^2)", controls={"u": EITHER_WAY})
    solution = solve(problem)
    assert solution.status != "optimal" or solution.objective == pytest.approx(1, rel=2e-6)
    assert solution.objective > 1


def test_priced_blocks_under_a_cap_are_a_linear_programme():
    # x is linear within each week, so it is highest at a week's end.
    prices, inflow = 2 + np.sin(np.arange(10)), 1 + 0.8 * np.cos(0.7 * np.arange(10))
    sums = np.tril(np.ones((10, 10)))
    best = linprog(prices, A_ub=-1.5 * sums, b_ub=1 - sums @ inflow, bounds=(0, 1))
    problem = model(
        {"x": (0, "1 + 0.8*cos(0.7*floor(t)) - 1.5*u")},
        "integral((2 + sin(floor(t)))*u)",
        end=10,
        controls={"u": SHARE | {"every": 1}},
        constraints={"cap": "x <= 1"},
    )
    solution = optimal(problem, best.fun)
    assert at(solution, "u", np.arange(10) + 0.5) == pytest.approx(best.x, abs=1e-4)
    assert solution.shadow_prices["cap"] == pytest.approx(best.ineqlin.marginals.sum(), rel=1e-4)


def test_no_plan_of_whole_weeks_beats_ours():
    # The cost is concave in the plan, so the optimum is one of the corners.
    prices = 0.2 + 0.1 * np.sin(2 * np.arange(8))
    plans = np.array(list(product([0, 1], repeat=8)))
    costs = plans @ prices + 1.65 * (1 - (plans.sum(axis=1) / 8) ** 2)
    problem = model(
        {"x": (0, "u/8")},
        "integral((0.2 + 0.1*sin(2*floor(t)))*u) + final(1.65*(1 - x^2))",
        end=8,
        controls={"u": SHARE | {"every": 1}},
    )
    assert at(optimal(problem, costs.min()), "u", np.arange(8) + 0.5) == pytest.approx(plans[costs.argmin()], abs=1e-4)


@pytest.mark.parametrize(("low", "high", "end"), [(0.1, 0.6, 0.6), (1.5, 4, 1.5)])
def test_a_free_final_time_on_its_bound(low, high, end):
    problem = model(
        {"x": (1, "u")},
        "final(t) + integral(u^2)",
        end={"min": low, "max": high},
        controls={"u": FREE},
        constraints={"arrive": "final(x) == 0"},
    )
    assert optimal(problem, end + 1 / end).summary["final_time"] == pytest.approx(end, rel=1e-6)


def test_the_shortest_time_under_a_floor():
    # Speeding up and slowing down take 0.5 each and cover 0.25; the rest is at the greatest speed.
    problem = model(
        {"x": (1, "v"), "v": (0, "u")},
        "final(t)",
        end={"min": 0.5, "max": 6},
        controls={"u": EITHER_WAY},
        constraints={"speed": "v >= -0.5", "there": "final(x) == 0", "still": "final(v) == 0"},
    )
    solution = optimal(problem, 2.5)
    # T = 1/s + s at a speed s.
    assert solution.shadow_prices["speed"] == pytest.approx(3, rel=2e-3)


@pytest.mark.parametrize(
    ("bounds", "law"),
    [
        ({"min": 0, "max": "0.8*pulse(0.5, 2)"}, lambda t: min(1 - t / 3, 0.8 * (0.5 <= t < 2))),
        ({"min": 0, "max": "0.2 + t/2"}, lambda t: min(1 - t / 3, 0.2 + t / 2)),
        ({"min": "if(mod(t, 1) < 0.5, 0.6, 0)", "max": 1}, lambda t: max(1 - t / 3, 0.6 * (t % 1 < 0.5))),
    ],
    ids=["a window", "a ramp", "a routine"],
)
def test_a_bound_that_moves_cuts_the_control_off(bounds, law):
    cost = quad(lambda t: 1.5 * law(t) ** 2 - (3 - t) * law(t), 0, 3, points=[0.5, 0.96, 1, 1.2, 1.5, 2, 2.5])[0]
    solution = optimal(model({"x": (5, "-u")}, "integral(x + 1.5*u^2)", end=3, controls={"u": bounds}), 15 + cost)
    moments = np.arange(0.15, 3, 0.2)
    assert at(solution, "u", moments) == pytest.approx([law(t) for t in moments], abs=2e-3)


def test_a_budget_waits_for_its_window():
    problem = model(
        {"x": (5, "-u")},
        "integral(x)",
        end=3,
        controls={"u": {"min": 0, "max": "2*pulse(1, 3)"}},
        constraints={"budget": "integral(u) <= 1"},
    )
    solution = optimal(problem, 15 - 1.75)
    assert solution.shadow_prices["budget"] == pytest.approx(-1.5, rel=1e-3)
    assert "singular" not in solution.shapes["u"]["name"]


def test_infections_that_fall_very_low_and_return():
    # I falls by e^-60 and rises again. A constant u multiplies its end by exp(-40*u).
    best = brentq(lambda u: 80 * u - 40 * np.exp(-40 * u), 0, 1)
    problem = model({"I": (1, "(0.3*(t - 20) - u)*I")}, "final(I) + integral(u^2)", end=40, controls={"u": SHARE})
    assert at(optimal(problem, np.exp(-40 * best) + 40 * best**2), "u", [5, 20, 35]) == pytest.approx(best, abs=1e-3)


def test_the_time_at_each_bound():
    outputs = {"on": "time_at_max(u)", "off": "time_at_min(u)"}
    problem = model({"x": (5, "-u")}, "integral(x + u)", end=3, controls={"u": SHARE}, outputs=outputs)
    assert optimal(problem).outputs == pytest.approx({"on": 2, "off": 1}, abs=1e-4)


def test_blocks_cost_something_in_a_maximum_too():
    problem = model({"x": (0, "u")}, "maximize: 2 - integral((u - t)^2)", controls={"u": FREE})
    blocks = optimal(problem, 2 - 1 / 48, every=0.5).summary["blocks"]
    assert [blocks["extra_cost"], blocks["extra_share"]] == pytest.approx([1 / 48, 1 / 96], rel=1e-4)


def test_a_constant_with_many_valleys_ends_in_the_deepest():
    cost = "2.5 + cos(9*c) - 0.5*exp(-(c - 3.83)^2*4)"
    problem = model({"x": (0, cost)}, "final(x)", controls={"c": {"min": 0, "max": 6, "constant": True}})
    levels = np.linspace(0, 6, 600_001)
    optimal(problem, (2.5 + np.cos(9 * levels) - 0.5 * np.exp(-4 * (levels - 3.83) ** 2)).min())
