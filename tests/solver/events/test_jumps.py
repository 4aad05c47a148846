"""Events at known times, their controls, and constants."""

from datetime import date

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize, minimize_scalar
from small import FREE, constant, event, model, optimal, sizes, times
from support import at

from collocate_dengue import InputError, compare, derive, simulate, solve, sweep

SIZE = {"at": "kick"}


def kicked(when, objective="final(x^2) + total(c^2)", *, rate="-a*x", size=SIZE, controls=None, **sections):
    """x decays from 1, and each kick adds c to it."""
    return model(
        {"x": (1, rate)},
        objective,
        **{"end": 3, "parameters": {"a": 0.5}} | sections,
        controls={"c": size} | (controls or {}),
        events={"kick": event(when, x="x + c")},
    )


def least_squares(reach, free):
    """The least of (free + reach.c)^2 + c.c, and the c that gives it."""
    reach = np.asarray(reach)
    return free**2 / (1 + reach @ reach), -free * reach / (1 + reach @ reach)


def reach_of(when, a=0.5):
    return np.exp(-a * (3 - np.asarray(when, dtype=float)))


@pytest.mark.parametrize("when", [[1, 2], [0, 3], [2, 0.5, 2]], ids=["inside", "at both ends", "twice at one time"])
def test_each_time_has_its_own_size(when):
    cost, best = least_squares(reach_of(sorted(when)), np.exp(-1.5))
    solution = optimal(kicked(when), cost)
    assert times(solution) == sorted(when)
    assert sizes(solution) == pytest.approx(best, rel=1e-4)


def test_states_and_costates_jump():
    # x is tripled at t = 1 and u moves it, so J = (3 + 3*u_before + u_after)^2 + the squares.
    cost, (before, after) = least_squares([3, 1], 3)
    problem = model(
        {"x": (1, "u")}, "final(x^2) + integral(u^2)", end=2, controls={"u": FREE}, events={"grow": event([1], x="3*x")}
    )
    table = optimal(problem, cost).table
    jump = table[np.isclose(table["t"], 1)]
    assert jump["x"].tolist() == pytest.approx([1 + before, 3 * (1 + before)], rel=1e-4)
    assert jump["u"].tolist() == pytest.approx([before, after], rel=1e-4)
    assert jump["costate_x"].tolist() == pytest.approx([-2 * before, -2 * after], rel=1e-4)


def test_a_total_sees_the_state_before_the_jump_and_the_time():
    problem = kicked([0, 1, 3], None, rate="0", outputs={"seen": "total(x*(1 + t))", "count": "total(1)"})
    assert simulate(problem, set={"c": 2}).outputs == pytest.approx({"seen": 1 + 3 * 2 + 5 * 4, "count": 3})


@pytest.mark.parametrize(("order", "last"), [(("add", "double"), 4), (("double", "add"), 3)])
def test_events_at_one_time_happen_in_the_files_order(order, last):
    events = {"add": event([0.5], x="x + 1"), "double": event([0.5], x="2*x")}
    problem = model({"x": (1, "0")}, "final(x)", events={name: events[name] for name in order})
    assert simulate(problem).objective == pytest.approx(last)


def test_priced_sizes_go_where_they_reach_furthest():
    # The last kick does most, so the sizes fill up from the end until x ends at 2.
    when, size = [0, 1, 2, 3], SIZE | {"min": 0, "max": 1}
    reach, need = reach_of(when), 2 - np.exp(-1.5)
    partial = (need - reach[2:].sum()) / reach[1]
    solution = optimal(kicked(when, "total(c)", size=size, constraints={"goal": "final(x) >= 2"}), 2 + partial)
    assert sizes(solution) == pytest.approx([0, partial, 1, 1], abs=1e-5)
    assert solution.shadow_prices["goal"] == pytest.approx(1 / reach[1], rel=1e-4)


def test_harvests_from_logistic_growth():
    def loss(shares):
        x, caught = 0.5, 0
        for share in shares:
            x = 1 / (1 + (1 / x - 1) * np.exp(-1))
            x, caught = x * (1 - share), caught + x * share - 0.1 * share**2
        return -caught - 2 * np.sqrt(x)

    best = minimize(loss, [0.3] * 4, bounds=[(0, 0.9)] * 4, tol=1e-14)
    problem = model(
        {"x": (0.5, "x*(1 - x)")},
        "maximize: total(c*x - 0.1*c^2) + final(2*sqrt(x))",
        end=4,
        controls={"c": SIZE | {"min": 0, "max": 0.9}},
        events={"kick": event({"from": 1, "to": 4, "every": 1}, x="x*(1 - c)")},
    )
    assert sizes(optimal(problem, -best.fun)) == pytest.approx(best.x, abs=1e-3)


