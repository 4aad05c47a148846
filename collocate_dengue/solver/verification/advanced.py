"""What a control does to H one delay later, beyond its slope.

Pontryagin's condition asks for the minimum of H now plus H one delay later. The costate of a delayed value gives the
slope of the second. That is all of it, unless H is curved in a delayed value that holds a control, as in lag(u, 2)^2.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.polynomials import Points, times_of
from collocate_dengue.solver.numerics.records import moved
from collocate_dengue.solver.verification.curves import Curves


def curved_controls(instance: Instance) -> Array:
    """Which controls reach H through a delayed value that it is curved in."""
    if not instance.delays:
        return np.zeros(instance.model.nu, dtype=bool)
    return instance.model.once("curved later", lambda: _curved_controls(instance))


def _curved_controls(instance: Instance) -> Array:
    assert instance.delays
    model, case = instance.model, instance.case
    sent = model.rates[instance.delays.columns]
    direct, passed_on = uses(sent, model.u), uses(sent, model.delayed)
    indirect = passed_on @ direct
    while not np.array_equal(wider := indirect | passed_on @ indirect, indirect):
        indirect = wider
    curved = uses(ca.gradient(model.hamiltonian[0], model.delayed), model.delayed)
    for index in np.flatnonzero((indirect & (curved @ (direct | indirect))).any(axis=1)):
        message = (
            "this lag() holds another lag() of a control, and does not enter linearly, so no optimum could be "
            "verified. Put the whole nonlinear term inside the outer lag()."
        )
        raise InputError(case.problem.source.fault(case.problem.lags[list(case.delays)[index]].key, message))
    return np.asarray((direct & (curved @ direct)).any(axis=0))


@dataclass(frozen=True)
class _Later:
    """The curves one delay on, which of the components have that delay, and where that is before the end."""

    curves: Curves
    columns: Array
    within: Array

    def along(self, instance: Instance, function: ca.Function, change: Array | float = 0) -> list[Array]:
        it, x = self.curves, self.curves.x.copy()
        x[..., self.columns] += change
        return instance.along(function, it.nodes, it.places, x, it.u, it.q, it.costate, it.rows, it.density)


def _each_later(instance: Instance, curves: Curves) -> list[_Later]:
    assert instance.delays
    nodes, points, found = curves.nodes, Points(curves.places), []
    inside = times_of(nodes, np.clip(curves.places, tuning.INSIDE, 1 - tuning.INSIDE))
    for delay, columns in instance.delays.groups:
        x, u, costate, density = (
            moved(points, nodes, it, nodes + delay, curves.places)
            for it in (curves.x, curves.u, curves.costate, curves.density)
        )
        u = np.clip(u, instance.low, instance.high)
        later = Curves(nodes + delay, curves.places, curves.weights, x, u, curves.q, costate, curves.rows, density)
        found.append(_Later(later, instance.delays.columns.start + columns, inside + delay < nodes[-1]))
    return found


def _sent(instance: Instance, curves: Curves, u: Array) -> Array:
    return instance.along(instance.model.rate_values, curves.nodes, curves.places, curves.x, u, curves.q)[0]


def later_change(instance: Instance, curves: Curves, u: Array) -> Array:
    """(interval, place): what these controls, in place of the curves' own, add to H later beyond its slope."""
    function = instance.model.once("later", lambda: _in_delayed(instance.model))
    change, total = _sent(instance, curves, u) - _sent(instance, curves, curves.u), np.zeros(u.shape[:2])
    for later in _each_later(instance, curves):
        step = change[..., later.columns]
        (before, slope), (after, _) = (later.along(instance, function, it) for it in (0, step))
        beyond = (after - before).sum(axis=2) - (slope[..., later.columns] * step).sum(axis=2)
        total += np.where(later.within, beyond, 0)
    return total


def later_bend(instance: Instance, curves: Curves, u: Array) -> Array:
    """Shaped like u: the curvature that H later adds in each control."""
    model, bend = instance.model, np.zeros(u.shape)
    sending, curving = model.once("later bends", lambda: _bends(model))
    change = _sent(instance, curves, u) - _sent(instance, curves, curves.u)
    slopes = instance.along(sending, curves.nodes, curves.places, curves.x, u, curves.q)[0]
    slopes = slopes.reshape(*u.shape, model.nx)
    for later in _each_later(instance, curves):
        size, own = model.delayed.numel(), later.columns - len(instance.case.initial)
        hessian = later.along(instance, curving, change[..., later.columns])[0].reshape(*u.shape[:2], size, size)
        way = slopes[..., later.columns]
        added = np.einsum("ipca,ipab,ipcb->ipc", way, hessian[..., own[:, None], own], way)
        bend += np.where(later.within[..., None], added, 0)
    return bend


def _in_delayed(model: Model) -> ca.Function:
    """H term by term, so that a huge cost which does not change cancels exactly; and its gradient."""
    hamiltonian, multipliers = model.hamiltonian
    costate, rows, density = multipliers
    terms = ca.vertcat(
        costate * model.rates, model.terms, *ca.vertsplit(rows * model.running)[1:], density * model.path
    )
    return model.function([terms, ca.gradient(hamiltonian, model.x)], *multipliers)


def _bends(model: Model) -> tuple[ca.Function, ca.Function]:
    hamiltonian, multipliers = model.hamiltonian
    curvature = ca.hessian(hamiltonian, model.delayed)[0]
    return model.function([ca.jacobian(model.rates, model.u)]), model.function([curvature], *multipliers)
