"""The natural size of every variable, constraint and cost, read off a trajectory."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import TINY, Array
from collocate_dengue.solver.numerics.polynomials import radau, within_samples
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.candidate import Candidate
from collocate_dengue.solver.verification.tolerances import CANCELLING_SHARE

# An optimal cost of 0 has no size of its own, so it is measured against this share of a simple plan's cost.
_ZERO_COST = 1e-6
# A control's own cost below this share of the objective is left to be settled apart, and sets no scale.
_LEAST_EFFORT = 1e-5
# With a smaller divisor, the objective's rounding would reach IPOPT's tolerance.
_LEAST_DIVISOR = 1e-4
# A constraint's constant side below this share of its variables' reach is 0 but for rounding.
_ZERO_SIDE = 1e-12
# As shares of a state's size under the simple plans.
_UNUSED, _UNUSED_SIZE = 1e-7, 1e-3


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


def scales_of(instance: Instance, point: Candidate) -> Scales:
    return _scales(instance, point.nodes, point.x, point.u, point.q, point.objective, point.is_guess)


def scales_of_run(instance: Instance, run: Replay) -> Scales:
    x = within_samples(run.x, radau(instance.degree).nodes)
    return _scales(instance, run.nodes, x, run.plan.u, run.q, float(run.rows[0]), guessed=True)


def _scales(
    instance: Instance, nodes: Array, x: Array, u: Array, ceilings: Array, objective: float, guessed: bool
) -> Scales:
    model, places = instance.model, radau(instance.degree).nodes
    weights = (np.diff(nodes)[:, None] * radau(instance.degree).weights)[..., None]
    spans = instance.spans(u)
    if guessed:
        spans = np.where(np.isfinite(instance.high - instance.low), spans, np.maximum(spans, 1))
    sizes = unless_unused(instance, np.maximum(np.abs(x).max(axis=(0, 1)), np.abs(instance.x0)))
    sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1)
    measure = model.once("sizes", lambda: _sizes(model))
    terms, bends, running, end, path, *steady = instance.along(measure, nodes, places, x, u, ceilings, sizes, spans)
    if instance.jump_nodes.size:
        sudden = instance.at_jumps(
            model.once("sudden sizes", lambda: _sudden_sizes(model)), nodes, x, u, ceilings, sizes, spans
        )
        end[-1, -1] += sudden[0].sum(axis=0)
        steady[1][-1, -1] += sudden[1].sum(axis=0)
    # A constraint is measured by its constant side; where that is 0, by how much its variables could move it.
    rows = _constraint_size(
        np.abs((weights * steady[0]).sum(axis=(0, 1)) + steady[1][-1, -1]),
        (weights * running).sum(axis=(0, 1)) + end[-1, -1],
    )
    cost = max(abs(objective), CANCELLING_SHARE * float((weights * terms).sum()))
    negligible = _ZERO_COST * min(
        instance.trial_cost or np.inf, (weights * running).sum(axis=(0, 1))[0] + end[-1, -1, 0]
    )
    rows[0] = cost if cost > CANCELLING_SHARE * negligible else negligible
    reach = path.max(axis=(0, 1))
    path_sizes = _constraint_size(np.abs(steady[2]).max(axis=(0, 1)), reach)
    q = np.ones(model.nq)
    q[: model.peaks] = path_sizes[: model.peaks] = np.maximum(
        np.abs(ceilings[: model.peaks]), CANCELLING_SHARE * reach[: model.peaks]
    )
    rows = _usable(rows)
    efforts = (weights * bends).sum(axis=(0, 1))
    divisor = float(
        np.clip(efforts[efforts > _LEAST_EFFORT * rows[0]].min(initial=np.inf), _LEAST_DIVISOR * rows[0], rows[0])
    )
    return Scales(sizes, spans, _usable(q), rows, _usable(path_sizes), divisor)


def unless_unused(instance: Instance, sizes: Array) -> Array:
    """A state that only an unused control would fill holds that control's rounding, and is measured by its use."""
    unused = (instance.x0 == 0) & (sizes < _UNUSED * instance.trial_sizes)
    return np.where(unused, _UNUSED_SIZE * instance.trial_sizes, sizes)


def _constraint_size(constant: Array, reach: Array) -> Array:
    return np.where(np.isfinite(constant) & (constant > _ZERO_SIDE * reach), constant, reach)


def _usable(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes) & (sizes > TINY), sizes, 1.0)


def _sudden_sizes(model: Model) -> ca.Function:
    variables, sizes = ca.vertcat(model.x, model.u), [ca.SX.sym("x", model.nx), ca.SX.sym("u", model.nu)]
    reach = ca.fabs(ca.jacobian(model.impulse, variables)) @ ca.vertcat(*sizes)
    return model.function([reach, ca.substitute(model.impulse, variables, ca.SX.zeros(variables.numel()))], *sizes)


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
