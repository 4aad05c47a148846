"""The natural size of every variable, constraint and cost, read off a trajectory."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.equations.instance import Task
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import radau


@dataclass(frozen=True)
class Scales:
    x: Array
    u: Array
    q: Array
    # The objective's comes first. Tolerances on the objective and the constraints are relative to these.
    rows: Array
    path: Array
    # What the solver divides the objective by: less than its size where the controls' own costs are a small part.
    cost: float


def scales_of(task: Task, point: Iterate) -> Scales:
    model, x, weights = task.model, point.x, point.weights[..., None]
    places = radau(task.degree).nodes
    spans = task.spans(point.u)
    if not point.outcome:
        spans = np.where(np.isfinite(task.high - task.low), spans, np.maximum(spans, 1))
    sizes = np.maximum(np.abs(x).max(axis=(0, 1)), np.abs(task.x0))
    sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)
    measure = model.once("sizes", lambda: _sizes(model))
    terms, bends, running, end, path, *steady = task.along(
        measure, point.nodes, places, x, point.u, point.q, sizes, spans
    )
    # A constraint is measured by its constant side; where that is 0, by how much its variables could move it.
    rows = _constraint_size(
        np.abs((weights * steady[0]).sum(axis=(0, 1)) + steady[1][-1, -1]),
        (weights * running).sum(axis=(0, 1)) + end[-1, -1],
    )
    cost = max(abs(point.objective), 1e-3 * float((weights * terms).sum()))
    negligible = 1e-6 * min(task.trial_cost or np.inf, (weights * running).sum(axis=(0, 1))[0] + end[-1, -1, 0])
    rows[0] = cost if cost > 1e-3 * negligible else negligible
    reach = path.max(axis=(0, 1))
    path_sizes = _constraint_size(np.abs(steady[2]).max(axis=(0, 1)), reach)
    q = np.ones(model.nq)
    q[: model.peaks] = path_sizes[: model.peaks] = np.maximum(
        np.abs(point.q[: model.peaks]), 1e-3 * reach[: model.peaks]
    )
    rows = _usable(rows)
    efforts = (weights * bends).sum(axis=(0, 1))
    divisor = float(np.clip(efforts[efforts > 1e-5 * rows[0]].min(initial=np.inf), 1e-4 * rows[0], rows[0]))
    return Scales(np.where(point.coordinates.logged, 1, sizes), spans, _usable(q), rows, _usable(path_sizes), divisor)


def _constraint_size(constant: Array, reach: Array) -> Array:
    return np.where(np.isfinite(constant) & (constant > 1e-12 * reach), constant, reach)


def _usable(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes) & (sizes > 1e-290), sizes, 1.0)


def _sizes(model: Model) -> ca.Function:
    variables = ca.vertcat(model.x, model.u, model.q)
    x, u = ca.SX.sym("x", model.nx), ca.SX.sym("u", model.nu)
    sizes = ca.vertcat(x, u, ca.fabs(model.q))
    parts = (model.running, model.end, model.path)
    reaches = [ca.fabs(ca.jacobian(part, variables)) @ sizes for part in parts]
    bends = ca.fabs(ca.jacobian(ca.gradient(model.running[0], model.u), model.u)) @ u * u
    reaches[0][0] += ca.sum1(bends)
    steady = [ca.substitute(part, variables, ca.SX.zeros(variables.numel())) for part in parts]
    return model.function([ca.sum1(ca.fabs(model.terms)), bends, *reaches, *steady], x, u)
