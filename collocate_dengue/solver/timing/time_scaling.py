"""The time-scaling transformation (Lee, Teo, Rehbock and Jennings 1997), for one order of the free times.

Each free time keeps its place in the mesh, and the clock between two of them runs faster or slower.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.problem.case import Case, FreeControl
from collocate_dengue.problem.cases.occurrences import with_timing
from collocate_dengue.problem.language.expression import Name, Node
from collocate_dengue.problem.language.kinds import names_in
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.jumps import carried_by
from collocate_dengue.solver.equations.movable import FINAL_TIME
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.numerics.meshes import distinct, slivers
from collocate_dengue.solver.numerics.polynomials import interpolate, locate, radau, times_of
from collocate_dengue.solver.simulation.replay import Plan


@dataclass(frozen=True)
class Timed:
    """A plan on the true clock, and where its moving times lie."""

    plan: Plan
    timing: Mapping[Node, float]
    # For each control of an event, by its place among the controls: its values in order.
    sizes: Mapping[int, Array]

    @property
    def end(self) -> float:
        return float(self.plan.nodes[-1])

    def on(self, instance: Instance, nodes: Array, true_times: Array | None = None) -> Plan:
        """For an instance with this case's controls. `true_times` are those of its nodes, if its clock is stretched."""
        plan, points = self.plan, radau(instance.degree)
        times = times_of(nodes if true_times is None else true_times, points.nodes * (1 - 1e-9))
        u = interpolate(radau(plan.u.shape[1]), plan.u, *locate(plan.nodes, times))
        u = np.concatenate([u, np.full((*u.shape[:2], instance.model.nu - u.shape[2]), self.end)], axis=2)
        for control, blocks in enumerate(instance.blocks(nodes)):
            if control in self.sizes and blocks is not None:
                u[..., control] = self.sizes[control][np.minimum(blocks, len(self.sizes[control]) - 1), None]
            elif blocks is not None:
                lengths = np.diff(nodes)
                means = np.bincount(blocks, lengths * u[..., control].mean(axis=1)) / np.bincount(blocks, lengths)
                u[..., control] = means[blocks, None]
        return Plan(nodes, np.clip(u, instance.low, instance.high), instance.low, instance.high)


def constants_of(case: Case, plan: Plan) -> dict[str, float]:
    return {name: float(plan.u[0, 0, at]) for at, (name, control) in enumerate(case.free.items()) if control.constant}


def as_chosen(case: Case, timed: Timed) -> Timed:
    """With the times that its constants give."""
    return replace(timed, timing=with_timing(case, constants_of(case, timed.plan)).timing)


def sizes_of(instance: Instance, plan: Plan) -> dict[int, Array]:
    found = zip(instance.case.free.values(), instance.blocks(plan.nodes), strict=True)
    return {
        at: plan.u[np.unique(blocks, return_index=True)[1], 0, at]
        for at, (control, blocks) in enumerate(found)
        if control.at and blocks is not None
    }


def without_moving_times(instance: Instance) -> Instance:
    """With all of them before the start, so that its breakpoints are the fixed ones."""
    case = instance.case
    timing = dict.fromkeys(case.timing, 2 * case.start - case.latest_end)
    return instance.for_case(replace(case, timing=timing))


