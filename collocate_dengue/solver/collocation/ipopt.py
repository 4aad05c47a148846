"""Runs IPOPT (Wächter and Biegler 2006) on a programme, from one iterate to the next."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from enum import Enum, auto
from functools import cache

import casadi as ca
import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.collocation.iterate import Iterate, Termination
from collocate_dengue.solver.collocation.log import log_to_stderr
from collocate_dengue.solver.collocation.packing import Packing, Restrictions
from collocate_dengue.solver.collocation.transcription import NlpLayout, Programme
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.verification.scales import Scales

_COMMON = {
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the user's folder must not change an answer
    "bound_relax_factor": 0,  # at a scale of 1e8, the default would allow -1 people
    "nlp_scaling_method": "none",
    "max_iter": 400,
    "acceptable_iter": 8,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,  # QAMD, which a budget's dense row does not slow
    "mumps_mem_percent": 50,
    "mumps_pivtol": 1e-4,  # the default can miscount the inertia, which looks like a saddle
    "fast_step_computation": "yes",
    "mu_linear_decrease_factor": 0.1,
    "mu_superlinear_decrease_power": 1.7,
    "barrier_tol_factor": 100,
}
_TERMINATIONS = {
    "Solve_Succeeded": Termination.CONVERGED,
    "Solved_To_Acceptable_Level": Termination.CONVERGED,
    "Search_Direction_Becomes_Too_Small": Termination.CONVERGED,
    "Maximum_Iterations_Exceeded": Termination.STALLED,
    "Restoration_Failed": Termination.STALLED,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def _from_multipliers(barrier: float, push: float) -> dict[str, float | str]:
    return {"mu_init": barrier, "warm_start_init_point": "yes", **{f"warm_start_{name}": push for name in _PUSHES}}


class GuessKind(Enum):
    """Where a guess comes from, which says how near the optimum it is."""

    # Only a trajectory.
    SIMULATED = auto()
    # With costates that nearly fit.
    NEAR_OPTIMUM = auto()
    # An optimum on another mesh.
    REMESHED = auto()
    # An optimum with its switches set free. If those are the right ones, it is not far to go.
    SHARPENED = auto()
    # A verified optimum of a nearby case.
    NEIGHBOURING = auto()
    # From sweeps that have settled, with a node wherever a control meets a bound.
    SWEPT = auto()


# The last iterations only creep toward bounds that barely press. Verification decides whether they were needed.
_EARLY_STOP = {"acceptable_iter": 1, "acceptable_compl_inf_tol": 1e-10}
_BY_GUESS: dict[GuessKind, Mapping[str, float | str]] = {
    GuessKind.SIMULATED: {
        "mu_init": 1e-4,
        "bound_push": 1e-3,
        "bound_frac": 1e-3,
        "bound_mult_init_method": "mu-based",
    },
    GuessKind.NEAR_OPTIMUM: _from_multipliers(1e-7, 1e-4),
    GuessKind.REMESHED: _from_multipliers(1e-10, 1e-6),
    GuessKind.SHARPENED: {**_from_multipliers(1e-9, 1e-6), "max_iter": 60},
    GuessKind.NEIGHBOURING: {**_from_multipliers(1e-12, 1e-7), **_EARLY_STOP},
    GuessKind.SWEPT: _from_multipliers(1e-12, 1e-7),
}


class _Watch(ca.Callback):  # type: ignore[misc]
    """Counts IPOPT's work, and lets the budget stop it between two iterations."""

    budget: Budget
    work: float

    def __init__(self) -> None:
        super().__init__()
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        self.budget.work += self.work
        return [int(self.budget.should_stop)]


_watch = cache(_Watch)


def _solver(programme: Programme, guess_kind: GuessKind, tol: float, verbose: bool, stops_early: bool) -> ca.Function:
    if (key := (guess_kind, tol, verbose, stops_early)) not in programme.solvers:
        callbacks = dict(programme.callbacks)
        accuracy: dict[str, float | str] = {"tol": tol, "acceptable_tol": 100 * tol, "print_level": 5 if verbose else 0}
        # The barrier must be small even against the little weight of a short interval.
        accuracy["compl_inf_tol"] = tol / 100
        if guess_kind is GuessKind.REMESHED and (programme.layout.proximal & ~programme.model.timers).any():
            accuracy["mu_strategy"] = "adaptive"  # a finer mesh moves such a plan far, and a tiny barrier only crawls
        options = {
            "ipopt": {**_COMMON, **_BY_GUESS[guess_kind], **(_EARLY_STOP if stops_early else {}), **accuracy},
            "iteration_callback": _watch(),
            **dict.fromkeys(("print_time", "calc_lam_p", "show_eval_warnings", "inputs_check"), False),
            "no_nlp_grad": True,
        }
        nlp = callbacks.pop("nlp")
        programme.solvers[key] = ca.nlpsol("collocation", "ipopt", nlp, options | callbacks)
    return programme.solvers[key]


def _with_freedom(arguments: dict[str, Array], tol: float) -> dict[str, Array]:
    """IPOPT can crash on more equalities than free variables, so the last of them, the user's, become narrow ranges."""
    equalities = np.flatnonzero(arguments["lbg"] == arguments["ubg"])
    room = np.zeros(len(arguments["lbg"]))
    room[equalities[np.count_nonzero(arguments["lbx"] < arguments["ubx"]) :]] = tol
    return arguments | {"lbg": arguments["lbg"] - room, "ubg": arguments["ubg"] + room}


def run_ipopt(
    instance: Instance,
    guess: Iterate,
    layout: NlpLayout,
    scales: Scales,
    restrictions: Restrictions,
    guess_kind: GuessKind,
    tol: float,
    stops_early: bool = False,
) -> Iterate:
    instance.budget.spend()
    programme = instance.model.once(layout.key(), lambda: Programme(instance.model, layout), bulky=True)
    solver = _solver(programme, guess_kind, tol, instance.settings.verbose, stops_early)
    packing = Packing(instance, programme, guess, scales)
    arguments = _with_freedom(packing.arguments(restrictions), tol)
    _watch().budget, _watch().work = instance.budget, tuning.CALL_WORK * programme.size
    with instance.budget.deferring(), log_to_stderr() if instance.settings.verbose else nullcontext():
        found = solver(**arguments)
    statistics = solver.stats()
    convexified = statistics.get("iterations", {}).get("regularization_size", [0])
    instance.budget.iterations += len(convexified) - 1
    vectors = {name: value.full().ravel() for name, value in found.items()}
    vectors["g"] -= np.where(np.isfinite(arguments["ubg"]), arguments["ubg"], 0)
    status = statistics["return_status"]
    return replace(
        packing.unpack(vectors),
        termination=_TERMINATIONS.get(status, Termination.FAILED),
        message=status.replace("_", " ").lower(),
        indefinite=convexified[-1] > 0 or len(convexified) == 1,
    )