def test_a_cap_holds_just_after_each_jump():
    # Each kick fills x up to the cap, from which it then decays for one unit of time.
    problem = kicked([0, 1, 2], "maximize: integral(x)", size=SIZE | {"min": 0}, constraints={"cap": "x <= 2"})
    fall = 1 - np.exp(-0.5)
    solution = optimal(problem, 3 * 2 * fall / 0.5)
    assert sizes(solution) == pytest.approx([1, 2 * fall, 2 * fall], rel=1e-4)
    assert solution.shadow_prices["cap"] == pytest.approx(3 * fall / 0.5, rel=1e-3)


def test_a_floor_holds_just_before_each_jump():
    # Each kick must last until the next.
    problem = kicked([0, 1, 2], "total(c)", size=SIZE | {"min": 0}, constraints={"floor": "x >= 0.8"})
    top = 0.8 * np.exp(0.5)
    solution = optimal(problem, top - 1 + 2 * (top - 0.8))
    assert sizes(solution) == pytest.approx([top - 1, top - 0.8, top - 0.8], rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "jump", "last"),
    [("1 - u", "0", 1), ("-u", "x + 1", 1), ("-u", "x + 1", 2)],
    ids=["before a fall", "after a rise", "after a rise at the end"],
)
def test_a_peak_is_seen_on_either_side_of_a_jump(rate, jump, last):
    # The peak is 1 - u*last, for a constant u up to the jump, at a cost of 2*u^2*last.
    problem = model(
        {"x": (0, rate)},
        "peak(x) + integral(2*u^2)",
        end=max(last, 1.5),
        controls={"u": FREE},
        events={"kick": event([last], x=jump)},
    )
    assert at(optimal(problem, 1 - last / 8), "u", [0.1, 0.9]) == pytest.approx(0.25, abs=1e-3)


def test_sizes_beside_a_control_in_blocks():
    blocks = (reach_of([1, 2, 3]) - reach_of([0, 1, 2])) / 0.5
    cost, best = least_squares([*reach_of([0.5, 2]), *blocks], np.exp(-1.5))
    problem = kicked([0.5, 2], "final(x^2) + total(c^2) + integral(u^2)", rate="u - a*x", controls={"u": FREE})
    solution = optimal(problem, cost, every=1)
    assert [*sizes(solution), *at(solution, "u", [0.7, 1.5, 2.5])] == pytest.approx(best, rel=1e-4)
    continuous, _ = least_squares([*reach_of([0.5, 2]), np.sqrt(1 - np.exp(-3))], np.exp(-1.5))
    assert solution.summary["blocks"]["extra_cost"] == pytest.approx(cost - continuous, rel=1e-2)


def test_dated_events():
    time = {"start": date(2024, 2, 19), "end": date(2024, 3, 11), "unit": "week"}
    cost, best = least_squares(reach_of([10 / 7, 2]), np.exp(-1.5))
    solution = optimal(kicked([date(2024, 2, 29), "2024-03-04"], time=time), cost)
    assert [it["date"] for it in solution.summary["events"]] == ["2024-02-29", "2024-03-04"]
    assert sizes(solution) == pytest.approx(best, rel=1e-4)


def test_each_member_has_its_own_event():
    problem = model(
        {"x[i]": (1, "-a[i]*x[i]")},
        "final(sum(x[i]^2 for i)) + sum(total(c[i]^2) for i)",
        end=3,
        indices={"i": ["port", "hill"]},
        parameters={"a[i]": [0.5, 0.1], "day[i]": [2, 1]},
        controls={"c[i]": {"at": "kick[i]"}},
        events={"kick[i]": {"at": ["day[i]"], "jump": {"x[i]": "x[i] + c[i]"}}},
    )
    port, hill = least_squares(reach_of([2]), np.exp(-1.5)), least_squares(reach_of([1], 0.1), np.exp(-0.3))
    solution = optimal(problem, port[0] + hill[0])
    assert times(solution) == [1, 2]
    assert [*sizes(solution, "c[port]"), *sizes(solution, "c[hill]")] == pytest.approx([*port[1], *hill[1]], rel=1e-4)


