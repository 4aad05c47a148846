"""Classical Runge-Kutta steps from each collocation point to the next, and their exact adjoint.

A state that decays much faster than a step, as larvae may, takes Krogstad's exponential form of the same method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import Model
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array, Symbolic, plus, symbols_for, times
from collocate_dengue.solver.numerics.polynomials import SAMPLES, radau
from collocate_dengue.solver.shooting.memory import NO_MEMORY, DelayMemory, Exchange, memory_for
from collocate_dengue.solver.simulation.replay import Replay

_STAGE_PLACES = np.array([0, 0.5, 1])


def own_rates(instance: Instance, runs: list[Replay]) -> Array:
    """Each state's fastest decay by its own equation, in any of the runs."""
    model, fastest = instance.model, np.zeros(instance.model.nx)
    for run in () if model.has_products else runs:
        own = instance.along(model.own_rates, run.nodes, SAMPLES.nodes[::5], run.x[:, ::5], run.u[:, ::5], run.q)[0]
        fastest = np.fmax(fastest, -own.min(axis=(0, 1)))
    return np.where(instance.is_delayed, 0, fastest)


@dataclass(frozen=True)
class Pass:
    # Before each step, and after the last.
    states: Array
    # (interval, point, state)
    x: Array
    # (step, row)
    gains: Array

    @property
    def integrals(self) -> Array:
        return np.asarray(self.gains.sum(axis=0))