class TimeScaling:
    def __init__(self, true: Instance, timing: Mapping[Node, float], end: float) -> None:
        """`true` is an instance of the case on the true clock, with any timing."""
        self._true, case = true, true.case
        length = case.latest_end - case.start
        still = without_moving_times(true)
        self._fixed = fixed = np.concatenate([[case.start], still.breakpoints, [case.latest_end]])
        self._events = {it.tree for event in case.problem.events.values() for it in event.times} & timing.keys()
        if case.free_end:
            end = float(np.clip(end, case.start + tuning.TimeScaling.SHORTEST * length, case.latest_end))
            last = fixed[fixed < end - tuning.TimeScaling.AFTER * length / 2].max(initial=case.start)
            gap = min(tuning.TimeScaling.SPREAD * (end - last), fixed[fixed > last].min() - last) / 2
            end = max(min(end, fixed[fixed > last].min() - gap), last + 1e3 * tuning.TimeScaling.AFTER * length)
            fixed = np.append(fixed[fixed <= last], end)
        self.places = _places(timing, fixed, self._events if not case.free_end else set())
        time_scaled = replace(case, timing=self.places, time_scaled=True)
        if case.free_end:
            bounds = max(case.earliest_end, case.start + tuning.TimeScaling.SHORTEST * length), case.latest_end
            time_scaled = replace(
                time_scaled,
                free={**case.free, FINAL_TIME: FreeControl(*bounds, None, constant=True)},
                off={**case.off, FINAL_TIME: end},
                ranges={**case.ranges, FINAL_TIME: bounds},
                timing={**self.places, Name(FINAL_TIME): end},
                earliest_end=end,
                latest_end=end,
            )
        self.instance = true.for_case(time_scaled)
        self._edges = np.concatenate([[case.start], self.instance.breakpoints, [time_scaled.latest_end]])
        self.order = tuple(np.searchsorted(self._edges, list(time_scaled.timing.values())))

    def _values(self, constants: Mapping[str, float]) -> dict[Node, float]:
        values = dict(with_timing(self._true.case, constants).timing)
        return values | ({Name(FINAL_TIME): constants[FINAL_TIME]} if FINAL_TIME in self.instance.case.free else {})

    def _carried_edges(self, values: Mapping[Node, float]) -> Array:
        case, edges = self.instance.case, self._edges.copy()
        for tree, place in case.timing.items():
            edges += carried_by(case, place, self._edges) * (values[tree] - place)
        return np.asarray(np.clip(edges, case.start, edges[-1]))

    def _true_edges(self, values: Mapping[Node, float]) -> Array:
        return np.maximum.accumulate(self._carried_edges(values))

    def true_times(self, nodes: Array, timed: Timed) -> Array:
        return np.interp(nodes, self._edges, self._true_edges({**timed.timing, Name(FINAL_TIME): timed.end}))

    def on_true_clock(self, plan: Plan) -> Timed:
        """Times that coincide are set apart by a hair, in the order that they have here."""
        case = self._true.case
        values, hair = (
            self._values(constants_of(self.instance.case, plan)),
            tuning.TimeScaling.AFTER * (case.latest_end - case.start),
        )
        edges, timing = self._true_edges(values), {tree: values[tree] for tree in case.timing}
        inside = sorted(
            (tree for tree in timing if case.start < self.places[tree] < self._edges[-1]), key=self.places.__getitem__
        )
        moving = np.any([carried_by(case, self.places[tree], self._edges) for tree in inside] or [0 * edges], axis=0)
        # A time that overshoots a breakpoint by a rough solve's error must not push that along.
        floor, unpushed = -np.inf, self._carried_edges(values)
        for number, tree in enumerate(inside):
            before, after = (
                unpushed[~moving & (self._edges < self.places[tree])],
                unpushed[~moving & (self._edges > self.places[tree])],
            )
            ceiling = after.min() - (hair * (len(inside) - number) if after.min() < edges[-1] or case.free_end else 0)
            lowest = before.max() + (hair if before.max() > case.start else 0)
            timing[tree] = floor = float(min(max(timing[tree], lowest, floor + hair), ceiling))
        times = np.interp(plan.nodes, self._edges, edges)
        kept = np.diff(times) > hair
        nodes = np.append(times[:-1][kept], times[-1])
        nodes[0], own = case.start, slice(len(case.free))
        return Timed(
            Plan(nodes, plan.u[kept][..., own], plan.low[own], plan.high[own]), timing, sizes_of(self.instance, plan)
        )

    def with_true_constants(self, timed: Timed) -> Timed:
        """With the constants moved by that hair too: on the other side of a step, a saved plan would be another."""
        case, plan = self._true.case, timed.plan
        chosen, step = constants_of(case, plan), tuning.TimeScaling.AFTER * (case.latest_end - case.start)
        for tree in (it for it in timed.timing if it in self._events):
            for name in sorted(names_in(case.problem, [tree]) & chosen.keys()):
                here = with_timing(case, chosen).timing[tree]
                ahead = with_timing(case, chosen | {name: chosen[name] + step}).timing[tree]
                if ahead != here and abs(short := timed.timing[tree] - here) < 1e3 * step:
                    moved = chosen[name] + step * short / (ahead - here)
                    chosen[name] = min(max(moved, case.free[name].min), case.free[name].max)
        levels = np.array([chosen.get(name, np.nan) for name in case.free])
        return replace(timed, plan=replace(plan, u=np.where(np.isnan(levels), plan.u, levels)))

    def agrees_with(self, timed: Timed) -> bool:
        """Whether nothing that lies outside the horizon here has come inside it."""
        case, end = self._true.case, self._edges[-1]
        slack = 1e3 * tuning.TimeScaling.AFTER * (case.latest_end - case.start)
        outside = [tree for tree, place in self.places.items() if not case.start < place < end]
        entered = any(case.start + slack < timed.timing[tree] < timed.end - slack for tree in outside)
        return not entered and not ((self._fixed > end) & (self._fixed < timed.end - slack)).any()

    def crossings(self, nodes: Array, prices: Array, timed: Timed) -> list[Timed]:
        """The plan with a time moved past the neighbour that it presses against. `prices` are by interval."""
        case, time_scaled = self._true.case, self.instance.case
        hair, found = 10 * tuning.TimeScaling.AFTER * (case.latest_end - case.start), []
        pressed = np.unique(np.searchsorted(self._edges, (nodes[1:] + nodes[:-1])[(prices > 0) & ~slivers(nodes)] / 2))
        for left, right in zip(self._edges[pressed - 1], self._edges[pressed], strict=True):
            for tree, place in time_scaled.timing.items():
                side = int(carried_by(time_scaled, place, left)) - int(carried_by(time_scaled, place, right))
                if side and tree == Name(FINAL_TIME) and timed.end - hair > case.earliest_end:
                    found.append(
                        replace(timed, plan=timed.plan.on(distinct(timed.plan.nodes, case.start, timed.end - hair)))
                    )
                elif side and tree in timed.timing:
                    moved = timed.timing[tree] + side * hair
                    low, high = case.ranges.get(getattr(tree, "name", ""), (-np.inf, np.inf))
                    if low < moved < high and (tree not in self._events or case.start < moved < case.latest_end):
                        found.append(replace(timed, timing={**timed.timing, tree: moved}))
                        break
        return found