def test_a_kick_before_a_free_final_time():
    # The way that is left, 1 + c, is covered at a constant speed: J = T + (1 + c)^2/T + c^2/T0 with T0 = 1.
    best = minimize_scalar(lambda end: end + 9 / (1 + end), bounds=(0.6, 5), method="bounded")
    problem = model(
        {"x": (3, "u")},
        "final(t) + integral(u^2) + total(c^2)",
        end={"min": 0.6, "max": 5},
        controls={"u": FREE, "c": SIZE},
        events={"kick": event([0.5], x="x + c")},
        constraints={"arrive": "final(x) == 0"},
    )
    solution = optimal(problem, best.fun)
    assert [solution.summary["final_time"], *sizes(solution)] == pytest.approx([2, -1], rel=1e-3)


@pytest.mark.parametrize(("when", "step", "way"), [(2.5, 2, 3), (3.5, -1, 2)], ids=["before a setback", "after a lift"])
def test_a_free_final_time_beside_a_jump(when, step, way):
    problem = model(
        {"x": (3, "u")},
        "final(t) + integral(u^2)",
        end={"min": 0.5, "max": 6},
        controls={"u": FREE},
        events={"kick": event([when], x=f"x + {step}")},
        constraints={"arrive": "final(x) == 0"},
    )
    folder = optimal(problem, when + way**2 / when).save("run", plot=False)
    assert simulate(problem, controls=folder).table["x"].iloc[-1] == pytest.approx(0, abs=1e-5)


def test_a_constant_in_a_rate_and_an_initial_value():
    def cost(levels):
        k, s = levels
        run = solve_ivp(lambda _, y: [y[0] * (1 - y[0]) - k * y[0], y[0]], (0, 3), [0.5 - s, 0], rtol=1e-11, atol=1e-13)
        return run.y[1, -1] + 2 * k**2 + 8 * s**2

    best = minimize(cost, [0.2, 0.1], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-12})
    problem = model(
        {"x": ("0.5 - s", "x*(1 - x) - k*x")},
        "integral(x) + 2*k^2 + 8*s^2",
        end=3,
        controls={"k": constant(0, 1), "s": constant(0, 0.3)},
    )
    solution = optimal(problem, best.fun)
    assert list(solution.summary["constants"].values()) == pytest.approx(best.x, abs=1e-4)
    assert simulate(problem, set={"k": 0.7, "s": 0.1}).objective == pytest.approx(cost([0.7, 0.1]), rel=1e-7)
    rest = minimize_scalar(lambda s: cost([0.7, s]), bounds=(0, 0.3), method="bounded")
    optimal(problem, rest.fun, set={"k": 0.7})


def test_one_size_for_all_times():
    reach, free = reach_of([1, 2]).sum(), np.exp(-1.5)
    solution = optimal(kicked([1, 2], size=constant(-1, 1)), 2 * free**2 / (2 + reach**2))
    assert solution.summary["constants"]["c"] == pytest.approx(-free * reach / (2 + reach**2), rel=1e-4)


def test_scenarios_move_hold_and_drop_a_kick():
    scenarios = {"late": {"set": {"day": 2.5}}, "held": {"set": {"c": -0.1}}, "none": {"controls": []}}
    problem, free = kicked(["day"], parameters={"a": 0.5, "day": 1}, scenarios=scenarios), np.exp(-1.5)
    optimal(problem, least_squares(reach_of([2.5]), free)[0], scenario="late")
    assert solve(problem, "held").objective == pytest.approx((free - 0.1 * np.exp(-1)) ** 2 + 0.01, rel=1e-7)
    assert solve(problem, "none").objective == pytest.approx(free**2, rel=1e-7)


def test_a_saved_plan_replays():
    problem = kicked([0, 1, 3], "final(x^2) + total(c^2) + k^2", rate="k - a*x", controls={"k": constant(-1, 1)})
    cost, _ = least_squares([*reach_of([0, 1, 3]), 2 * (1 - np.exp(-1.5))], np.exp(-1.5))
    folder = optimal(problem, cost).save("run", plot=False)
    assert simulate(problem, controls=folder).objective == pytest.approx(cost, rel=2e-6)


