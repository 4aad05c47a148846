"""Events and pulses whose times are optimised."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize, minimize_scalar
from small import FREE, SHARE, constant, event, model, optimal, sizes, times
from support import written

from collocate_dengue import simulate, solve
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver import tuning
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.trial_plans import trial_runs
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.replay import replay
from collocate_dengue.solver.timing import orders, true_clock
from collocate_dengue.solver.timing.batch import BatchSimulator
from collocate_dengue.solver.timing.encoding import Encoding
from collocate_dengue.solver.timing.scan import TimeSampler
from collocate_dengue.solver.timing.time_scaling import Timed, sizes_of


def chosen(solution):
    return solution.summary["constants"]


def least(cost, low, high):
    """The global minimum of a function of one number: a scan, and then Brent's method."""
    grid = np.linspace(low, high, 201)
    best = int(np.argmin([cost(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 200)]
    return minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-9})


def cleared(days, rate="1", objective="integral(x)", end=6, **sections):
    """x grows from 0, and is cleared on each of the days."""
    return model(
        {"x": (0, rate)}, objective, end=end, controls=days, events={"clear": event([*days], x="0")}, **sections
    )


def test_clearings_are_evenly_spaced():
    solution = optimal(cleared({"a": constant(0, 6), "b": constant(0, 6)}), 3 * 2**2 / 2)
    assert times(solution) == pytest.approx([2, 4], abs=1e-3)
    assert sorted(chosen(solution).values()) == pytest.approx(times(solution))


def test_a_time_on_its_bound():
    assert times(optimal(cleared({"day": constant(0.5, 2)}), (2**2 + 4**2) / 2)) == pytest.approx([2])


def test_a_time_that_is_held_or_off():
    problem = cleared({"a": constant(0, 6), "b": constant(0, 6)}, scenarios={"one": {"controls": ["b"]}, "two": {}})
    assert times(optimal(problem, 3**2, scenario="one")) == pytest.approx([3], abs=1e-3)
    held = optimal(problem, 1 / 2 + 2.5**2, scenario="two", set={"a": 5})
    assert times(held) == pytest.approx([2.5, 5], abs=1e-3)
    assert simulate(problem).objective == pytest.approx(6**2 / 2)


def test_a_time_crosses_breakpoints():
    def cost(day):
        # What arrives at t stays until the next clearing, or the end.
        return quad(lambda t: (1 + 4 * (4 <= t < 5)) * ((day if t < day else 6) - t), 0, 6, points=[4, 5, day])[0]

    best = least(cost, 0, 6)
    assert times(optimal(cleared({"day": constant(0, 6)}, "1 + 4*pulse(4, 5)"), best.fun)) == pytest.approx(
        [best.x], abs=2e-3
    )


def test_a_time_that_rests_on_a_breakpoint():
    # All of x arrives between 1 and 2, and it grows no more.
    problem = cleared({"day": constant(0, 6)}, "pulse(1, 2)")
    assert times(optimal(problem, 0.5)) == pytest.approx([2], abs=1e-3)


@pytest.mark.parametrize(("first", "last", "day"), [(6, 9, 6), (1, 4, 4)])
def test_a_round_stays_in_the_season_in_which_it_works(first, last, day):
    # The middle would be best, but out of season the round removes only a tenth.
    problem = model(
        {"x": (0, "1")},
        "integral(x)",
        end=10,
        controls={"day": constant(0, 10)},
        events={"spray": event("day", x=f"x*(0.9 - 0.8*pulse({first}, {last}))")},
    )
    solution = optimal(problem, 50 - 0.9 * 6 * 4)
    assert times(solution) == pytest.approx([day], abs=1e-4)
    assert simulate(problem, controls=solution.save("run", plot=False)).objective == pytest.approx(28.4, rel=2e-6)


def test_a_release_waits_for_the_spraying_that_would_kill_it():
    # Released before the spraying, it would count for half a unit of time at the most.
    problem = model(
        {"x": (0, "0")},
        "maximize: integral(x)",
        end=6,
        controls={"day": constant(1.5, 6)},
        events={"release": event("day", x="x + 1"), "spray": event([2], x="0")},
    )
    solution = optimal(problem, 4)
    assert simulate(problem, controls=solution.save("run", plot=False)).objective == pytest.approx(4, rel=2e-6)


