"""The independent integrator: adaptive, restarted in every interval, and explicit unless the interval is stiff."""

from collections.abc import Callable
from functools import cache, partial

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import ROUNDING, Array, call, plus, symbols_for, times
from collocate_dengue.solver.numerics.polynomials import SAMPLES
from collocate_dengue.solver.simulation.formulas import explicit_attempt, implicit_attempt
from collocate_dengue.solver.simulation.stepping import Stepping


def horner(coefficients: ca.SX, place: ca.SX) -> ca.SX:
    """Polynomials at a place in [0, 1]; column k of `coefficients` multiplies (2*place - 1)^k."""
    centred = plus(times(place, 2), -1)
    value = coefficients[:, -1]
    for power in reversed(range(coefficients.size2() - 1)):
        value = plus(times(value, centred), coefficients[:, power])
    return value


class AdaptiveIntegrator:
    """Integrates dy/ds = slope(y, s, data) over s in [0, 1], and reports at the SAMPLES.

    Each component's error is held relative to its present size: an infection that falls to 1e-20 can come back.
    One that barely leaves its start is held relative to its travel: twenty cases count among ten million people.
    """

    def __init__(self, y: ca.SX, s: ca.SX, data: ca.SX, slope: ca.SX) -> None:
        self.size = y.numel()
        self.slope = ca.Function("slope", [y, s, data], [ca.densify(slope)])
        self._explicit = explicit_attempt(self.slope)
        self._implicit = cache(partial(implicit_attempt, self.slope)) if symbols_for(self.size) is ca.SX else None
        self._integrators: dict[float, ca.Function] = {}

    def stepping(self, rtol: float) -> Stepping:
        return Stepping(self.slope, self._explicit, self._implicit, rtol, tuning.Integrator.MOST_OWN_STEPS)

    def _integrator(self, rtol: float) -> ca.Function:
        if rtol not in self._integrators:
            y, s, data = self.slope.sx_in()
            scale = ca.SX.sym("scale", self.size)
            equations = {"x": y, "t": s, "p": ca.vertcat(scale, data), "ode": self.slope(y * scale, s, data) / scale}
            options = {
                "reltol": rtol,
                "abstol": rtol * tuning.Integrator.FALL,
                "step0": 3 * rtol**0.25,
                "max_num_steps": tuning.Integrator.MOST_STEPS,
                "show_eval_warnings": False,
            }
            self._integrators[rtol] = ca.integrator("replay", "rosenbrock", equations, 0, SAMPLES.nodes[1:], options)
        return self._integrators[rtol]

    def march(
        self,
        start: Array,
        data: Array,
        rtol: float,
        spend: Callable[[float], None],
        enter: Callable[[int, Array], Array] | None = None,
        rescue: Callable[[int, Array], Array] | None = None,
        negligible: Array | float = 0,
        least: Array | float = 0,
    ) -> Array:
        """Samples as (interval, sample, component), for one row of `data` per interval; NaN from a failure on.

        `enter` makes the jump at the start of each interval. `rescue` may integrate an interval that failed.
        Where a component is too noisy to follow, its error is held relative to at least `negligible`.
        No component is followed more closely than one of the `least` size.
        """

        def run(depths: Array, rescue: Callable[[int, Array], Array] | None) -> Array:
            return March(self, start, rtol, spend, negligible, least).across(start, data, enter, rescue, depths)

        depths = np.full((len(data), self.size), np.inf)
        samples = run(depths, rescue)
        for _ in range(tuning.Integrator.MOST_DESCENTS):
            ends = np.abs(samples[:, -1])
            if not (
                lost := (ends > 0) & (ends < tuning.Integrator.LOST * np.minimum(np.abs(samples[:, 0]), depths))
            ).any():
                break
            later = np.maximum.accumulate(ends[::-1])[::-1]
            lost &= np.logical_or.accumulate((ends < tuning.Integrator.FALL * later)[::-1])[::-1]
            if not lost.any() or not np.isfinite(again := run(depths := np.where(lost, ends, depths), None)).all():
                break
            # What is filled again from elsewhere does not care how low it fell.
            risen = np.minimum.accumulate(ends) < tuning.Integrator.FALL * ends
            samples, changed = again, np.abs(again[:, -1] - samples[:, -1]) > rtol * later
            if not (changed & risen).any():
                break
        return samples

    def implicitly(self, y: Array, row: Array, rtol: float, *scales: Array) -> Array | None:
        """By CasADi's Rosenbrock method, which pivots and keeps a large Jacobian sparse.

        A component that is only rounding noise cannot be followed relative to itself: hence a second scale.
        """
        buffer, run = self._integrator(rtol).buffer()
        found = np.empty((SAMPLES.size - 1, self.size))
        buffer.set_res(0, found.reshape(-1).data)
        for given in scales:
            scale = self.fill_zeros(given, y, row)
            first, arguments = y / scale, np.append(scale, row)
            buffer.set_arg(0, first.data)
            buffer.set_arg(2, arguments.data)
            run()
            if buffer.ret() == 0 and np.isfinite(found).all():
                return np.asarray(found * scale)
        return None

    def fill_zeros(self, scale: Array, y: Array, row: Array) -> Array:
        """Sizes for the components that start at 0, from how fast they leave it."""
        if scale.all():
            return scale
        rates = np.abs(call(self.slope, y, [0.5], row)[0])
        scale = np.where(scale > 0, scale, np.where(rates < np.inf, rates, 0) * 1e-2)
        known = scale[scale > 0]
        return np.where(scale > 0, scale, 1e-3 * known.min() if known.size else 1e-6)


