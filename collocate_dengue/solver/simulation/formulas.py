"""One attempted step of each of two embedded methods, compiled so that it costs a single call.

CasADi's own integrators spend several times the arithmetic on each evaluation's bookkeeping.

An attempt takes (place and step), (y and its slope), a floor for each component's size, and the slope's data. It gives
one vector: the squared relative error, the squared product of the step and the fastest rate, the new y, its slope,
and three vectors a, b and c, with which y is `y + s*(rise + (1 - s)*(a + s*(b + (1 - s)*c)))` within the step.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import casadi as ca

from collocate_dengue.solver.numerics.arrays import TINY, plus, symbols_for, times

# Dormand and Prince's explicit pair of orders 5 and 4.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_QUARTIC = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)

# Hairer and Wanner's Rosenbrock pair RODAS, of orders 4 and 3. For each stage after the first: its place, its share
# of the slope's own change in time, and the weights of the earlier stages in its state and on its right side.
_DIAGONAL = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_IMPLICIT_STAGES = (
    (0.386, -0.1043, (1.544,), (-5.6688,)),
    (0.21, 0.1035, (0.9466785280815826, 0.2557011698983284), (-2.430093356833875, -0.2063599157091915)),
    (
        0.63,
        -0.0362,
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    ),
    (1, 0, _FIFTH, (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)),
    (
        1,
        0,
        (*_FIFTH, 1),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ),
)
_IMPLICIT_WITHIN = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
    (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
)


class _Attempt:
    def __init__(self, slope: ca.Function) -> None:
        self.size = size = slope.size1_in(0)
        lengths = {"clock": 2, "now": 2 * size, "floor": size, "data": slope.size1_in(2)}
        self._inputs = [symbols_for(size).sym(name, length) for name, length in lengths.items()]
        clock, now, self._floor, self.data = self._inputs
        self.s, self.h, self.y, self.slope = clock[0], clock[1], now[:size], now[size:]

    def squared(self, change: Any, ahead: Any) -> Any:
        """Relative to each component's size. No fmax, which would hide a NaN."""
        size = plus(times(plus(ca.fabs(self.y), ca.fabs(ahead)), 0.5), self._floor)
        return times(ca.sumsqr(change / size), 1 / self.size)

    def compiled(self, *outputs: Any) -> ca.Function:
        return ca.Function("attempt", self._inputs, [ca.densify(ca.vertcat(*outputs))])


def _combined(weights: Sequence[float], parts: Sequence[Any], factor: Any = 1) -> Any:
    factor = type(parts[0])(factor)
    terms = [times(part, times(factor, weight)) for weight, part in zip(weights, parts, strict=False) if weight]
    return reduce(plus, terms)


def explicit_attempt(slope: ca.Function) -> ca.Function:
    step = _Attempt(slope)
    h, states, slopes = step.h, [step.y], [step.slope]
    for weights in _STAGES:
        states.append(plus(step.y, _combined(weights, slopes, h)))
        slopes.append(slope(states[-1], plus(step.s, times(h, sum(weights))), step.data))
    ahead = states[-1]
    # The last two stages are at one time, so their slopes differ by the fastest rate times their distance.
    rate = step.squared(slopes[-1] - slopes[-2], ahead) / plus(step.squared(ahead - states[-2], ahead), TINY)
    rise = ahead - step.y
    bow = h * slopes[0] - rise
    error = step.squared(_combined(_ERROR, slopes, h), ahead)
    within = bow, rise - h * slopes[-1] - bow, _combined(_QUARTIC, slopes, h)
    return step.compiled(error, h * h * rate, ahead, slopes[-1], *within)


def implicit_attempt(slope: ca.Function) -> ca.Function:
    """Only for a small model: the factorisation is spelt out."""
    step, (y, s, data) = _Attempt(slope), slope.sx_in()
    slopes = ca.Function("slopes", [y, s, data], [ca.jacobian(slope(y, s, data), part) for part in (y, s)])
    h, (jacobian, drift) = step.h, slopes(step.y, step.s, step.data)
    lower, upper = _factorised(ca.SX.eye(step.size) / times(h, _DIAGONAL) - jacobian)

    def solved(right: ca.SX) -> ca.SX:
        return ca.solve(upper, ca.solve(lower, ca.densify(right)))

    per_step = ca.SX(1) / h
    stages = [solved(step.slope + times(drift, times(h, _DIAGONAL)))]
    for place, share, in_state, on_right in _IMPLICIT_STAGES:
        state = step.y + _combined(in_state, stages)
        here = slope(state, plus(step.s, times(h, place)), step.data)
        stages.append(solved(here + _combined(on_right, stages, per_step) + times(drift, times(h, share))))
    ahead = state + stages[-1]
    within = *(_combined(weights, stages) for weights in _IMPLICIT_WITHIN), ca.SX.zeros(step.size)
    stiffness = (h * ca.mmax(ca.fabs(ca.diag(jacobian)))) ** 2
    return step.compiled(
        step.squared(stages[-1], ahead), stiffness, ahead, slope(ahead, step.s + h, step.data), *within
    )


def _factorised(matrix: ca.SX) -> tuple[ca.SX, ca.SX]:
    """With no pivoting: a short enough step makes the diagonal dominate, and a poor solve fails the error test."""
    size, columns, rows = matrix.size1(), [], []
    for done in range(size):
        below, row = matrix[:, 0][1:, :] / matrix[0, 0], matrix[0, :]
        columns.append(ca.vertcat(ca.SX(done, 1), ca.SX(1), below))
        rows.append(ca.horzcat(ca.SX(1, done), row))
        matrix = matrix[1:, 1:] - below @ row[:, 1:]
    return ca.horzcat(*columns), ca.vertcat(*rows)