def test_the_deepest_of_several_dips():
    best = least(lambda day: 2 + np.cos(3 * day) + 0.05 * (day - 7) ** 2, 0, 10)
    problem = model(
        {"x": (0, "0")},
        "final(x)",
        end=10,
        controls={"day": constant(0, 10)},
        events={"pay": event("day", x="x + 2 + cos(3*t) + 0.05*(t - 7)^2")},
    )
    assert times(optimal(problem, best.fun)) == pytest.approx([best.x], abs=2e-3)


def test_two_times_coincide():
    # Each round halves x. Both are best done as early as they may be.
    days = {"a": constant(1, 4), "b": constant(1, 4)}
    problem = model({"x": (1, "0")}, "integral(x)", end=4, controls=days, events={"halve": event(["a", "b"], x="x/2")})
    assert times(optimal(problem, 1 + 3 / 4)) == pytest.approx([1, 1], abs=1e-5)


def test_two_times_meet_inside_their_bounds():
    # x is 1 from a to b, or -1 from b to a. That costs more than their wishes to be at 1 and 2.
    problem = model(
        {"x": (0, "0")},
        "integral(3*x^2) + (a - 1)^2 + (b - 2)^2",
        end=4,
        controls={"a": constant(0, 4), "b": constant(0, 4)},
        events={"on": event("a", x="x + 1"), "off": event("b", x="x - 1")},
    )
    assert times(optimal(problem, 0.5)) == pytest.approx([1.5, 1.5], abs=1e-3)


@pytest.mark.parametrize(("a", "b"), [(1, 3), (3, 1)])
def test_the_order_is_chosen_too(a, b):
    # Adding first leaves 4, and doubling first 3. No such gain is worth a meeting in the middle.
    problem = model(
        {"x": (1, "0")},
        f"final(x) + (a - {a})^2 + (b - {b})^2",
        end=4,
        controls={"a": constant(0, 4), "b": constant(0, 4)},
        events={"add": event("a", x="x + 1"), "double": event("b", x="2*x")},
    )
    assert chosen(optimal(problem, 4 if a < b else 3)) == pytest.approx({"a": a, "b": b}, abs=2e-3)


def test_a_time_and_a_size_beside_a_curve():
    # For a given day the rest is least squares, in which the kick reaches exp(-(2 - day)).
    def cost(day):
        return 25 * np.exp(-4) / (1 + (1 - np.exp(-4)) / 2 + np.exp(-2 * (2 - day))) + 0.2 * (day - 1) ** 2

    best = least(cost, 0, 2)
    problem = model(
        {"x": (5, "u - x")},
        "final(x^2) + integral(u^2) + total(c^2) + 0.2*(day - 1)^2",
        end=2,
        controls={"u": FREE, "c": {"at": "kick"}, "day": constant(0, 2)},
        events={"kick": event("day", x="x + c")},
    )
    solution = optimal(problem, best.fun)
    assert times(solution) == pytest.approx([best.x], abs=2e-3)
    last = solution.table["x"].iloc[-1]
    assert sizes(solution) == pytest.approx([-last * np.exp(best.x - 2)], rel=5e-3)
    assert simulate(problem, controls=solution.save("run", plot=False)).objective == pytest.approx(best.fun, rel=1e-5)


def test_a_cap_decides_a_time():
    # x must be cleared by the time it reaches 4, though later would be cheaper.
    problem = cleared({"day": constant(0, 6)}, objective="final(x^2)", constraints={"cap": "x <= 4"})
    solution = optimal(problem, 2**2)
    assert times(solution) == pytest.approx([4], abs=1e-4)
    assert solution.shadow_prices["cap"] == pytest.approx(-4, rel=1e-3)


def test_the_lowest_peak():
    assert times(optimal(cleared({"day": constant(0, 6)}, "2*t", "peak(x)"), 18)) == pytest.approx([18**0.5], abs=1e-3)