def _places(timing: Mapping[Node, float], fixed: Array, kept_inside: set[Node]) -> dict[Node, float]:
    """Each time's place in the mesh: between the same fixed times, and in the same order."""
    length = fixed[-1] - fixed[0]
    wide = np.flatnonzero(np.diff(fixed) > 1e3 * tuning.TimeScaling.AFTER * length)
    gaps: dict[int, list[Node]] = {}
    places = {}
    for tree, time in sorted(timing.items(), key=lambda item: item[1]):
        if fixed[0] <= time <= fixed[-1] or tree in kept_inside:
            gaps.setdefault(int(wide[max(int(np.searchsorted(fixed[wide], time, side="right")) - 1, 0)]), []).append(
                tree
            )
        else:
            places[tree] = fixed[0] - length if time < fixed[0] else fixed[-1] + length
    for gap, trees in gaps.items():
        even = np.linspace(fixed[gap], fixed[gap + 1], len(trees) + 2)[1:-1]
        own = np.clip([timing[tree] for tree in trees], fixed[gap], fixed[gap + 1])
        places |= zip(
            trees, ((1 - tuning.TimeScaling.SPREAD) * own + tuning.TimeScaling.SPREAD * even).tolist(), strict=True
        )
    return {tree: places[tree] for tree in timing}
