"""Single shooting: the fixed steps, their adjoint, the projection and the quasi-Newton step."""

from itertools import islice

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen, rosen_der
from support import toy

from collocate_dengue import load
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.shooting.lbfgs import LimitedMemoryBFGS, descend
from collocate_dengue.solver.shooting.region import LinearConstraints
from collocate_dengue.solver.shooting.runge_kutta import RungeKuttaGrid


def instance_of(path, degree=None):
    return Instance.of(resolve(load(path), None), Settings(), Budget(Settings()), degree)


def minimum(value, gradient, start, low, high, constraints=None, steps=200):
    last = []
    region = (constraints or LinearConstraints(len(start))).region(low, high, np.ones(len(start)))

    def valued(point):
        last[:] = [point]
        return value(point)

    memory = LimitedMemoryBFGS(len(start), 1e-3)
    *_, end = islice(descend(valued, lambda: gradient(last[0]), region, start, memory), steps)
    return end


def test_the_direction_is_that_of_the_dense_bfgs_update():
    random = np.random.default_rng(0)
    hessian = np.cov(random.normal(size=(6, 30)))
    steps, gradient, memory = random.normal(size=(4, 6)), random.normal(size=6), LimitedMemoryBFGS(6, 1)
    changes = steps @ hessian
    inverse = np.eye(6) * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for step, change in zip(steps, changes, strict=True):
        memory.add(step, change)
        left = np.eye(6) - np.outer(step, change) / (step @ change)
        inverse = left @ inverse @ left.T + np.outer(step, step) / (step @ change)
    region = LinearConstraints(6).region(np.full(6, -np.inf), np.full(6, np.inf), np.ones(6))
    found = memory.direction(region, region.nearest(np.zeros(6)), gradient, np.zeros((0, 6)))
    assert found == approx(-inverse @ gradient)


def test_the_descent_solves_rosenbrocks_problem_within_bounds():
    start, low = np.array([-1.2, 1.0]), np.full(2, -2.0)
    assert minimum(rosen, rosen_der, start, low, np.full(2, 2.0)).point == approx([1, 1], abs=1e-5)
    assert minimum(rosen, rosen_der, start, low, np.array([0.5, 2])).point == approx([0.5, 0.25], abs=1e-5)


def test_the_descent_keeps_to_a_shared_limit_and_prices_it():
    target, limit = np.array([3.0, 2.0, 0.2]), LinearConstraints(3)
    limit.add_row(0, np.ones(3), 3.0, equality=False)
    end = minimum(
        lambda x: ((x - target) ** 2).sum() / 2, lambda x: x - target, np.zeros(3), np.zeros(3), np.full(3, 9.0), limit
    )
    assert end.point == approx([2, 1, 0], abs=1e-6)
    assert end.face.prices == approx([1], abs=1e-5)


def test_the_adjoint_of_the_steps_gives_the_gradient():
    # x ends at exp(-mean(u)).
    instance, nodes = instance_of(toy("-u*x", "final(x)"), degree=1), np.linspace(0, 1, 21)
    grid, u, seeds = (
        RungeKuttaGrid(instance, nodes, np.diff(nodes), np.zeros(1)),
        nodes[1:, None, None],
        np.zeros((20, 1, 1)),
    )
    seeds[-1] = 1
    assert grid.backward(grid.forward(u), seeds, np.ones(1))[0].ravel() == approx(-np.exp(-u.mean()) / 20, rel=1e-6)


@pytest.mark.parametrize("changed", [0, 15, 16, 17, 39])
def test_a_rough_run_that_resumes_another_is_right_throughout(changed):
    instance, nodes = instance_of(toy("-u*x", "integral(x)"), degree=1), np.linspace(0, 1, 41)
    grid, u = RungeKuttaGrid(instance, nodes, np.diff(nodes), np.zeros(1)), np.ones((40, 1, 1))
    first = grid.forward(u)
    u[changed] = 3
    assert grid.forward(u).x.ravel() == approx(np.exp(-np.cumsum(u) / 40), rel=1e-6)
    assert first.x.ravel() == approx(np.exp(-nodes[1:]), rel=1e-6)
