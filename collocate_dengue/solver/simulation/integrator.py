"""The independent stiff integrator: an adaptive Rosenbrock method, restarted in every interval."""

from collections.abc import Callable

import casadi as ca
import numpy as np

from collocate_dengue.solver.numerics.arrays import Array, call
from collocate_dengue.solver.numerics.polynomials import SAMPLES

# A component may fall by this factor within an interval, and still be followed relative to itself.
_FALL = 1e-3
# Past this many steps an interval is better left to the careful method, which can say what is wrong.
_MOST_STEPS = 5000
# A scale further below a component's largest value would overflow when squared.
_DEEPEST = 1e-150


def horner(coefficients: ca.SX, place: ca.SX) -> ca.SX:
    """Polynomials at a place in [0, 1]; column k of `coefficients` multiplies (2*place - 1)^k."""
    centred = 2 * place - 1
    value = coefficients[:, -1]
    for power in reversed(range(coefficients.size2() - 1)):
        value = value * centred + coefficients[:, power]
    return value


class Stepper:
    """Integrates dy/ds = slope(y, s, data) over s in [0, 1], and reports at the SAMPLES.

    Each component's error is held relative to its present size: an infection that falls to 1e-20 can come back.
    """

    def __init__(self, y: ca.SX, s: ca.SX, data: ca.SX, slope: ca.SX) -> None:
        self.size = y.numel()
        self.slope = ca.Function("slope", [y, s, data], [ca.densify(slope)])
        scale = ca.SX.sym("scale", self.size)
        self._equations = {"x": y, "t": s, "p": ca.vertcat(scale, data), "ode": self.slope(y * scale, s, data) / scale}
        self._integrators: dict[float, ca.Function] = {}

    def _integrator(self, rtol: float) -> ca.Function:
        if rtol not in self._integrators:
            options = {
                "reltol": rtol,
                "abstol": rtol * _FALL,
                "step0": 3 * rtol**0.25,
                "max_num_steps": _MOST_STEPS,
                "show_eval_warnings": False,
            }
            self._integrators[rtol] = ca.integrator(
                "replay", "rosenbrock", self._equations, 0, SAMPLES.nodes[1:], options
            )
        return self._integrators[rtol]

    def march(
        self,
        start: Array,
        data: Array,
        rtol: float,
        check: Callable[[], None],
        jumps: Array | None = None,
        rescue: Callable[[int, Array], Array] | None = None,
        negligible: Array | float = 0,
    ) -> Array:
        """Samples as (interval, sample, component), for one row of `data` per interval; NaN from a failure on.

        `jumps` are added at the start of each interval. `rescue` may integrate an interval that failed.
        Where a component is too noisy to follow, its error is held relative to at least `negligible`.
        """
        size = self.size
        buffer, run = self._integrator(rtol).buffer()
        first, arguments, found = np.empty(size), np.empty(size + data.shape[1]), np.empty((SAMPLES.size - 1, size))
        buffer.set_arg(0, first.data)
        buffer.set_arg(2, arguments.data)
        buffer.set_res(0, found.reshape(-1).data)
        samples = np.full((len(data), SAMPLES.size, size), np.nan)
        y, largest = start, np.zeros(size)
        for index, row in enumerate(data):
            check()
            samples[index, 0] = y = y if jumps is None else y + jumps[index]
            largest = np.maximum(largest, local := np.abs(y))
            arguments[size:] = row
            # A component that is only rounding noise cannot be followed relative to itself: hence the second try.
            for scale in (np.maximum(local, _DEEPEST * largest), np.maximum(largest / _FALL, negligible)):
                arguments[:size] = scale = scale if scale.all() else self._fill_zeros(scale, y, row)
                first[:] = y / scale
                run()
                if buffer.ret() == 0 and np.isfinite(found).all():
                    samples[index, 1:] = found * scale
                    break
            else:
                if rescue is None:
                    break
                samples[index] = rescue(index, y)
            y = samples[index, -1]
        return samples

    def _fill_zeros(self, scale: Array, y: Array, row: Array) -> Array:
        """Sizes for the components that start at 0, from how fast they leave it."""
        scale = np.where(scale > 0, scale, np.nan_to_num(np.abs(call(self.slope, y, [0.5], row)[0]), posinf=0) * 1e-2)
        known = scale[scale > 0]
        return np.where(scale > 0, scale, 1e-3 * known.min() if known.size else 1e-6)
