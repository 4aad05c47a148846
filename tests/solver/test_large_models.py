"""Models with too many states for collocation, which are solved in the controls alone."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from small import FREE, SHARE, constant, event, model, optimal, sizes, times
from support import at

MEMBERS = 50
RATES = np.linspace(0.1, 2, MEMBERS)


def towns(count, objective, u=SHARE, **sections):
    """Equal towns that mix evenly, whose optimum is that of one."""
    return model(
        {"S[i]": (0.95, "-new[i]"), "I[i]": (0.05, "new[i] - I[i]")},
        objective,
        **{"end": 8} | sections,
        indices={"i": {"from": 1, "to": count}, "j": "i"},
        definitions={
            "ill": f"sum(I[j] for j)/{count}",
            "well": f"sum(S[j] for j)/{count}",
            "new[i]": "(1 - u)*S[i]*(I[i] + ill)",
        },
        controls={"u": u},
    )


KINDS = {
    "squared": ("integral(ill + u^2)", {}),
    "linear": ("integral(ill + 0.1*u)", {}),
    "budget": ("integral(ill + u^2)", {"constraints": {"limit": "integral(u) <= 0.1"}}),
    "linear with a budget": ("maximize: final(well)", {"constraints": {"limit": "integral(u) <= 1"}}),
    "cap": ("integral(ill + u^2)", {"constraints": {"limit": "ill <= 0.1"}}),
    "end": ("integral(u^2)", {"constraints": {"limit": "final(well) == 0.4"}}),
    "blocks": ("integral(ill + u^2)", {"u": SHARE | {"every": 2}}),
    "window": ("integral(ill + u^2)", {"u": {"min": 0, "max": "pulse(1, 3)"}}),
    "jump": ("integral(ill + u^2)", {"events": {"visit": {"at": [3], "jump": {"I[i]": "2*I[i]"}}}}),
}


def reduced(problem, expected=None):
    solution = optimal(problem, expected)
    assert solution.summary["effort"]["method"] == "reduced"
    return solution


@pytest.mark.parametrize("kind", KINDS)
def test_many_equal_towns_are_one(kind):
    objective, sections = KINDS[kind]
    one = optimal(towns(1, objective, **sections))
    assert one.summary["effort"]["method"] == "collocation"
    many = reduced(towns(25, objective, **sections), one.objective)
    moments = [0.3, 1.4, 2.6, 5.1, 7.5]
    assert at(many, "u", moments) == pytest.approx(at(one, "u", moments), abs=3e-3)
    assert many.shadow_prices == pytest.approx(one.shadow_prices, rel=2e-3)
    assert 25 * many.table["costate_I[7]"].iloc[0] == pytest.approx(one.table["costate_I[1]"].iloc[0], rel=2e-3)


def decaying(objective, rate, rates=RATES, **sections):
    parameters = {"a[i]": rates.tolist()} | sections.pop("parameters", {})
    indices = {"i": {"from": 1, "to": MEMBERS}, "j": "i"}
    return model({"x[i]": (1, rate)}, objective, indices=indices, parameters=parameters, **sections)


def test_a_control_for_each_of_many_linked_places():
    # J = |x(1)|^2 + the effort is least at z'(1 + G)^-1 z, for the free end z and the Gramian G.
    links = np.random.default_rng(1).uniform(0, 2 / MEMBERS, (MEMBERS, MEMBERS))
    matrix, identity = links - np.diag(RATES), np.eye(MEMBERS)
    whole = expm(np.block([[-matrix, identity], [0 * matrix, matrix.T]]))
    flow = whole[MEMBERS:, MEMBERS:].T
    last = np.linalg.solve(identity + flow @ whole[:MEMBERS, MEMBERS:], flow.sum(axis=1))
    problem = decaying(
        "final(sum(x[i]^2 for i)) + integral(sum(u[i]^2 for i))",
        "sum(P[i,j]*x[j] for j) - a[i]*x[i] + u[i]",
        parameters={"P[i,j]": links.tolist()},
        controls={"u[i]": FREE},
    )
    table = reduced(problem, flow.sum(axis=1) @ last).table
    assert [table[f"u[{n + 1}]"].iloc[0] for n in range(MEMBERS)] == pytest.approx(-flow.T @ last, abs=2e-3)


def test_places_share_their_crews():
    # A crew in place i is worth a[i] throughout, so the crews go to the best places.
    problem = decaying(
        "maximize: final(sum(x[i] for i))",
        "a[i]*u[i]",
        controls={"u[i]": SHARE},
        constraints={"crews": "sum(u[i] for i) <= 2.5"},
    )
    solution = reduced(problem, MEMBERS + RATES[-3:] @ [0.5, 1, 1])
    assert solution.shadow_prices["crews"] == pytest.approx(RATES[-3], rel=1e-3)


def test_fast_and_slow_states_together():
    rates = np.geomspace(0.1, 1e3, MEMBERS)
    pairs = rates[:, None] + rates
    free, gramian = np.exp(-rates).sum(), ((1 - np.exp(-pairs)) / pairs).sum()
    problem = decaying("final(sum(x[i] for i)^2) + integral(500*u^2)", "u - a[i]*x[i]", rates, controls={"u": FREE})
    optimal(problem, free**2 / (1 + gramian / 500))


def test_sizes_and_a_constant():
    reach = np.array([np.exp(-RATES * 0.7).mean(), np.exp(-RATES * 0.2).mean(), ((1 - np.exp(-RATES)) / RATES).mean()])
    free = np.exp(-RATES).mean()
    problem = decaying(
        f"final(sum(x[i] for i)/{MEMBERS})^2 + total(c^2) + k^2",
        "k - a[i]*x[i]",
        controls={"c": {"at": "kick"}, "k": constant(-1, 1)},
        events={"kick": {"at": [0.3, 0.8], "jump": {"x[i]": "x[i] + c"}}},
    )
    solution = reduced(problem, free**2 / (1 + reach @ reach))
    best = -free * reach / (1 + reach @ reach)
    assert [*sizes(solution), solution.summary["constants"]["k"]] == pytest.approx(best, rel=2e-3)


def test_a_free_time():
    problem = decaying(
        "integral(sum(x[i] for i))",
        "a[i]",
        end=4,
        controls={"day": constant(0, 4)},
        events={"clear": event("day", **{"x[i]": "0"})},
    )
    day = 2 - MEMBERS / (2 * RATES.sum())
    solution = optimal(problem, MEMBERS * day + RATES.sum() * (day**2 + (4 - day) ** 2) / 2)
    assert times(solution) == pytest.approx([day], abs=2e-3)


def test_a_free_final_time():
    def cost(end):
        gramian = quad(lambda t: np.exp(-RATES * t).mean() ** 2, 0, end)[0]
        return end + 9 * np.exp(-RATES * end).mean() ** 2 / (1 + 9 * gramian)

    best = minimize_scalar(cost, bounds=(0.1, 3), method="bounded", options={"xatol": 1e-8})
    problem = decaying(
        f"final(t + 9*(sum(x[i] for i)/{MEMBERS})^2) + integral(u^2)",
        "u - a[i]*x[i]",
        end={"min": 0.1, "max": 3},
        controls={"u": FREE},
    )
    assert optimal(problem, best.fun).summary["final_time"] == pytest.approx(best.x, rel=3e-3)
