"""sweep, compare, pareto and report on a model with indices, an event and a constant control."""

from pathlib import Path

import pytest
from support import written

from collocate_dengue import InputError, compare, pareto, report, sweep

# Each x ends at b - u - a, and all prices are 1. With equal b, each of the three takes a third.
MODEL = """[time]
end = 1
[indices]
i = { file = "b.csv", column = "place" }
[parameters]
"b[i]" = { file = "b.csv", column = "b" }
[states]
"x[i]" = "b[i]"
[controls]
"u[i]" = { min = 0, max = 9 }
a = { min = 0, max = 9, constant = true }
[dynamics]
"x[i]" = "-u[i] - a"
[objective]
minimize = "sum(final(x[i]^2) + integral(u[i]^2) for i) + 2*a^2"
[outputs]
left = "final(sum(x[i]^2 for i))"
spent = "integral(sum(u[i]^2 for i)) + 2*a^2"
"gone[i]" = "b[i] - final(x[i])"
[compare]
effect = "left"
cost = "spent"
recovered = "gone[São José]"
"""


@pytest.fixture
def model():
    written("place,b\nport,3\nSão José,3\n", "b.csv")
    return written(MODEL)


def least(one, other):
    return 2 * ((one + other) / 2) ** 2 / 3 + ((one - other) / 2) ** 2


def test_a_sweep_of_all_members_or_one(model):
    table = sweep(model, vary={"b": [3, 6]}, jobs=1, out="all").table
    assert list(table["objective"]) == pytest.approx([least(3, 3), least(6, 6)], rel=1e-6)
    assert list(table["a"]) == pytest.approx([1, 2], rel=1e-4)
    points = written("b[port];b\n4,5;3\n", "points.csv")
    found = sweep(model, points=points, plot=False)
    assert list(found.table["objective"]) == pytest.approx([least(4.5, 3)], rel=1e-6)
    assert "decimal mark" in found.summary["warnings"][0]
    with pytest.raises(InputError, match="both set and varied"):
        sweep(model, vary={"b": [1, 2]}, set={"b[i]": 1})


def test_a_point_goes_stale_with_its_data(model):
    arguments = {"vary": {"b[port]": [4]}, "plot": False, "out": "sweep"}
    assert [sweep(model, **arguments).summary["solved"] for _ in range(2)] == [1, 0]
    written("place,b\nport,3\nSão José,5\n", "b.csv")
    assert list(sweep(model, **arguments).table["objective"]) == pytest.approx([least(4, 5)], rel=1e-6)


def test_a_flag_wins_over_what_a_named_sweep_sets(model):
    written(MODEL + '[sweeps.one]\nset = { b = 9 }\nvary = { "b[port]" = [4] }')
    assert list(sweep(model, set={"b": 5}, plot=False).table["objective"]) == pytest.approx([least(4, 5)], rel=1e-6)


def test_subsets_are_of_indexed_names(model):
    rows = {row["strategy"]: row for row in compare(model, all_subsets=True).summary["strategies"]}
    assert set(rows) == {"no-control", "u", "a", "u + a"}
    assert [rows["u + a"][key] for key in ("averted", "iar")] == pytest.approx([16, 16 / 2], rel=1e-4)


def test_a_front_for_one_member(model):
    table = pareto(model, "spent", "gone[São José]", maximize="gone[São José]", points=2, jobs=1, plot=False).table
    assert sorted(table["gone[São José]"]) == pytest.approx([0, 18], abs=1e-2)


def test_the_report_states_each_indexed_name_once(model):
    written(MODEL + '[events.leak]\nat = [0.5]\njump = { "x[i]" = "x[i]/2" }')
    assert report(model, out="report", jobs=1).verified
    page = Path("report/model/README.md").read_text(encoding="utf-8")
    assert page.count("/dt") == 1
    assert "at leak (0.5), x[i] becomes x[i]/2" in page
    assert "sum#" not in page
