"""Each paper's scenario as a multiple of its floor: one bare IPOPT solve on its final mesh, from a simulated guess."""

import json
import statistics
import time

import numpy as np
from measuring import HERE, header, row

from collocate_dengue import load
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.collocation.discrete import floors, nlp_tolerance, plain_orders
from collocate_dengue.solver.collocation.ipopt import GuessKind, run_ipopt
from collocate_dengue.solver.collocation.iterate import guess_from
from collocate_dengue.solver.collocation.packing import Restrictions
from collocate_dengue.solver.collocation.transcription import NlpLayout
from collocate_dengue.solver.equations.instance import Instance
from collocate_dengue.solver.equations.standard_form import forget_models
from collocate_dengue.solver.initialise.trial_plans import trial_plan
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.simulation.replay import replay
from collocate_dengue.solver.verification.scales import scales_of


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def one_turn(case):
    """Seconds for a cold solve, for the floor with building the programme, and for IPOPT's run alone."""
    forget_models()
    result, whole = timed(solve_case, case, Settings())
    forget_models()
    instance, nodes, structure = Instance.of(case, Settings(), Budget(Settings())), result.point.nodes, result.structure
    guess = guess_from(instance, replay(instance, trial_plan(instance, nodes, 0)), result.point.coordinates)
    layout = NlpLayout.of(
        instance, structure, guess, plain_orders(instance, structure, guess), np.zeros((len(nodes), 0))
    )
    scales = scales_of(instance, guess)
    restrictions, tol = Restrictions(floor=floors(structure, guess, scales)), nlp_tolerance(instance)
    given = instance, guess, layout, scales, restrictions, GuessKind.SIMULATED, tol
    return whole, timed(run_ipopt, *given)[1], timed(run_ipopt, *given)[1]


def main():
    header("Case", "Solve, s", "Floor, s", "Multiple", "Multiple of IPOPT's run alone")
    multiples = []
    for entry in json.loads((HERE.parent / "tests/reference.json").read_text()):
        if not entry["set"]:
            case = resolve(load(entry["problem"]), entry["scenario"])
            whole, built, alone = map(statistics.median, zip(*(one_turn(case) for _ in range(3)), strict=True))
            multiples.append((whole / built, whole / alone))
            row(f"{entry['problem']} {entry['scenario']}", whole, built, *multiples[-1])
    row("Median", "", "", *map(statistics.median, zip(*multiples, strict=True)))


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