class March:
    """One run of a stepper, which may be given its intervals a few at a time. It keeps the sizes that it has met."""

    def __init__(
        self,
        stepper: AdaptiveIntegrator,
        start: Array,
        rtol: float,
        spend: Callable[[float], None],
        negligible: Array | float,
        least: Array | float,
    ) -> None:
        self._stepper, self._stepping, self._start, self._rtol = stepper, stepper.stepping(rtol), start, rtol
        self._spend, self._negligible, self._least = spend, negligible, least
        self._largest, self._travel = np.zeros(stepper.size), np.zeros(stepper.size)

    def across(
        self,
        y: Array,
        data: Array,
        enter: Callable[[int, Array], Array] | None,
        rescue: Callable[[int, Array], Array] | None,
        depths: Array | None = None,
    ) -> Array:
        """`depths` are the sizes to which the components are known to fall in each interval."""
        stepper, stepping, rtol = self._stepper, self._stepping, self._rtol
        samples, batch = np.full((len(data), SAMPLES.size, len(y)), np.nan), tuning.Integrator.WAITING // len(y) + 1
        for index, row in enumerate(data):
            samples[index, 0] = y = y if enter is None else enter(index, y)
            largest = self._largest = np.maximum(self._largest, local := np.abs(y))
            local = local if depths is None else np.minimum(local, depths[index])
            local = np.maximum(local, tuning.Integrator.DEEPEST * largest)
            scale = np.maximum(stepper.fill_zeros(local, y, row), self._least)
            travel = self._travel = np.maximum(self._travel, np.abs(y - self._start))
            stepping.floor[:], stepping.data[:] = tuning.Integrator.FALL * scale, row
            stepping.cap[:] = (
                tuning.STATE_HEADROOM * travel + ROUNDING / rtol * largest + np.where(largest < scale, scale, 0)
            )
            if (end := stepping.cross(index, y)) is not None:
                samples[index, -1] = end
            elif (
                found := stepper.implicitly(
                    y, row, rtol, scale, np.maximum(largest / tuning.Integrator.FALL, self._negligible)
                )
            ) is not None:
                samples[index, 1:] = found
            elif rescue is None:
                break
            else:
                samples[index] = rescue(index, y)
            self._spend(stepping.attempts * (6 * len(y) + tuning.CALL_WORK))
            y = samples[index, -1]
            if not (index + 1) % batch:
                stepping.fill(samples)
        stepping.fill(samples)
        return samples
