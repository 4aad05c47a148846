"""Describes a control's curve: time at each bound, switching times, and a name."""

from itertools import pairwise
from typing import Any

import numpy as np

from collocate_dengue.problem.case import FreeControl
from collocate_dengue.solver.answer.measures import at_bound
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.verification.tolerances import EXEMPT_SHARE

# The share of the horizon at a bound that counts as held there.
HELD = 0.98
# The share of the horizon at a bound that counts as a stay there.
SATURATED = 0.005
# A rise or a fall counts if it is this share of the control's whole variation.
TURN = 0.1
_RIPPLE = 0.01


def describe_shape(times: Array, values: Array, control: FreeControl, undetermined: bool = False) -> dict[str, Any]:
    steps, length = np.diff(times), times[-1] - times[0]
    top, bottom = (at_bound(values, control, bound) for bound in (control.max, control.min))
    at_max, at_min = (float(steps @ (mask[1:] & mask[:-1])) for mask in (top, bottom))
    side = top.astype(int) - bottom
    spread = np.ptp(values)
    jumps = (steps == 0) & (np.abs(np.diff(values)) > 0.1 * spread)
    changes = (np.diff(_without_ripples(side, values, spread)) != 0) | (jumps & (control.every is None))
    switches = np.unique(((times[1:] + times[:-1]) / 2)[changes])
    # Verification lets the control stray in its last instant, where every costate is 0.
    counted = times <= times[-1] - EXEMPT_SHARE * length
    name = (
        "undetermined"
        if undetermined
        else _name(values[counted], side[counted], at_max / length, at_min / length, bool(jumps.any()), control)
    )
    shape = {
        "name": name,
        "time_at_max": at_max,
        "time_at_min": at_min,
        "switching_times": [float(time) for time in switches],
        "initial": float(values[0]),
        "final": float(values[-1]),
        "mean": float(steps @ (values[1:] + values[:-1]) / 2 / length),
        "peak": float(values.max()),
        "peak_time": float(times[np.argmax(values)]),
    }
    return {**shape, "description": _in_words(shape, bool(top[0]))}


def _without_ripples(side: Array, values: Array, spread: float) -> Array:
    """A control that leaves a bound by a hair and comes back has not switched."""
    side = side.copy()
    for start, end in pairwise(np.flatnonzero(np.diff(side)) + 1):
        if not side[start] and side[start - 1] == side[end] and np.ptp(values[start - 1 : end]) < _RIPPLE * spread:
            side[start:end] = side[end]
    return side


def _name(values: Array, side: Array, at_max: float, at_min: float, jumps: bool, control: FreeControl) -> str:
    on_bounds = at_max + at_min >= HELD
    if on_bounds and jumps and min(at_max, at_min) >= SATURATED:
        return "bang-bang"
    if max(at_max, at_min) >= HELD:
        return "held at maximum" if at_max > at_min else "held at minimum"
    if on_bounds:
        return "bang-bang"
    if np.ptp(values) <= 1e-3 * np.abs(values).max():
        return "constant"
    if jumps and control.every is None and side.any():
        return "bang-singular"
    saturated = at_max >= SATURATED
    names = {
        (-1,): "saturated then decaying" if saturated and side[0] > 0 else "decaying",
        (1,): "rising then saturated" if saturated and side[-1] > 0 else "rising",
        (1, -1): "hump",
        (-1, 1): "dip",
    }
    return names.get(_turns(values), "irregular")


def _turns(values: Array) -> tuple[int, ...]:
    """The rises (1) and falls (-1) that count, in order."""
    least, moves = TURN * np.ptp(values), list[int]()
    low = high = values[0]
    for value in values.tolist():
        low, high = min(low, value), max(high, value)
        move = 1 if value - low > least else -1 if high - value > least else 0
        if move:
            moves += [move] * (moves[-1:] != [move])
            low = high = value
    return tuple(moves)


def _in_words(shape: dict[str, Any], starts_at_max: bool) -> str:
    name, switches = shape["name"], shape["switching_times"]
    when = ", ".join(f"{time:.4g}" for time in switches[:4]) + ", ..." * (len(switches) > 4)
    if name.startswith("bang"):
        return f"{name}, switching at t = {when}"
    if switches and starts_at_max and name in ("held at maximum", "saturated then decaying"):
        return f"{name} {'until' if name.startswith('held') else 'from'} t = {switches[0]:.3g}"
    details = {
        "constant": f" at {shape['mean']:.3g}",
        "decaying": f" from {shape['initial']:.3g}",
        "rising": f" to {shape['final']:.3g}",
        "hump": f" of {shape['peak']:.3g} at t = {shape['peak_time']:.3g}",
    }
    return f"{name}{details.get(name, '')}"
