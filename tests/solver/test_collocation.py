"""The transcription's derivatives, and mesh refinement."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from small import SHARE, event, model

from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.collocation.discrete import free_times, optimise, plain_orders
from collocate_dengue.solver.collocation.ipopt import GuessKind
from collocate_dengue.solver.collocation.iterate import Arcs, guess_from
from collocate_dengue.solver.collocation.packing import Packing, Restrictions
from collocate_dengue.solver.collocation.structure import structure_of
from collocate_dengue.solver.collocation.transcription import NlpLayout, Programme
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.initialise.trial_plans import trial_plan
from collocate_dengue.solver.numerics.meshes import distinct
from collocate_dengue.solver.refine.mesh_refinement import refined
from collocate_dengue.solver.refine.switching_times import HIGH, LOW, beside_switches, solve_for_switches
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.replay import replay
from collocate_dengue.solver.verification.checks import verify
from collocate_dengue.solver.verification.scales import scales_of


def first_guess(problem, intervals):
    instance = Instance.of(resolve(problem), Settings(), Budget(Settings()))
    end = instance.case.latest_end
    nodes = distinct(np.append(np.linspace(0, end, intervals + 1), instance.breakpoints), 0, end)
    run = replay(instance, trial_plan(instance, nodes, 0))
    return instance, structure_of(instance, [run]), guess_from(instance, run)


def refinement_of(problem, intervals):
    instance, structure, guess = first_guess(problem, intervals)
    verdict = verify(instance, optimise(instance, structure, guess, GuessKind.SIMULATED), structure.linear)
    assert not verdict.passed
    return refined(instance, verdict, structure.linear)


def test_the_assembled_derivatives_are_those_of_the_programme():
    problem = model(
        {"x": (1, "-x*y + u"), "y": (2, "sin(x) - u*y*t")},
        "integral(x^2*u + u^2) + final(x*y) + peak(y) + total(c^2)",
        end={"min": 1, "max": 2},
        controls={"u": SHARE, "c": SHARE | {"at": "kick"}},
        events={"kick": event([0.5], x="x*(1 + c)")},
        constraints={"cap": "x*u <= 3", "budget": "integral(u^2) <= 1"},
    )
    instance, structure, guess = first_guess(problem, 2)
    motion, leeway = free_times(instance, guess.nodes, np.zeros(0, dtype=int))
    layout = NlpLayout.of(instance, structure, guess, plain_orders(instance, structure, guess), motion)
    programme = Programme(instance.model, layout)
    given = Packing(instance, programme, guess, scales_of(instance, guess)).arguments(Restrictions(leeway=leeway))
    ours, random = programme.callbacks, np.random.default_rng(0)
    point, weights = given["x0"] + random.uniform(0, 0.1, programme.size), random.normal(size=programme.constraints)
    v = ca.MX.sym("v", programme.size)
    f, g = ours["nlp"](v, given["p"])
    plain = ca.Function(
        "plain", [v], [ca.gradient(f, v), ca.jacobian(g, v), ca.triu(ca.hessian(2 * f + ca.dot(weights, g), v)[0])]
    )
    assembled = (
        ours["grad_f"](point, given["p"])[1],
        ours["jac_g"](point, given["p"])[1],
        ours["hess_lag"](point, given["p"], 2, weights),
    )
    for one, other in zip(assembled, plain(point), strict=True):
        assert one.full() == pytest.approx(other.full(), abs=1e-9)
        assert np.abs(one.full()).max() > 0.01


def test_a_mesh_is_cut_where_the_solution_is_steep():
    nodes = refinement_of(model({"x": (1, "u - 60*x")}, "integral(x^2 + u^2)", controls={"u": {}}), 4)
    assert nodes[1] < 0.03
    assert np.count_nonzero(nodes > 0.75) == 1


def test_a_node_lands_where_a_control_leaves_its_bound():
    # The costate is 1 - exp(t - 1), and the control is that, cut off at 0.4.
    problem = model({"x": (1, "-x - u")}, "integral(x + u^2/2)", controls={"u": {"min": 0, "max": 0.4}})
    assert np.abs(refinement_of(problem, 3) - 1 - math.log(0.6)).min() < 1e-4


def test_two_nodes_enclose_the_corner_of_a_maximum():
    problem = model({"x": (0, "1"), "y": (0, "max(x - 0.4, 0) - u")}, "integral(y + u^2)", controls={"u": {}})
    distances = np.sort(np.abs(refinement_of(problem, 3) - 0.4))
    assert 1e-4 < distances[0] <= distances[1] < 1e-2


def test_a_narrow_pulse_travels_far_in_one_solve_for_its_switches():
    """The control pays only between 6.9 and 7.1."""
    problem = model({"x": (0, "u")}, "integral(u*((t - 7)^2 - 0.01))", end=10, controls={"u": SHARE})
    instance, structure, guess = first_guess(problem, 5)
    arcs = {0: Arcs([LOW, HIGH, LOW], [4.9, 5.2])}
    found = solve_for_switches(instance, structure, replace(guess, objective=0.01), arcs)
    assert found.arcs[0].switches == pytest.approx([6.9, 7.1], abs=1e-5)
    assert found.objective == pytest.approx(-4e-3 / 3, rel=1e-6)


def test_a_stepwise_control_finds_the_arc_that_a_switch_on_a_node_hides():
    """A unit of the budget of 2 gains 3 - t before 2, so its price is 1. Around 7 it gains up to 1.2."""
    gain = "(3 - t)*pulse(0, 6) + 1.2*pulse(6, 8)"
    problem = model(
        {"x": (0, "u")}, f"maximize: integral(u*({gain}))", end=10, controls={"u": SHARE},
        constraints={"money": "final(x) <= 2"},
    )  # fmt: skip
    instance, structure, guess = first_guess(problem, 5)
    switched = solve_for_switches(instance, structure, guess, {0: Arcs([HIGH, LOW], [2.0])})

    def use_around_7(nodes):
        found = optimise(instance, structure, switched.on(instance, nodes), GuessKind.SIMULATED)
        return (found.weights * found.u[..., 0])[found.times > 6].sum()

    assert use_around_7(switched.nodes) == pytest.approx(0, abs=1e-5)
    assert use_around_7(beside_switches(switched, switched.nodes)) > 0.01
