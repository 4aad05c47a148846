"""Problems of a few lines, stated in Python."""

import pytest

from collocate_dengue import from_dict, solve

FREE, SHARE = {}, {"min": 0, "max": 1}


def model(states, objective=None, *, end=1, **sections):
    """`states` gives each its initial value and its rate. An objective to maximise starts with "maximize: "."""
    mapping = {
        "time": {"end": end},
        "states": {name: initial for name, (initial, _) in states.items()},
        "dynamics": {name: rate for name, (_, rate) in states.items()},
    }
    if objective:
        sense, _, cost = objective.rpartition(": ")
        mapping["objective"] = {sense or "minimize": cost}
    return from_dict(mapping | sections)


def event(at, **jump):
    return {"at": at, "jump": jump}


def constant(low, high):
    return {"min": low, "max": high, "constant": True}


def optimal(problem, expected=None, **arguments):
    """The verified solution, whose objective is the `expected` one to the default tolerance."""
    solution = solve(problem, **arguments)
    assert solution.status == "optimal", solution.reason
    assert expected is None or solution.objective == pytest.approx(expected, rel=2e-6), solution.objective
    return solution


def sizes(solution, name="c"):
    return [it["controls"][name] for it in solution.summary["events"] if name in it["controls"]]


def times(solution):
    return [it["t"] for it in solution.summary["events"]]