def test_a_sweep_moves_an_event():
    days = [0, 0.5, 1, 2, 2.5, 3]
    found = sweep(kicked([1, "day"], parameters={"a": 0.5, "day": 1}), vary={"day": days}, jobs=1, plot=False)
    assert found.verified
    expected = [least_squares(reach_of([1, day]), np.exp(-1.5))[0] for day in days]
    assert found.table["objective"].tolist() == pytest.approx(expected, rel=2e-6)


def test_strategies_with_and_without_the_kicks():
    problem = kicked(
        [1, 2],
        "final(x^2) + total(c^2) + k^2",
        rate="k - a*x",
        controls={"k": constant(-1, 1)},
        outputs={"left": "final(x^2)", "spent": "total(c^2) + k^2"},
        compare={"effect": "left", "cost": "spent"},
    )
    kicks, level = [*reach_of([1, 2])], [2 * (1 - np.exp(-1.5))]
    expected = [least_squares(reach, np.exp(-1.5))[0] for reach in ([], kicks, level, kicks + level)]
    found = compare(problem, all_subsets=True, plot=False)
    assert found.verified
    assert sorted(found.table["objective"]) == pytest.approx(sorted(expected), rel=2e-6)


def test_the_derivation_has_the_jump():
    text = derive(model({"x": (1, "u")}, "final(x^2)", controls={"u": FREE}, events={"grow": event([0.5], x="3*x")}))
    assert "3*lambda_x" in text


@pytest.mark.parametrize(
    "problem",
    [
        lambda: kicked([1]),
        lambda: model({"x": (1, "k")}, "final(x^2) + k^2", controls={"k": constant(-1, 1)}),
        lambda: model({"x": (1, "u")}, "integral(u^2 + x^2)", controls={"u": FREE}, events={"e": event([0.5], x="0")}),
        lambda: model({"x": (1, "0")}, "integral(x)", controls={"d": constant(0, 1)}, events={"e": event("d", x="0")}),
    ],
    ids=["size", "constant", "jump", "time"],
)
def test_the_forward_backward_sweep_refuses(problem):
    with pytest.raises(InputError, match=r"fbsm.*event"):
        solve(problem(), method="fbsm")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: kicked([4]), "t = 4 is outside the horizon"),
        (lambda: kicked([-1]), "t = -1 is outside the horizon"),
        (lambda: kicked([]), "no times"),
        (lambda: kicked({"from": 0, "to": 3, "every": 1e-3}), "limit of 2,000"),
        (lambda: kicked(np.linspace(0, 3, 2001).tolist()), "limit of 2,000"),
        (lambda: kicked({"from": 0, "to": 3, "every": 0}), "every = 0"),
        (lambda: kicked({"from": 2, "to": 1, "every": 1}), "from = 2"),
        (lambda: kicked(["x"]), "'x'"),
        (lambda: kicked([1], rate="c - x"), "'c'|control of an event"),
        (lambda: kicked([1], "integral(c^2)"), r"total\("),
        (lambda: kicked([1], "total(u^2)", controls={"u": FREE}), r"integral\("),
        (lambda: kicked([1], size={"at": "kik"}), "no event 'kik'.*kick"),
        (lambda: model({"x": (1, "0")}, parameters={"a": 1}, events={"e": event([0.5], a="2")}), "'a' is no state"),
    ],
)
def test_bad_input(problem, words):
    with pytest.raises(InputError, match=words):
        solve(problem())


def test_a_jump_that_is_undefined_is_named():
    solution = simulate(model({"x": (0, "0")}, events={"e": event([0.5], x="1/x")}))
    assert solution.status == "failed"
    assert "jump of x" in solution.reason
    assert "t = 0.5" in solution.reason


def test_rounding_does_not_drop_the_last_of_evenly_spaced_times():
    assert times(simulate(kicked({"from": 0, "to": 0.3, "every": 0.1}))) == [0, 0.1, 0.2, 0.3]


def test_an_event_at_a_time_of_day():
    solution = simulate(kicked(["2024-03-01 18:30"], time={"start": date(2024, 2, 29), "end": 3, "unit": "day"}))
    assert times(solution) == pytest.approx([1 + 18.5 / 24])
    assert solution.summary["events"][0]["date"] == "2024-03-01 18:30"
