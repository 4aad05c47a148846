"""Turns each strategy and step of the solver off in turn, and reports what is lost in answers and in time.

A step is tried only on the problems that reach it.
"""

import argparse
import json
import math
import pkgutil
import time
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path
from unittest import mock

import numpy as np
import planning_models
import timed_models
import whole_models
from measuring import HERE, header, row

from collocate_dengue import from_dict, load, loads
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver import driver, tuning
from collocate_dengue.solver.equations.standard_form import forget_models
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.workers import open_workers

TESTS = HERE.parent / "tests"
# An answer is worse if by this share.
LEAD = 1e-4


def nothing(*_, **__):
    return None


def argument(place):
    """A step that hands back what it was given."""
    return lambda *arguments, **_: arguments[place]


def no_plans(*_, **__):
    return iter(())


def no_times(*_):
    return np.zeros(0)


# Each step within a strategy: where the solver calls it, and what stands in for it.
STEPS = {
    "bracketing": ("pipeline:bracketed", argument(0)),
    "finer integration": ("initialise.multistart:Multistart._shorten_steps", nothing),
    "short steps": ("initialise.multistart:Multistart._descend_cautiously", nothing),
    "perturbed starts": ("initialise.multistart:Multistart._perturb_the_best", nothing),
    "moved switches": ("initialise.simple_plans:_with_edges_moved", no_plans),
    "moved pulses": ("initialise.simple_plans:_with_a_pulse_moved", no_plans),
    "scan of sizes": ("initialise.multistart:with_one_size_changed", no_plans),
    "closer descent": ("initialise.multistart:Multistart.closer", argument(1)),
    "accelerated sweeps": ("initialise.starts:accelerated_sweeps", nothing),
    "sweeps before IPOPT": ("initialise.starts:descend", no_plans),
    "low influence": ("refine.loop:settle_low_influence_controls", argument(2)),
    "exact switches": ("refine.loop:with_switching_times", argument(2)),
    "nodes beside switches": ("refine.loop:beside_switches", argument(1)),
    "leaps": ("refine.loop:with_leaps_placed", nothing),
    "nodes at touches": ("refine.mesh_refinement:_touches", no_times),
    "nodes at kinks": ("refine.mesh_refinement:kinks_of", no_times),
    "nodes at corners": ("refine.mesh_refinement:_beside_corners", no_times),
    "twins": ("timing.evolution:EvolutionStrategy.find_twins", nothing),
    "best curves": ("timing.orders:TimedSearch._with_best_curves", argument(1)),
    "rough crossings": ("timing.orders:TimedSearch._across", argument(1)),
    "exact crossings": ("timing.time_scaling:TimeScaling.crossings", lambda *_: []),
    "beam search": ("whole.tree:BeamSearch.leaves", nothing),
    "bound by fractions": ("whole.procedure:_Procedure._is_as_good_as_fractions", nothing),
    "pairs of flips": ("whole.descent:LocalSearch._promising_pairs", lambda *_: np.zeros((0, 2), dtype=int)),
    "changes together": ("whole.descent:LocalSearch._together", lambda *_: []),
}
NAMES = [*(strategy.name for strategy in driver.STRATEGIES), *STEPS]


def watched(off, reached):
    """Patches that turn one strategy or step off, and note those that are reached."""

    def standing_in(name, real, other):
        def step(*arguments, **keywords):
            reached.add(name)
            return (other if name in off else real)(*arguments, **keywords)

        return step

    strategies = [replace(it, run=standing_in(it.name, it.run, nothing)) for it in driver.STRATEGIES]
    yield mock.patch.object(driver, "STRATEGIES", strategies)
    # Whole plans are searched as in a problem too large to try them all, where the steps matter.
    yield mock.patch.multiple(tuning.Whole, ENUMERATION=1e6, LEAST_WORK=1e6)
    for name, (place, other) in STEPS.items():
        place = f"collocate_dengue.solver.{place}"
        yield mock.patch(place.replace(":", "."), standing_in(name, pkgutil.resolve_name(place), other))


def problems(given):
    rows = json.loads((TESTS / "reference.json").read_text())
    yield from (("paper", it["problem"], it["scenario"], json.dumps(it["set"])) for it in rows)
    yield from (("file", str(path)) for path in (*sorted((TESTS / "problems").rglob("*.toml")), *given.files))
    yield from (("planner", seed) for seed in range(given.first, given.first + given.planners))
    yield from (("free times", seed) for seed in range(given.first, given.first + given.timed))
    yield from (("whole", seed) for seed in range(given.first, given.first + given.whole))


def case_of(kind, name, scenario=None, values="null"):
    if kind == "planner":
        return resolve(loads(planning_models.draw(name)))
    if kind == "free times":
        return resolve(loads(timed_models.draw(name).toml()))
    if kind == "whole":
        return resolve(from_dict(whole_models.random_model(name)[1].problem))
    return resolve(load(name), scenario, json.loads(values))


def outcome(job):
    problem, off, limit = job
    case, reached = case_of(*problem), set()
    with ExitStack() as patches:
        for patch in watched(off, reached):
            patches.enter_context(patch)
        forget_models()
        started = time.process_time()
        result = solve_case(case, Settings(time_limit=limit))
    cost = math.nan if result.objective is None else -result.objective if case.problem.maximize else result.objective
    found = {"optimal": result.verified, "cost": cost, "seconds": time.process_time() - started}
    return found | {"work": result.effort.work, "reached": reached}


def name_of(problem):
    return Path(problem[1]).stem if problem[0] == "file" else " ".join(map(str, problem[:3]))


def worse(one, other):
    return other["optimal"] and (not one["optimal"] or one["cost"] > other["cost"] + LEAD * abs(other["cost"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="More problem files.")
    parser.add_argument("--steps", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--planners", type=int, default=48)
    parser.add_argument("--timed", type=int, default=14)
    parser.add_argument("--whole", type=int, default=24)
    parser.add_argument("--time-limit", type=float, default=15)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    with open_workers(given.jobs) as workers:

        def solved(some, off):
            jobs = ((problem, off, given.time_limit) for problem in some)
            return {job[0]: found for job, found in workers.run(outcome, lambda: next(jobs, None))}

        # A worker's first solves also load the libraries.
        solved(islice(problems(given), 8), ())
        whole = solved(problems(given), ())
        print(f"With every step, {sum(it['optimal'] for it in whole.values())} of {len(whole)} verify.")
        header("Turned off", "Problems that reach it", "Lost", "Won", "Time, typical", "Time, in all", "Work, in all")
        for step in given.steps:
            found = solved([name for name, it in whole.items() if step in it["reached"]], (step,))
            lost = [name_of(name) for name, it in found.items() if worse(it, whole[name])]
            won = [name_of(name) for name, it in found.items() if worse(whole[name], it)]
            without, usual = (
                np.array([[some[name]["seconds"], some[name]["work"]] for name in found]) for some in (found, whole)
            )
            ratios = [np.exp(np.log(without / usual)[:, 0].mean()), *without.sum(0) / usual.sum(0)] if found else []
            row(step, len(found), ", ".join(lost) or 0, ", ".join(won) or 0, *ratios)


if __name__ == "__main__":
    main()
