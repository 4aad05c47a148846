"""Delays. Values are closed forms, by the method of steps, or published."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import at, edited, outputs_of, refusal, toy, written

from collocate_dengue import InputError, analyze, check, derive, fit, load, load_solution, simulate, solve, sweep
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid
from collocate_dengue.solver.verification.checks import verify

DELAY = "[parameters]\ntau = 0.7"


def alone(rate, x="1", end=3, more=""):
    return f'[time]\nend = {end}\n[states]\nx = {x}\n[dynamics]\nx = "{rate}"\n[outputs]\nlast = "final(x)"\n{more}\n'


def decayed(t, tau):
    """x' = -x(t - tau), from a history of 1."""
    return sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in range(min(int(t / tau) + 2, 60)))


def steered(rate="lag(u, tau)", cost="integral(x^2 + u^2)", **arguments):
    """x stays 1 for one delay, and then the rest is the plain regulator, whose cost is tanh of its length."""
    return toy(rate, cost, end=3, **{"more": DELAY, **arguments})


@pytest.mark.parametrize("tau", [1, 0.7, 0.13, 1e-3, 5])
def test_the_method_of_steps(tau):
    assert outputs_of(alone(f"-lag(x, {tau})"))["last"] == approx(decayed(3, tau), abs=1e-8)


@pytest.mark.parametrize(
    ("rate", "x", "last"),
    [
        ("-lag(x, 0)", "1", math.exp(-3)),
        ("lag(x, 3)", '{ initial = 1, history = "1 + t" }', -0.5),
        ("lag(x, 3)", '{ initial = 0, history = "if(t < -1.234, 1, 0)" }', 3 - 1.234),
        ("-lag(lag(x, 0.3), 0.4)", "1", decayed(3, 0.7)),
        ("lag(pulse(-0.5, 0.01)*2 + t, 1)", "0", 1.02 + 1.5),
        # exp(t) solves it at all times.
        ("(lag(x, 0.3)*exp(0.3) + lag(x, 1.1)*exp(1.1))/2", '{ initial = 1, history = "exp(t)" }', math.exp(3)),
    ],
)
def test_histories_and_several_delays(rate, x, last):
    assert outputs_of(alone(rate, x))["last"] == approx(last, rel=1e-7)


def test_a_jump_comes_round_again_in_the_outputs_and_the_table():
    more = 'seen = "integral(lag(x, 0.7))"\nthen = "final(lag(x, 2.5))"\n[events.e]\nat = 1\njump = { x = "x + 2" }'
    solution = simulate(written(alone("0", more=more)))
    assert solution.outputs == approx({"last": 3, "seen": 1.7 + 3 * 1.3, "then": 1})
    assert list(at(solution, "lag_1", [1.699, 1.701])) == approx([1, 3])


@pytest.mark.parametrize("cost", ["x^2 + u^2", "x^2 + lag(u, tau)^2"])
def test_a_delayed_control(cost):
    solution = solve(steered(cost=f"integral({cost})"))
    assert solution.status == "optimal" and solution.objective == approx(0.7 + math.tanh(2.3), rel=1e-6)
    times = np.array([0.1, 1, 2.2])
    assert at(solution, "u", times) == approx(-np.sinh(2.3 - times) / np.cosh(2.3), abs=2e-3)
    assert at(solution, "costate_x", 0) == approx(2 * solution.objective, rel=1e-4)


def test_a_published_problem():
    """Göllmann, Kern and Maurer (2009), with delays in the state and the control, and a mixed constraint."""
    problem = toy("lag(x, 1)*lag(u, 2)", "integral(x^2 + u^2)", end=6, more='[constraints]\nfloor = "u + x >= 0.3"')
    solution = solve(problem)
    assert solution.status == "optimal" and solution.objective == approx(3.108122, rel=2e-6)


