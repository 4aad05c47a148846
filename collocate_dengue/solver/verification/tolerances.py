"""What "verified" means: every limit that a check is held to."""

import math

from collocate_dengue.solver.equations.instance import Instance

# A jump of the control cannot be placed exactly, so its distance is not counted over this share of the horizon.
EXEMPT_SHARE = 1e-4
# However loose the tolerance, a curve that is off by more than this share is visibly another curve.
_VISIBLE = 0.01
# Where the objective is nearly 0 because its terms cancel, errors are relative to this share of those terms.
CANCELLING_SHARE = 1e-3
# On a singular arc the switching function is 0 only as nearly as the states are right: this many times `tol`.
SINGULAR_NOISE = 30
# H's slope is a sum of terms that cancel; below this share of them, its curvature cannot place a minimum.
FLATTEST = 1e-3
# A free final time within this share of the horizon from a bound or a breakpoint is on it.
AT_END_BOUND = 1e-5


def limit(check: str, tol: float) -> float:
    """The most that a check may measure, for the user's tolerance on the objective."""
    # The cost is flat at its minimum, so an error of sqrt(tol) in a decision goes with one of tol in the cost.
    decision = min(math.sqrt(tol), _VISIBLE)
    # Collocation is far more exact at its nodes, which decide the cost, than between them.
    curve = 100 * tol
    return {
        "objective": tol,
        "hamiltonian": tol,
        "states": min(curve, _VISIBLE),
        "integration": curve,
        # A miss is the sum of the mesh's error and IPOPT's, which are each of the size of tol.
        "constraints": 5 * tol,
        "control": decision,
        "decisions": decision,
        "multipliers": decision,
        "final_time": decision,
        # Compares two discrete optima, neither of which is refined.
        "second_order": 10 * tol,
    }[check]


def control_limit(instance: Instance) -> float:
    return limit("control", instance.settings.tol)


def constraint_limit(instance: Instance) -> float:
    return limit("constraints", instance.settings.tol)
