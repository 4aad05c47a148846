"""Integrates with delays, by the method of steps.

Within one delay, the delayed values are known curves, and the equations ordinary ones. Each interval is cut into pieces
on which those curves are polynomials, to the integrator's own tolerance. A piece that is longer than a delay receives
what it sends itself, and is integrated again until the two agree.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.delays import Delays, apart
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array, call, sizes_of
from collocate_dengue.solver.numerics.meshes import cut_into
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.numerics.records import SampledCurves, reading, rough
from collocate_dengue.solver.simulation.breakdown import Breakdown, step_carefully
from collocate_dengue.solver.simulation.integrator import AdaptiveIntegrator, March, horner


class MethodOfSteps:
    """As `AdaptiveIntegrator.march`, where the slope in a delayed component is what it sends, times the length."""

    def __init__(
        self,
        instance: Instance,
        stepper: AdaptiveIntegrator,
        nodes: Array,
        data: Array,
        past: SampledCurves,
        enter: Callable[[int, Array], Array] | None,
        carefully: bool = False,
    ) -> None:
        """`carefully` finds out why an interval fails, as only a forward run can."""
        assert instance.delays
        self._instance, self._delays, self._past = instance, instance.delays, past
        self._nodes, self._data, self._enter, self._carefully = nodes, data, enter, carefully
        self._stepper, self._sending = instance.model.once(stepper, lambda: _on_pieces(stepper, self._delays))
        self._horizon = nodes[-1] - nodes[0]
        self._reach = self._delays.lengths.min() + tuning.SAME_TIME * self._horizon
        # The past's intervals, and then the pieces that are done.
        self._sent = past.samples

    def march(
        self, start: Array, jumps: Array, rtol: float, negligible: Array | float = 0, least: Array | float = 0
    ) -> tuple[SampledCurves, SampledCurves]:
        """The run, and what it still has to deliver. What is sent may jump at `jumps`. Raises `Breakdown`."""
        y, delays, before = start.copy(), self._delays, len(self._past.samples)
        y[delays.columns] = 1  # the stepper does not use these, and a 0 would cost it a search for a size
        self._rtol, self._march = rtol, March(self._stepper, y, rtol, self._instance.budget.spend, negligible, least)
        self._least = np.broadcast_to(negligible, y.shape)[delays.columns] * tuning.Delays.NOISE / self._horizon
        pieces = apart(self._nodes, delays.echoes(np.append(self._past.nodes, jumps)), tuning.SAME_TIME)
        steps = np.ceil(np.diff(pieces) / self._reach)
        self._plan(cut_into(pieces, np.where(steps > tuning.Delays.MOST_STEPS, 1, steps).astype(int)), 0)
        first, done, most = 0, list[Array](), len(self._pieces) + tuning.Delays.MOST_PIECES
        while first < len(pieces := self._pieces) - 1:
            last = max(int(pieces.searchsorted(pieces[first] + self._reach)) - 1, first + 1)
            if last > self._planned:
                self._plan(pieces, first, last)
            samples, cuts = self._cross(first, last, y)
            if not cuts.size:
                done.append(samples)
                first, y = last, samples[-1, -1].copy()
                y[delays.columns] = 1
            elif len(pieces) < len(finer := apart(pieces, cuts, tuning.SAME_TIME)) <= most:
                self._plan(finer, first, last + len(finer) - len(pieces))
            else:
                raise Breakdown(f"what a lag() holds changes too fast to follow at t = {abs(pieces[first]):.5g}.")
        sent = SampledCurves(np.append(self._past.nodes[:-1], pieces), self._sent[: before + first])
        return SampledCurves(pieces, np.concatenate(done)), sent.since(pieces[-1] - delays.lengths.max())

    def _plan(self, pieces: Array, first: int, last: int = 0) -> None:
        """For some pieces from `first` on: their data, and where each reads what was sent."""
        nodes, last = self._nodes, min(max(last, first + tuning.Delays.PLANNED), len(pieces) - 1)
        self._pieces, self._first, self._planned, own = pieces, first, last, pieces[first : last + 1]
        self._owner = owner = nodes.searchsorted(own[:-1], side="right") - 1
        whole = nodes[owner + 1] - nodes[owner]
        parts = np.column_stack([(own[:-1] - nodes[owner]) / whole, np.diff(own) / whole, whole])
        self._rows = np.hstack([self._data[owner], parts, np.zeros((len(owner), self._sent[0].size))])
        self._sources = np.append(self._past.nodes[:-1], pieces)
        self._readings = [(at, *reading(SAMPLES, self._sources, own - it)) for it, at in self._delays.groups]
        if (lacking := len(self._sources) - 1 - len(self._sent)) > 0:
            self._sent = np.concatenate([self._sent, np.zeros((2 * lacking, *self._sent.shape[1:]))])

    def _cross(self, first: int, last: int, y: Array) -> tuple[Array, Array]:
        """The samples of these pieces; or the times at which they must first be cut."""
        window, own = self._pieces[first : last + 1], slice(first - self._first, last - self._first)
        length, at = window[-1] - window[0], len(self._past.samples) + first
        sent = self._sent[at : at + last - first]
        sent[:] = self._sent[at - 1, -1]
        arriving = self._arriving(own)
        for _ in range(tuning.Delays.MOST_PASSES):
            samples = self._integrated(window, own, y, arriving, sent)
            if length <= self._reach:
                break
            guessed, arriving = arriving, self._arriving(own)
            change = np.abs(arriving - guessed).max(axis=(0, 1)) / np.maximum(
                sizes_of(arriving, self._rtol), self._least
            )
            if change.max() * min(length / self._horizon * tuning.Delays.PIECES, 1) < self._rtol:
                break
        else:
            return samples, np.array([window.mean()])
        return samples, self._cuts(window, arriving, sent)

    def _arriving(self, own: slice) -> Array:
        arriving = np.empty((own.stop - own.start, *self._sent.shape[1:]))
        for columns, index, weights in self._readings:
            sent = self._sent[index[own]][..., columns]
            # Measured from one of its values, a constant comes back exactly.
            arriving[..., columns] = sent[:, :, -1] + (weights[own, :, None] @ (sent - sent[:, :, -1:]))[:, :, 0]
        return arriving

    def _cuts(self, window: Array, arriving: Array, sent: Array) -> Array:
        """Of each rough piece: at its middle, or at the nearest echo of a node, if what arrives is to blame."""
        curves, least = np.concatenate([arriving, sent], axis=2), np.append(self._least, self._least)
        unresolved, cuts = rough(window, curves, self._horizon, self._rtol, least), []
        for piece in np.flatnonzero(unresolved.any(axis=1)):
            middle, half = window[piece : piece + 2].mean(), (window[piece + 1] - window[piece]) / 2
            delays = self._delays.lengths[unresolved[piece, : sent.shape[2]]]
            off = np.ravel(self._sources[:, None] + np.unique(delays)) - middle
            off = off[np.abs(off) < half - 2 * tuning.SAME_TIME * self._horizon]
            cuts += [middle + off[np.abs(off).argmin()]] if off.size else []
            # Cutting one short delay at a time off a long piece would take for ever.
            cuts += [middle] if not off.size or 2 * half > self._reach else []
        return np.array(cuts)

    def _integrated(self, window: Array, own: slice, y: Array, arriving: Array, sent: Array) -> Array:
        """Fills in what is `sent`."""
        data, owner, entering = self._rows[own], self._owner[own], self._enter
        data[:, -arriving[0].size :] = SAMPLES.powers(arriving).reshape(len(data), -1)

        def enter(piece: int, y: Array) -> Array:
            return entering(owner[piece], y) if entering and window[piece] == self._nodes[owner[piece]] else y

        def rescue(piece: int, y: Array) -> Array:
            return step_carefully(self._instance, self._stepper, y, data[piece], window[piece : piece + 2], self._rtol)

        samples = self._march.across(y, data, enter, rescue if self._carefully else None)
        for piece, row in enumerate(data):
            sent[piece] = call(self._sending, samples[piece], SAMPLES.nodes, row)[0].reshape(SAMPLES.size, -1)
        if not np.isfinite(sent.sum() + samples[-1, -1].sum()):
            raise Breakdown(
                f"what a lag() holds is NaN or infinite near t = {abs(window[0]):.5g}. "
                "Look for a division by 0, or a root, power or log of a number that is not positive."
            )
        samples[..., self._delays.columns] = arriving
        return samples


def _on_pieces(stepper: AdaptiveIntegrator, delays: Delays) -> tuple[AdaptiveIntegrator, ca.Function]:
    """A stepper for a part of an interval, in which the delayed values are given; and what its samples send."""
    y, s, data = stepper.slope.sx_in()
    offset, share, length = (ca.SX.sym(name) for name in ("offset", "share", "length"))
    powers, present = ca.SX.sym("arriving", len(delays.lengths), SAMPLES.size), ca.SX(y)
    present[delays.columns] = horner(powers, s)
    slope = stepper.slope(present, offset + share * s, data)
    data = ca.vertcat(data, offset, share, length, ca.vec(powers))
    sending = ca.Function("sending", [y, s, data], [ca.densify(slope[delays.columns] / length)])
    slope[delays.columns] = 0
    return AdaptiveIntegrator(y, s, data, share * slope), sending.map(SAMPLES.size, [False, False, True], [False])
