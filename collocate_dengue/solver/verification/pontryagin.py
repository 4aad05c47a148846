"""The control that minimises the Hamiltonian, given states and costates. It is blind to the size of the weights."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model, uses
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array
from collocate_dengue.solver.numerics.meshes import slivers
from collocate_dengue.solver.numerics.polynomials import Points
from collocate_dengue.solver.verification.advanced import curved_controls, later_bend, later_change
from collocate_dengue.solver.verification.curves import Curves
from collocate_dengue.solver.verification.tolerances import FLATTEST, SINGULAR_NOISE


@dataclass(frozen=True)
class HamiltonianMinimum:
    """All shaped like u."""

    best: Array
    # Where H's minimum would lie if there were no bounds and no path constraints.
    unconstrained: Array
    # How much lower H is at its minimum.
    gain: Array
    # H's first and second derivatives in each control. For a linear control, the first is the switching function.
    slope: Array
    curvature: Array
    # The summed sizes of the terms of the slope.
    terms: Array
    # How much H can change over the control's span.
    influence: Array
    # For each control, whether H is lower somewhere in another basin.
    basins: Array


def minimise_hamiltonian(
    instance: Instance, curves: Curves, spans: Array, linear: Array, groups: list[Array | None]
) -> HamiltonianMinimum:
    """One control at a time. A control with `groups` is one constant in each, so it minimises H's integral there."""
    model, u = instance.model, curves.u
    # From just inside the bounds, so that abs(u) and sqrt(u) have their one-sided slopes.
    inside = np.clip(u, instance.low + ROUNDING * spans, instance.high - ROUNDING * spans)
    slope, bend, terms, free_slope = _slopes_at(instance, curves, inside, groups)
    # A linear control is free wherever its switching function vanishes, so the slope is judged by its largest size.
    # So is a decision, whose curvature comes through the states and not through H.
    linear = linear | instance.decisions
    floor = np.where(linear, terms.max(axis=(0, 1)), FLATTEST * terms) / spans
    firm = np.maximum(np.maximum(bend, floor), 1e-300)
    best = np.clip(u - slope / firm, instance.low, instance.high)
    reach = np.where(np.isfinite(instance.high - instance.low), instance.high - instance.low, spans)
    certain = np.sign(slope) * np.maximum(
        np.abs(slope) - linear * SINGULAR_NOISE * instance.settings.tol * floor * spans, 0
    )
    step = np.clip(
        -certain / np.maximum(bend, 1e-300), np.maximum(instance.low - u, -reach), np.minimum(instance.high - u, reach)
    )
    gain = -step * (certain + np.maximum(bend, 0) * step / 2)
    nearby = best
    if not instance.decisions.all() and (
        (bend < 0).any() or not is_quadratic(model) or curved_controls(instance).any()
    ):
        probed = _probe(instance, curves, spans, groups, slope, terms, best, gain)
        best, gain = (np.where(instance.decisions, own, other) for own, other in zip((best, gain), probed, strict=True))
    per_time = _per_time(instance, curves, groups)
    return HamiltonianMinimum(
        best,
        u - free_slope / firm,
        gain * per_time,
        slope * per_time,
        bend * per_time,
        terms * per_time,
        (np.where(linear, floor * spans, terms) + np.abs(bend) * spans) * spans,
        (best != nearby).any(axis=(0, 1)),
    )


def _per_time(instance: Instance, curves: Curves, groups: list[Array | None]) -> Array | float:
    """An event's controls are judged as if its times were evenly spaced. This turns that back into a density."""
    if not instance.jump_nodes.size:
        return 1.0
    factors, lengths = np.ones((len(curves.u), 1, len(groups))), curves.weights.sum(axis=1)
    for control, group in enumerate(groups):
        if group is not None and instance.decisions[control]:
            factors[:, 0, control] = lengths.sum() / (group[-1] + 1) / np.bincount(group, lengths)[group]
    return factors


def _averaged(values: Array, weights: Array, groups: list[Array | None]) -> Array:
    for control, group in enumerate(groups):
        if group is not None:
            totals = np.bincount(group, (weights * values[..., control]).sum(axis=1))
            values[..., control] = (totals[group] / np.bincount(group, weights.sum(axis=1))[group])[:, None]
    return values