def test_a_time_and_a_free_final_time():
    # The clearing comes half way, so J = T^2/4 + 4/T.
    problem = cleared({"day": constant(0, 5)}, objective="integral(x) + final(4/t)", end={"min": 0.5, "max": 5})
    solution = optimal(problem, 3)
    assert [*times(solution), solution.summary["final_time"]] == pytest.approx([1, 2], abs=2e-3)


def test_a_campaigns_start_and_level():
    def cost(choice):
        begin, level = choice
        y = [0.99, 0.01]
        for span, beta in (((0, begin), 0.5), ((begin, begin + 10), 0.5 * (1 - level)), ((begin + 10, 60), 0.5)):
            y = solve_ivp(
                lambda _, y, beta: [-beta * y[0] * y[1], (beta * y[0] - 0.2) * y[1]],
                *(span, y, "DOP853"),
                args=(beta,),
                rtol=1e-11,
                atol=1e-14,
            ).y[:, -1]
        return 1 - y[0] + 0.1 * level**2

    best = minimize(cost, [15, 0.5], method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-11})
    problem = model(
        {"S": (0.99, "-new"), "I": (0.01, "new - 0.2*I")},
        "final(1 - S) + 0.1*level^2",
        end=60,
        definitions={"new": "0.5*(1 - level*pulse(begin, begin + 10))*S*I"},
        controls={"begin": constant(0, 50), "level": constant(0, 1)},
    )
    assert list(chosen(optimal(problem, best.fun)).values()) == pytest.approx(best.x, rel=2e-3)


def test_a_round_is_not_left_idle_because_its_day_is_poor():
    # With nothing spent, the day is free to stay anywhere. Only around day 7 is a dose worth its price.
    problem = model(
        {"x": (1, "0")},
        "final(x) + 0.5*total(c)",
        end=10,
        controls={"day": constant(0, 10), "other": constant(0, 10), "c": {"min": 0, "max": 0.4, "at": "dose"}},
        events={"dose": event(["day", "other"], x="x - c*exp(-25*(t - 7)^2)")},
    )
    assert times(optimal(problem, 1 - 0.8 + 0.4)) == pytest.approx([7, 7], abs=2e-3)


def test_two_times_that_pay_only_together():
    # Each alone is drawn to 2. The narrow dip is at (8, 5), and no move of one time from there leads toward it.
    problem = model(
        {"x": (0, "0"), "y": (0, "0")},
        "1 + 0.002*((a - 2)^2 + (b - 2)^2) - final(x*y)",
        end=10,
        controls={"a": constant(0, 10), "b": constant(0, 10)},
        events={"one": event("a", x="exp(-20*(t - 8)^2)"), "two": event("b", y="exp(-20*(t - 5)^2)")},
    )
    best = minimize(lambda z: 1 + 0.002 * ((z - 2) ** 2).sum() - np.exp(-20 * ((z - [8, 5]) ** 2).sum()), [8, 5])
    assert list(chosen(optimal(problem, best.fun)).values()) == pytest.approx([8, 5], abs=2e-3)


def test_times_rest_at_the_start_where_nothing_presses_them():
    # A round on day t leaves t^2/2 in y, so the cost has no slope at 0.
    problem = model(
        {"x": (1, "0"), "y": (1, "t*x")},
        "final(y)",
        end=2,
        controls={"a": constant(0, 2), "b": constant(0, 2)},
        events={"halve": event(["a", "b"], x="x/2")},
    )
    assert times(optimal(problem, 1 + 2 / 4)) == pytest.approx([0, 0], abs=2e-3)


def test_curves_beside_a_round_at_the_start():
    # Halved at once, x is a regulator's state from 1/2. No time passes before the round, whatever u is there.
    problem = model(
        {"x": (1, "u + v")},
        "integral(x^2 + 2*u^2 + 2*v^2)",
        end=2,
        controls={"u": FREE, "v": FREE, "day": constant(0, 2)},
        events={"halve": event("day", x="x/2")},
    )
    assert times(optimal(problem, np.tanh(2) / 4)) == pytest.approx([0], abs=1e-5)