def test_the_advanced_term_of_a_state():
    """The costate solves p' = p(t + tau) - 1 back from 0, so it is 1 less the decay, and u is -p/2."""
    solution = solve(steered("u - lag(x, tau)", "integral(x + u^2)", x=0))
    times = np.array([0, 0.9, 2, 2.6])
    costates = [1 - decayed(3 - t, 0.7) for t in times]
    assert solution.status == "optimal" and at(solution, "u", times) == approx(-np.array(costates) / 2, abs=1e-3)


def test_a_switch_one_delay_early():
    # A unit at t gains 3 - t - tau, and costs 1.
    solution = solve(steered(cost="integral(u - x)", control="{ min = 0, max = 1 }", x=0))
    assert solution.status == "optimal" and solution.objective == approx(-(1.3**2) / 2, rel=2e-6)


def test_blocks_that_the_delay_does_not_fit():
    # Each block's level is half its mean gain.
    solution = solve(steered(cost="integral(u^2 - x)", control="{ every = 1 }", x=0))
    assert solution.objective == approx(-(1.8**2 + 0.8**2 + 0.045**2) / 4, rel=1e-6)


def test_a_swept_delay():
    table = sweep(steered(), vary={"tau": [0, 1.3, 4]}, jobs=1, plot=False).table
    assert list(table.objective) == approx([math.tanh(3), 1.3 + math.tanh(1.7), 3], rel=1e-6)


def test_going_on_keeps_what_is_still_on_its_way():
    problem = steered()
    later = solve(problem, from_=1, controls=solve(problem).save("whole", plot=False))
    x = math.cosh(2) / math.cosh(2.3)
    # Until 1.7, u arrives that was paid for before 1.
    paid = (math.sinh(4) - math.sinh(2.6) - 1.4) / 4 / math.cosh(2.3) ** 2
    assert later.objective == approx(x**2 * math.tanh(2) - paid, rel=1e-4)
    folder = later.save("later", plot=False)
    assert simulate(problem, controls=folder).objective == approx(later.objective, rel=1e-4)
    assert (load_solution(folder).save("again") / "figure.png").exists()


def verdict_for(result, **settings):
    """The result's point, as a claim about the problem with other settings."""
    case = resolve(result.case.problem, None, settings)
    instance = replace(Instance.of(case, Settings(), Budget(Settings())), trials=result.trials)
    with np.errstate(all="ignore"):
        return verify(instance, result.point, result.structure.linear)


def test_the_optimum_for_another_delay_does_not_verify():
    result = solve_case(resolve(load(steered())), Settings())
    assert verdict_for(result).passed
    checks = verdict_for(result, tau=0.71).checks
    assert not (checks["states"].passed or checks["control"].passed)


def test_a_lower_basin_one_delay_later_is_seen():
    # Tilted one way, u = -1 is best. Tilted the other, it is still stationary, but u = 1 is better.
    cost = "integral(x + (lag(u, 0.7)^2 - 1)^2 + tilt*(3*lag(u, 0.7) - lag(u, 0.7)^3))"
    more = "[parameters]\ntilt = 0.1"
    result = solve_case(resolve(load(steered("0", cost, control="{ min = -1.5, max = 1.5 }", more=more))), Settings())
    assert result.status == "optimal" and result.objective == approx(3 + 0.7 - 0.2 * 2.3, rel=1e-6)
    assert not verdict_for(result, tilt=-0.1).checks["hamiltonian"].passed


@pytest.mark.parametrize("tau", [0.7, 0.02])
def test_fixed_steps_and_their_gradient(tau):
    case = resolve(load(steered("u - lag(x, tau)", "integral(x + u^2)")), None, {"tau": tau})
    instance, nodes = Instance.of(case, Settings(), Budget(Settings()), 1), np.linspace(0, 3, 31)
    grid, u = RungeKuttaGrid(instance, nodes, np.diff(nodes), np.zeros(2)), np.zeros((30, 1, 1))
    done = grid.forward(u)
    assert done.x[-1, -1, 0] == approx(decayed(3, tau), abs=3e-3)
    slopes = grid.backward(done, np.zeros(done.x.shape), np.ones(1))[0].ravel()
    assert slopes == approx([0.1 * (1 - decayed(2.95 - t, tau)) for t in nodes[:-1]], abs=5e-4)