class RungeKuttaGrid:
    def __init__(self, instance: Instance, nodes: Array, step: Array, decays: Array) -> None:
        """`step` is the longest in each interval. `decays` are the states' own rates."""
        model, points, lengths = instance.model, radau(instance.degree), np.diff(nodes)
        self.nodes, self.step, self.decays = nodes, step, decays
        self._model, self._shape = model, (len(lengths), instance.degree)
        self._budget = instance.budget
        self._last: tuple[Array, Pass] | None = None
        self._stiff = decays * step.max() > tuning.STABLE_DECAY
        edges = np.append(0, points.nodes)
        # A jump is one more step, of no length, after the interval's last point.
        counts = np.maximum(np.ceil(np.outer(lengths / step, np.diff(edges)) - 1e-9), 1).astype(int)
        counts = np.column_stack([counts, instance.jumps(nodes)])
        ends = np.cumsum(counts).reshape(counts.shape)
        self._at_points, self._at_starts = ends[:, :-1], ends[:, 0] - counts[:, 0]
        interval, gap = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        share = np.append(np.diff(edges), 0)[gap] / counts[interval, gap]
        place = edges[gap] + share * (np.arange(len(gap)) - (ends - counts)[interval, gap])
        self._interval, self.steps = interval, len(gap)
        self._basis = points.at(place[:, None] + share[:, None] * _STAGE_PLACES)
        clock = np.column_stack([nodes[interval] + lengths[interval] * place, lengths[interval] * share, share == 0])
        fixed = np.hstack([clock, instance.signals(nodes)[interval], np.tile(instance.p, (self.steps, 1))])
        self._memory, weights = memory_for(instance.delays, clock[:, 0], clock[:, 1])
        self._x0, self._size = np.append(instance.x0, np.zeros(self._memory.size)), model.nx + self._memory.size
        self._data = np.hstack([np.zeros((self.steps, 3 * model.nu)), fixed, weights])
        self._data = np.pad(self._data, ((0, -self.steps % tuning.RungeKutta.CHUNK), (0, 0)), mode="edge")
        self._data[self.steps :, 3 * model.nu + 1 : 3 * model.nu + 3] = 0

    @property
    def remembers_too_much(self) -> bool:
        return self._memory.size > tuning.Delays.MOST_KEPT

    @cached_property
    def _forward(self) -> Any:
        return whole_run(self._model, self._stiff, tuning.RungeKutta.CHUNK, self._memory).buffer()

    @cached_property
    def _backward(self) -> Any:
        key = "back", self._stiff.tobytes(), self._memory
        return self._model.once(key, lambda: _run_back(self._model, self._stiff, self._memory)).buffer()

    def _load(self, u: Array) -> None:
        controls = self._data[:, : 3 * self._model.nu]
        controls[: self.steps] = (self._basis @ u[self._interval]).reshape(self.steps, -1)
        controls[self.steps :] = controls[self.steps - 1]

    def forward(self, u: Array) -> Pass:
        model, count = self._model, len(self._data)
        if self._last:
            before, done = self._last
            if (changes := np.abs(u - before)).max() <= ROUNDING * np.abs(u).max():
                return done
            # The steps before the first change stay as they were.
            known = self._at_starts[np.argmax(changes != 0) // u[0].size]
            states, gains = done.states.copy(), done.gains.copy()
        else:
            states, gains, known = np.empty((count + 1, self._size)), np.empty((count, model.rows)), 0
            states[0] = self._x0
        self._budget.spend(4 * (count - known) * model.nx + 20 * tuning.CALL_WORK)
        self._load(u)
        buffer, run = self._forward
        for first in range(known - known % tuning.RungeKutta.CHUNK, count, tuning.RungeKutta.CHUNK):
            buffer.set_arg(0, states[first].data)
            buffer.set_arg(1, self._data[first : first + tuning.RungeKutta.CHUNK].data)
            buffer.set_res(0, states[first + 1 : first + 1 + tuning.RungeKutta.CHUNK].data)
            buffer.set_res(1, gains[first : first + tuning.RungeKutta.CHUNK].data)
            run()
        self._last = u.copy(), Pass(states, states[self._at_points, : model.nx], gains)
        return self._last[1]

    def integrals(self, done: Pass) -> Array:
        """(interval, row): up to each interval's end."""
        return np.asarray(np.cumsum(done.gains, axis=0)[self._at_points[:, -1] - 1])

    def starts(self, done: Pass) -> Array:
        return np.asarray(done.states[self._at_starts, : self._model.nx])

    def backward(self, done: Pass, seeds: Array, rows: Array) -> tuple[Array, Array]:
        """For the last forward pass: the gradient in u of `seeds . x + rows . integrals`, and the costates."""
        model, count = self._model, len(self._data)
        self._budget.spend(12 * count * model.nx + 40 * tuning.CALL_WORK)
        pushes = np.zeros((count + 1, self._size))
        pushes[self._at_points, : model.nx] = seeds
        given = np.hstack([done.states[:-1], pushes[1:], np.tile(rows, (count, 1)), self._data])[::-1].copy()
        costates, slopes = np.zeros((count + 1, self._size)), np.empty((count, 3 * model.nu))
        buffer, run = self._backward
        for first in range(0, count, tuning.RungeKutta.CHUNK):
            buffer.set_arg(0, costates[first].data)
            buffer.set_arg(1, given[first : first + tuning.RungeKutta.CHUNK].data)
            buffer.set_res(0, costates[first + 1 : first + 1 + tuning.RungeKutta.CHUNK].data)
            buffer.set_res(1, slopes[first : first + tuning.RungeKutta.CHUNK].data)
            run()
        by_step = self._basis.transpose(0, 2, 1) @ slopes[::-1][: self.steps].reshape(self.steps, 3, model.nu)
        return np.add.reduceat(by_step, self._at_starts), costates[::-1][self._at_points, : model.nx] + seeds


def whole_run(model: Model, stiff: Array, steps: int, memory: DelayMemory = NO_MEMORY) -> ca.Function:
    """From the states and each step's data, to the states after each step and the rows' gains in it."""
    options = {"base": tuning.RungeKutta.CHUNK}
    key = "steps", stiff.tobytes(), steps, memory
    return model.once(key, lambda: one_step(model, stiff, memory).mapaccum(steps, options))


def one_step(model: Model, stiff: Array, memory: DelayMemory = NO_MEMORY) -> ca.Function:
    def build() -> ca.Function:
        x, _, data, ahead, gain = _step(model, stiff, memory)
        return ca.Function("step", [x, data], [ca.densify(ahead), ca.densify(gain)])

    return model.once(("step", stiff.tobytes(), memory), build)


def _run_back(model: Model, stiff: Array, memory: DelayMemory) -> ca.Function:
    (x, u, data, ahead, gain), symbol = _step(model, stiff, memory), symbols_for(model.nx).sym
    size = x.numel()
    costate, push, rows = symbol("costate", size), symbol("push", size), symbol("rows", model.rows)
    back = ca.densify(ca.jtimes(ca.vertcat(ahead, gain), ca.vertcat(x, u), ca.vertcat(costate + push, rows), True))
    step = ca.Function("back", [costate, ca.vertcat(x, push, rows, data)], [back[:size], back[size:]])
    return step.mapaccum(tuning.RungeKutta.CHUNK, {"base": tuning.RungeKutta.CHUNK})


def _step(model: Model, stiff: Array, memory: DelayMemory) -> tuple[ca.SX, ...]:
    """The symbols of the states, of the controls at three places and of all data; the next states; the rows' gains."""
    return model.once(("stages", stiff.tobytes(), memory), lambda: _stages(model, stiff, memory))


def _stages(model: Model, stiff: Array, memory: DelayMemory) -> tuple[ca.SX, ...]:
    assert bool(memory.groups) == bool(model.delayed.numel()), "delays need a memory"
    symbol = symbols_for(model.nx).sym
    x, u = symbol("x", model.nx), symbol("u", 3 * model.nu)
    clock, w, p = symbol("clock", 3), symbol("w", model.w.numel()), symbol("p", model.p.numel())
    (t, h, jumping), controls = ca.vertsplit(clock), ca.vertsplit(u, model.nu)
    fast = np.flatnonzero(stiff).tolist()
    decay = _Decay(h * model.own_rates(x, controls[0], t, w, p, np.zeros(model.nq))[fast]) if fast else None
    exchange, stages, states = Exchange(memory, symbol), list[Sequence[Symbolic]](), [x]

    def add_stage(state: Symbolic, place: int, time: Symbolic) -> None:
        if memory.groups:
            state = exchange.with_delayed(state, states[-1])
            latest = model.slopes(state, controls[place], time, w, p)[0]
            sent = [*_sent(stages)[:place], *[latest] * (3 - place)]
            states.append(state := ca.if_else(h > 0, exchange.received(state, place, sent), state))
        stages.append(model.slopes(state, controls[place], time, w, p))

    add_stage(x, 0, t)
    for share, place in ((0.5, 1), (0.5, 1), (1, 2)):
        rise = times(stages[-1][0], part := times(h, share))
        if decay:
            rise[fast] = decay.rise_after(h * stages[-1][0][fast])
        add_stage(plus(x, rise), place, plus(t, part))
    rise, gain = (
        times(plus(plus(one, four), times(plus(two, three), 2)), times(h, 1 / 6))
        for one, two, three, four in zip(*stages, strict=True)
    )
    if decay:
        rise[fast] = decay.rise_after(h * stages[-1][0][fast])
    ahead = exchange.with_delayed(x + rise, states[-1])
    if model.jumps.due:
        jumped, impulse = model.jump_values(x, controls[2], t, w, p, np.zeros(model.nq))
        ahead, gain = ca.if_else(jumping, jumped, ahead), ca.if_else(jumping, impulse, gain)
    if memory.groups:
        x, ahead = ca.vertcat(x, exchange.kept), ca.vertcat(ahead, exchange.kept_after(_sent(stages)))
        return x, u, ca.vertcat(u, clock, w, p, exchange.data), ahead, gain
    return x, u, ca.vertcat(u, clock, w, p), ahead, gain


def _sent(stages: list[Sequence[Symbolic]]) -> list[Symbolic]:
    """The rates at a step's start, middle and end, as far as its stages have come."""
    rates = [it[0] for it in stages]
    return rates[:1] if len(rates) < 3 else [rates[0], (rates[1] + rates[2]) / 2, *rates[3:]]


class _Decay:
    """Krogstad's stages, for states whose slopes times the step change by `exponent` times their own rise."""

    def __init__(self, exponent: ca.SX) -> None:
        self._z = z = ca.fmin(exponent, -tuning.RungeKutta.LEAST_EXPONENT)
        half = ca.exp(z / 2)
        first = [(half - 1) / (z / 2), (half * half - 1) / z]
        second = [(first[0] - 1) / (z / 2), (first[1] - 1) / z]
        self._half, self._whole = (first[0], second[0]), (first[1], second[1], (second[1] - 0.5) / z)
        self._rise: ca.SX = 0
        self._rests: list[ca.SX] = []

    def rise_after(self, pace: ca.SX) -> ca.SX:
        """To the next stage, or to the step's end, given the last stage's slope times the step."""
        self._rests.append(rest := pace - self._z * self._rise)
        (one, *later), half, whole = self._rests, self._half, self._whole
        if len(later) < 2:
            self._rise = half[0] / 2 * one + half[1] * (rest - one)
        elif len(later) == 2:
            self._rise = whole[0] * one + 2 * whole[1] * (rest - one)
        else:
            middle = later[0] + later[1]
            self._rise = (
                whole[0] * one + whole[1] * (2 * middle - 3 * one - rest) + 4 * whole[2] * (one - middle + rest)
            )
        return self._rise
