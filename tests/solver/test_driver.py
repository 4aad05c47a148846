"""The driver, its record of starts, and its budget."""

import math
from dataclasses import replace

import pytest
from support import known, toy

from collocate_dengue import load, solve
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver import driver
from collocate_dengue.solver.answer.starts import Ending
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.search import restarts
from collocate_dengue.solver.search.optima import Failure
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.breakdown import Breakdown
from collocate_dengue.solver.verification.verdict import Check


def two_wells():
    return toy("u", "integral(u^2)/10 + final((x^2 - 1)^2 + x/10)", control="{ min = -2, max = 2 }", x=0)


def test_each_start_is_recorded_with_the_optimum_that_it_reached():
    result = solve_case(resolve(load(two_wells())), Settings(starts=5))
    by_origin = {it.origin: it for it in result.starts}
    assert {(it.strategy, it.ending) for it in result.starts} == {("multistart", Ending.VERIFIED)}
    assert (by_origin["a level of 2%"].optimum, by_origin["a level of 98%"].optimum) == (0, 1)
    assert {"random plan 4", "random plan 5"} < by_origin.keys()
    reached = sum(it.optimum == 0 for it in result.starts)
    search = solve(two_wells(), starts=5).summary["search"]
    assert search == {"optima": 2, "starts": len(result.starts), "reached_best": reached}


def test_the_sweep_has_one_start_whatever_the_flag():
    search = solve(known("scalar-lq"), method="fbsm", starts=7).summary["search"]
    assert search == {"optima": 1, "starts": 1, "reached_best": 1}


def test_a_later_strategy_takes_over(monkeypatch):
    monkeypatch.setattr(driver, "STRATEGIES", [it for it in driver.STRATEGIES if it.name != "multistart"])
    result = solve_case(resolve(load(known("scalar-lq"))), Settings())
    assert result.objective == pytest.approx(math.tanh(1) / 2, rel=1e-6)
    assert [it.strategy for it in result.starts] == ["trial plans"] * 3


def test_the_answer_is_the_same_on_a_slow_machine(request):
    def answer():
        summary = solve(known("sir-capacity"), every=5, time_limit=1e9).summary
        return [summary[key] for key in ("objective", "shadow_prices", "blocks", "search", "warnings", "cut_short")]

    quick = answer()
    assert quick[2]["extra_cost"] > 0
    ticking = request.getfixturevalue("ticking")
    assert answer() == quick
    assert ticking() > 10


def test_a_strategy_that_breaks_down_loses_no_optimum(monkeypatch):
    def breaking(_):
        raise Breakdown("x blows up")

    monkeypatch.setattr(driver, "STRATEGIES", [*driver.STRATEGIES, driver.Strategy("last", bool, breaking)])
    result = solve_case(resolve(load(known("scalar-lq"))), Settings())
    assert (result.status, result.objective) == ("optimal", pytest.approx(math.tanh(1) / 2, rel=1e-6))


@pytest.mark.parametrize(("limit", "status"), [("final(x) <= 0", "infeasible"), ("final(x) - 1e-9 <= 0", "unverified")])
def test_only_a_limit_of_zero_is_beyond_a_decay(limit, status, monkeypatch):
    monkeypatch.setattr(driver, "STRATEGIES", [])
    problem = toy("-u*x", "integral(u^2)", control="{ min = 0, max = 21 }", more=f'[constraints]\ngone = "{limit}"')
    assert solve_case(resolve(load(problem)), Settings()).status == status


def test_a_cheaper_plan_on_an_earlier_mesh_is_not_forgotten(monkeypatch):
    def from_the_worse_well(search):
        restarts.from_trials(search)
        better, worse = search.verified
        unfinished = replace(better, checks=better.checks | {"control": Check(1, 1e-3)})
        search.verdicts[:], search.runs[:], search.failures[:] = [worse], [], [Failure(unfinished, 0, -math.inf)]

    monkeypatch.setattr(driver, "STRATEGIES", [driver.Strategy("one", bool, from_the_worse_well)])
    result = solve_case(resolve(load(two_wells())), Settings())
    assert result.status == "unverified" and "better than the best verified" in result.reason
    assert result.table["x"][-1] < 0