def test_the_derivation_has_the_advanced_term():
    text = derive(steered("u - x*lag(x^2, tau)"))
    for line in ("z_1 = lag(x^2, tau)", "zeta_1 = ahead(-lambda_x*x, tau)", "lambda_x*z_1 - 2*x*zeta_1 - 2*x"):
        assert line in text


def test_members_with_delays_of_their_own():
    text = (
        '[time]\nend = 3\n[indices]\ni = ["a", "b"]\n[parameters]\n"tau[i]" = [0.7, 0]\n[states]\n"x[i]" = 1\n'
        '[dynamics]\n"x[i]" = "-lag(x[i], tau[i])"\n[outputs]\n"last[i]" = "final(x[i])"'
    )
    assert outputs_of(text) == approx({"last[a]": decayed(3, 0.7), "last[b]": math.exp(-3)}, rel=1e-7)
    assert not check(written(text))


def test_a_file_keeps_its_own_lag():
    assert outputs_of(alone("lag*lag_1", more="[parameters]\nlag = 2\nlag_1 = 1"))["last"] == approx(7)
    assert outputs_of(alone("lag(2, 3)", more='[functions]\n"lag(a, b)" = "a*b"'))["last"] == approx(19)
    named = alone("-lag(x, lag)*lag_1", more="[parameters]\nlag = 0.7\nlag_1 = 1")
    assert outputs_of(named)["last"] == approx(decayed(3, 0.7), rel=1e-7)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (alone("lag(x, -1)"), "not -1"),
        (alone("lag(x, 1e-12)"), "Write 0"),
        (alone("lag(x, x)"), "must be a constant"),
        (alone("lag(x, 1)", '{ initial = 1, history = "x" }'), "no state or control"),
        (alone("lag(x, 1)", end="{ min = 1, max = 3 }"), "free final time"),
        (alone("lag(x, 1)*pulse(0, c)", more="[controls]\nc = { min = 0, max = 1, constant = true }"), "free time"),
        (alone("1", more='[objective]\nminimize = "final(lag(x, 1))"'), "final() of a lag()"),
        (alone("1", more='[events.e]\nat = 1\njump = { x = "lag(x, 1)" }'), "in a jump"),
    ],
)
def test_what_a_file_cannot_say(text, words):
    refusal(text, words)


def test_a_control_that_is_delayed_twice_must_enter_linearly():
    with pytest.raises(InputError, match="holds another lag"):
        solve(steered(cost="integral(x^2 + lag(x*lag(u, 1), 1)^2)"))


def test_what_takes_no_delays_says_so():
    counts, draws = pd.DataFrame({"t": [1, 2, 3], "n": [3, 2, 1]}), pd.DataFrame({"tau": [0.5, 0.6]})
    text = steered("u - lag(x, tau)", control="{ min = 0, max = 1, every = 1 }").read_text()
    text += '[reproduction]\ninfected = ["x"]\nnew_infections = { x = "0" }\n'
    ruled = text + '[scenarios.ruled]\nrule = { u = "if(x > 1, 1, 0)" }'
    for name, command in {
        "analyze": lambda: analyze(written(text)),
        "a fit or a forecast": lambda: fit(written(text), counts, observe="x", estimate={"tau": (0, 1)}),
        "--stochastic": lambda: simulate(written(text), stochastic=2),
        "one plan for all --draws": lambda: solve(written(text), draws=draws, jobs=1),
        "whole control u": lambda: solve(written(edited(text, ("every = 1", "every = 1, whole = true")))),
        "a rule": lambda: simulate(written(ruled), "ruled"),
        "R_t": lambda: load(written(text + '[outputs]\nmost = "peak(R_t)"')),
    }.items():
        with pytest.raises(InputError, match=f"{name} takes no delays"):
            command()
