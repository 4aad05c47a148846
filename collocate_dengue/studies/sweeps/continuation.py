"""Solves a run of neighbouring cases cheaply, one job at a time, so that each point can be saved as it ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from collocate_dengue.problem.case import Case
from collocate_dengue.results.curves import with_plotted
from collocate_dengue.results.files import to_json
from collocate_dengue.results.run_files import run_tables
from collocate_dengue.results.summary import events_of, summarise
from collocate_dengue.solver import tuning
from collocate_dengue.solver.equations.instance import control_spans
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.warm_start import WarmStart, continue_from

# Shorter runs are solved point by point: two full solves and the risk of a wasted attempt leave little to save.
SHORTEST_RUN, LONGEST_RUN = 8, 50

Files = dict[str, str]


@dataclass(frozen=True)
class Job:
    case: Case
    settings: Settings
    # The optima of the last points, to go on from instead of searching.
    path: tuple[WarmStart, ...] = ()
    # Another point's plan, to search from as well.
    hint: Mapping[str, Array] | None = None
    # The cases still to be solved in this one's run, in order. The run's far end is solved first.
    ahead: tuple[Case, ...] = ()
    is_far_end: bool = False
    # Whether the answer takes the place of a run that is already saved.
    replaces: bool = False
    retry: bool = False


@dataclass(frozen=True)
class Answer:
    # None if a warm start gave up.
    files: Files | None
    warm_start: WarmStart | None
    # In the units of the solver's budget.
    work: float = 0.0


def work(job: Job) -> Answer:
    """Runs in a worker, which needs no disk: the files travel back as text."""
    case, settings = job.case, job.settings
    result = continue_from(case, settings, job.path) if job.path else solve_case(case, settings, job.hint)
    if result is None:
        return Answer(None, None)
    files = run_tables(case, with_plotted(case, result.table), exact=False, events=events_of(result))
    files["summary.json"] = to_json({**summarise(result, settings), "no_control": None, "files": list(files)})
    return Answer(files, WarmStart.of(result), result.effort.work)


def first_jobs(cases: Sequence[Case], settings: Settings) -> list[Job]:
    if len(cases) >= SHORTEST_RUN and cases[0].free:
        return [Job(cases[-1], settings, ahead=tuple(cases[:-1]), is_far_end=True)]
    return [Job(case, settings) for case in cases]


def next_jobs(job: Job, answer: Answer) -> list[Job]:
    """A run goes on while each point has a single optimum. Otherwise, what is left of it gets full searches."""
    if answer.warm_start and job.ahead:
        path = () if job.is_far_end else (*job.path[-1:], answer.warm_start)
        return [Job(job.ahead[0], job.settings, path, ahead=job.ahead[1:])]
    return [Job(case, job.settings) for case in ((job.case, *job.ahead) if answer.files is None else job.ahead)]


def on_one_branch(case: Case, one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    """Whether two neighbours' trajectories are as near as a warm start and the point that it came from."""
    places = np.linspace(0, 1, 500)

    def along(table: Mapping[str, Array], name: str) -> Array:
        return np.asarray(np.interp(table["t"][0] + np.ptp(table["t"]) * places, table["t"], table[name]))

    apart = np.zeros(len(places), dtype=bool)
    for name, control in case.free.items():
        span = control_spans(np.array(control.max - control.min), np.abs(one[name]).max())
        apart |= np.abs(along(one, name) - along(other, name)) > tuning.SMALL_STEP * span
    return bool(apart.mean() < tuning.SMALL_STEP)