def _probe(
    instance: Instance,
    curves: Curves,
    spans: Array,
    groups: list[Array | None],
    slope: Array,
    terms: Array,
    best: Array,
    gain: Array,
) -> tuple[Array, Array]:
    """Looks across each control's range for a lower H than its slope foretells, as a nonconvex H can have."""
    model, u = instance.model, curves.u

    def parts(controls: Array) -> list[Array]:
        return instance.along(model.values, curves.nodes, curves.places, curves.x, controls, curves.q)

    def each_alone(levels: Array) -> Iterator[tuple[int, Array]]:
        return ((control, np.where(np.arange(model.nu) == control, levels, u)) for control in probed)

    def change_at(levels: Array) -> Array:
        change = np.full(u.shape, np.inf)
        for control, controls in each_alone(levels):
            moved = parts(controls)
            # Term by term, so that a huge cost which does not change cancels exactly.
            differences = [
                (moved[0] - rates) * curves.costate,
                moved[1] - costs,
                ((moved[2] - running) * curves.rows)[..., 1:],
                (moved[4] - path) * curves.density,
            ]
            allowed = ((moved[4] <= np.maximum(path, 0)) | ~model.mixed).all(axis=2)
            total = np.concatenate(differences, axis=2).sum(axis=2)
            if curved_controls(instance)[control]:
                total += later_change(instance, curves, controls)
            change[..., control] = np.where(allowed & np.isfinite(total), total, np.inf)
        return _averaged(change, curves.weights, groups)

    def polished(levels: Array) -> Array:
        for control, controls in (pair for _ in range(tuning.Hamiltonian.POLISHES) for pair in each_alone(levels)):
            own, bend = (part[..., control] for part in _slopes_at(instance, curves, controls, groups)[:2])
            step = np.where(bend > 0, np.nan_to_num(own / bend), 0)
            levels[..., control] = np.clip(levels[..., control] - step, low[control], high[control])
        return levels

    rates, costs, running, _, path = parts(u)
    low = np.where(np.isfinite(instance.low), instance.low, u.min(axis=(0, 1)) - spans)
    high = np.where(np.isfinite(instance.high), instance.high, u.max(axis=(0, 1)) + spans)
    grid = np.linspace(low, high, tuning.Hamiltonian.PROBES)[:, None, None] + 0 * u
    probed = np.flatnonzero(~instance.decisions).tolist()
    if model.nu > tuning.Hamiltonian.FEW_CONTROLS and model.once("separable", lambda: _is_separable(model)):
        # One pass shows the curvature of all at once, and a control that is convex throughout has no other basin.
        lowest = np.min([_slopes_at(instance, curves, it, groups)[1].min(axis=(0, 1)) for it in (u, *grid)], axis=0)
        probed = [control for control in probed if not lowest[control] >= 0]
    tried = [(levels, change_at(levels)) for levels in grid]
    # The bottom of another basin lies between two probes.
    heights = np.array([change for _, change in tried])
    around = np.pad(heights, [(1, 1), (0, 0), (0, 0), (0, 0)], constant_values=np.inf)
    basins = (heights < np.minimum(around[:-2], around[2:])) & (
        np.abs(grid - u) > (high - low) / (tuning.Hamiltonian.PROBES - 1)
    )
    if basins.any():
        levels = polished(np.take_along_axis(grid, np.where(basins, heights, np.inf).argmin(axis=0)[None], 0)[0])
        tried.append((levels, change_at(levels)))
    for levels, change in tried:
        noise = FLATTEST * (
            terms * np.abs(levels - u) + tuning.Hamiltonian.COSTATE_NOISE * terms.max(axis=(0, 1)) * spans
        )
        lower = (change < slope * (levels - u) - noise) & (-change > gain + noise)
        best, gain = np.where(lower, levels, best), np.where(lower, -change, gain)
    return best, gain


def _slopes_at(instance: Instance, curves: Curves, u: Array, groups: list[Array | None]) -> list[Array]:
    found = instance.along(
        instance.model.once("law", lambda: _slopes(instance.model)),
        *(curves.nodes, curves.places, curves.x, u, curves.q, curves.costate, curves.rows, curves.density),
    )
    if curved_controls(instance).any():
        found[1] += later_bend(instance, curves, u)
    if instance.decisions.any():
        _add_impulses(instance, curves, u, found)
    per_time = _per_time(instance, curves, groups)
    return [_averaged(part, curves.weights, groups) / per_time for part in found]