def test_rounds_together_where_the_least_delay_is_dear():
    days = dict.fromkeys("abc", constant(0, 10))
    problem = model({"x": (1, "0")}, "integral(x)", end=10, controls=days, events={"cut": event([*days], x="x/7")})
    assert times(optimal(problem, 10 / 7**3)) == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_simulated_plan_that_is_cheaper_denies_the_optimum(monkeypatch):
    problem = cleared({"day": constant(0, 6)}, "pulse(0, 1) + 3*pulse(3, 4)", end=8)
    assert times(optimal(problem, 3.5 + 1.5)) == pytest.approx([4], abs=1e-3)
    exactly = orders.TimedSearch._through_orders

    def only_in_the_first_valley(search, timed):
        exactly(search, replace(timed, timing=dict.fromkeys(timed.timing, 1.1)))

    monkeypatch.setattr(orders.TimedSearch, "_through_orders", only_in_the_first_valley)
    monkeypatch.setattr(tuning.Orders, "CLOSE", 10)
    solution = solve(problem)
    assert solution.status == "unverified"
    assert solution.objective == pytest.approx(5, rel=1e-2)


def test_a_batch_prices_plans_as_the_adaptive_integrator_does():
    problem = model(
        {"x": ("1 + first", "if(mod(t, 2) < 1, 0.3, -0.1)*x + rain - pulse(a, a + 1) + u"), "y": (1, "x - y")},
        "integral(y^2 + u^2) + total(c*t) + peak(x) + final(x*t)",
        end={"min": 3, "max": 6},
        inputs={"rain": {"file": str(written("t,mm\n0,0\n2.5,1\n6,0.2\n", "rain.csv")), "time": "t", "column": "mm"}},
        controls={"u": SHARE, "c": SHARE | {"at": "kick"}} | dict.fromkeys(["a", "b", "first"], constant(0, 6)),
        events={"kick": event(["b", 1.5, "a"], x="x + c*y"), "halve": event(2.5, x="x/2")},
        constraints={"cap": "y <= 2", "early": "c <= t/4", "supply": "total(c) <= 1"},
    )
    instance = Instance.of(resolve(problem), Settings(), Budget(Settings()))
    trial = next(iter(trial_runs(instance).runs.values()))
    scanner, like = (
        TimeSampler(instance, trial),
        Timed(trial.plan, instance.case.timing, sizes_of(instance, trial.plan)),
    )
    numbers = Encoding(instance, like, scanner.timers)
    shares = np.random.default_rng(0).random((12, len(numbers.like)))
    rows, excess = BatchSimulator(instance, like.plan, numbers.edges, np.zeros(2), 4).outcomes(numbers.plans(shares))
    runs = [scanner.run(numbers.timed(row))[1] for row in shares]
    assert rows == pytest.approx(np.array([run.rows for run in runs]), rel=1e-3)
    assert excess == pytest.approx(np.array([run.excess.max(axis=0) for run in runs]), rel=1e-3, abs=1e-3)


def test_a_free_time_in_a_model_that_breaks_down():
    problem = model(
        {"x": (1, "-x/N")},
        "final(x)",
        end=3,
        parameters={"N": 0},
        controls={"d": constant(0, 3)},
        events={"e": event("d", x="0.9*x")},
    )
    solution = solve(problem)
    assert solution.status == "failed"
    assert "the equation for x" in solution.reason


def test_times_that_are_too_faint_to_search_are_not_called_optimal():
    problem = model(
        {"x": (0, "1")},
        "integral(x) + 1e12*k^2",
        end=6,
        controls={"day": constant(0, 6), "k": constant(1, 2)},
        events={"clear": event("day", x="0")},
    )
    solution = solve(problem)
    assert solution.status == "unverified"


def test_a_plan_that_costs_more_on_the_true_clock_is_not_optimal(monkeypatch):
    def dearer(*arguments):
        run = replay(*arguments)
        return replace(run, rows=1.0001 * run.rows)

    monkeypatch.setattr(true_clock, "replay", dearer)
    solution = solve(cleared({"day": constant(0, 6)}))
    assert solution.status == "unverified"
    assert not solution.verification["objective"]["passed"]