def _add_impulses(instance: Instance, curves: Curves, u: Array, found: list[Array]) -> None:
    """What a decision does at each jump and at the end counts as if it were done at the last place before."""
    model, nodes, jumps = instance.model, curves.nodes, instance.jumps(curves.nodes)
    at_jump, at_end = model.once("impulses", lambda: _impulses(model))
    ends, following = Points(curves.places).at(np.array([0.0, 1.0])) @ curves.costate, np.flatnonzero(jumps) + 1
    sudden = instance.at_jumps(at_jump, nodes, curves.x, u, curves.q, ends[following, 0], curves.rows)
    if model.paths:
        # A limit that binds just after a jump cancels part of the costate there, so its price is a term of the slope.
        beyond = np.where(jumps[:, None], ends[:, 1], np.vstack([ends[1:, 0], ends[-1:, 1]]))
        prices = _in_slivers(nodes, np.abs(beyond - ends[:, 0]), following)
        sudden[2] = sudden[2] + instance.at_jumps(at_jump, nodes, curves.x, u, curves.q, prices, 0 * curves.rows)[2]
    last = instance.along(at_end, nodes[-2:], np.ones(1), curves.x[-1:, -1:], u[-1:, -1:], curves.q, curves.rows)
    for part, at_jumps, final in zip(found, [*sudden, sudden[0]], [*last, last[0]], strict=True):
        part[jumps, -1] += at_jumps / curves.weights[jumps, -1:]
        part[-1, -1] += final[0, 0] / curves.weights[-1, -1]


def _in_slivers(nodes: Array, amounts: Array, firsts: Array) -> Array:
    """The sum of the intervals' amounts from each of `firsts` on, for as long as they are slivers."""
    thin = slivers(nodes)
    wide, so_far = (
        np.flatnonzero(np.append(~thin, True)),
        np.cumsum(np.pad(amounts * thin[:, None], [(1, 0), (0, 0)]), 0),
    )
    return np.asarray(so_far[wide[np.searchsorted(wide, firsts)]] - so_far[firsts])


def _impulses(model: Model) -> list[ca.Function]:
    costate, rows = model.jump_hamiltonian[1]
    functions = []
    for parts, weights in ((ca.vertcat(model.jump, model.impulse), [costate, rows]), (model.end, [rows])):
        slope = ca.gradient(ca.dot(ca.vertcat(*weights), parts), model.u)
        terms = ca.fabs(ca.jacobian(parts, model.u)).T @ ca.fabs(ca.vertcat(*weights))
        functions.append(model.function([slope, ca.diag(ca.jacobian(slope, model.u)), terms], *weights))
    return functions


def _slopes(model: Model) -> ca.Function:
    hamiltonian, multipliers = model.hamiltonian
    costate, rows, density = multipliers
    slope = ca.gradient(hamiltonian, model.u)
    parts = ca.vertcat(model.rates, model.terms, model.running, model.path)
    weights = ca.vertcat(costate, ca.SX.ones(model.terms.numel()), 0, *ca.vertsplit(rows)[1:], density)
    terms = ca.fabs(ca.jacobian(parts, model.u)).T @ ca.fabs(weights)
    bend = ca.diag(ca.jacobian(slope, model.u))
    return model.function([slope, bend, terms, ca.substitute(slope, density, ca.SX.zeros(model.paths))], *multipliers)


def _is_separable(model: Model) -> bool:
    pattern = uses(ca.gradient(model.hamiltonian[0], model.u), model.u)
    return bool(pattern.sum() == pattern.diagonal().sum())


def is_quadratic(model: Model) -> bool:
    """Whether H is a parabola in each control, so that its slope and curvature tell everything."""
    return model.once("quadratic", lambda: _is_quadratic(model))


def _is_quadratic(model: Model) -> bool:
    hamiltonian, multipliers = model.hamiltonian
    slope = ca.gradient(hamiltonian, model.u)
    function = model.function([slope], *multipliers)
    corners = (ca.OP_SIGN, ca.OP_LE, ca.OP_LT)
    if any(function.instruction_id(index) in corners for index in range(function.n_instructions())):
        return False
    return not uses(ca.densify(ca.diag(ca.jacobian(slope, model.u))), model.u).diagonal().any()


def linear_controls(instance: Instance, nodes: Array, places: Array, x: Array, u: Array, q: Array) -> Array:
    """Which controls H has no upward curvature in, whatever the costates: their optimum switches between levels."""
    model = instance.model

    def build() -> ca.Function:
        def bends(total: ca.SX) -> ca.SX:
            return ca.diag(ca.jacobian(ca.gradient(total, model.u), model.u))

        # No curvatures cancel under random weights.
        others = ca.vertcat(model.rates, *ca.vertsplit(model.running)[1:], model.path)
        curved = ca.fabs(bends(ca.dot(np.random.default_rng(0).uniform(1, 2, others.numel()), others)))
        return model.function([curved + ca.fmax(bends(model.running[0]), 0)])

    curved = (instance.along(model.once("bends", build), nodes, places, x, u, q)[0] > 0).any(axis=(0, 1))
    return np.asarray(~(curved | curved_controls(instance)))
