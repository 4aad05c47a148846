"""plan."""

import os
from collections.abc import Mapping, Sequence
from contextvars import Context
from dataclasses import replace
from functools import partial
from pathlib import Path

from collocate_dengue.api.arguments import Numeric, Values, job_count, settings_from
from collocate_dengue.api.fitting import fit_request
from collocate_dengue.errors import InputError
from collocate_dengue.fitting.left_out import left_out_warnings
from collocate_dengue.fitting.objective import PlanReader
from collocate_dengue.fitting.request import LEAST_REFITS
from collocate_dengue.presentation.briefs.folder import plan_findings
from collocate_dengue.presentation.findings import Findings
from collocate_dengue.presentation.saving import figure_format
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.resolving import require_settable
from collocate_dengue.problem.files import limits
from collocate_dengue.problem.files.catalogue import ProblemLike, load
from collocate_dengue.problem.given.plans import GivenPlan
from collocate_dengue.problem.language.parser import parse_whole
from collocate_dengue.results.files import PathLike
from collocate_dengue.results.folders import require_room
from collocate_dengue.results.memory import read_memory
from collocate_dengue.results.ownership import PLAN
from collocate_dengue.results.run_files import EVENTS, SCHEDULE
from collocate_dengue.solver.settings import STARTS, TOL, Watcher
from collocate_dengue.studies.planning.procedure import Asked, outlook_of
from collocate_dengue.studies.planning.weighing import CHOOSE_ON, JUDGE_ON, Sampling
from collocate_dengue.tables.grid import TableSource
from collocate_dengue.tables.selection import reading_entry
from collocate_dengue.text import noting_reads

_HORIZON, _AFTER, _MOST_PERIODS = 26, 52, 1000
# A weekly job runs unattended, and on a slow machine should end later rather than unverified.
_TIME_LIMIT = 900


@noting_reads()
def plan(
    problem: ProblemLike,
    data: "TableSource | None" = None,
    scenario: str | None = None,
    set: Values = None,
    *,
    horizon: int | str = _HORIZON,
    after: int | str = _AFTER,
    controls: "TableSource | None" = None,
    against: str | None = None,
    last: int | str | None = None,
    refit: int | str | None = None,
    choose_on: int | str = CHOOSE_ON,
    judge_on: int | str = JUDGE_ON,
    seed: int | str | None = None,
    refits: int | str | None = None,
    column: str | Sequence[str] | None = None,
    time: str | None = None,
    where: Mapping[str, str] | None = None,
    from_: str | None = None,
    to: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    repeated: str | None = None,
    cumulative: bool | None = None,
    missing: Numeric | Sequence[Numeric] | None = None,
    weeks: str | None = None,
    skip: str | Sequence[str] | None = None,
    absent: str | None = None,
    count: str | None = None,
    dated: str | None = None,
    encoding: str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
    tol: Numeric = TOL,
    starts: int | str = STARTS,
    time_limit: Numeric = _TIME_LIMIT,
    out: PathLike | None = None,
    plot: bool = True,
    format: str | None = None,
    progress: bool | Watcher = False,
    verbose: bool = False,
) -> Findings:
    """Fit the counts, score past forecasts, plan `horizon` periods, and weigh the plan for `after` periods more.

    The table has a row for each use of a measure, and the folder `out` gets brief.html. Run again into that folder, it
    carries on from the last plan. `controls` says what was done: a table, or that folder if the plan was followed.
    """
    loaded, format = load(problem), figure_format(plot, format, out is not None)
    settings = settings_from(tol, starts, time_limit, verbose=verbose)
    if not loaded.fit.get("observe"):
        message = 'plan needs to know what the counts measure. Add [fit] with observe = "integral(...)".'
        raise InputError(loaded.source.fault(("fit",), message))
    if not isinstance(set, Mapping | None):
        raise InputError('`set` is a dictionary, as in set={"budget": 50000}.')
    # A control that is held is held in the plan, and not in the past.
    values = {
        key: it for key, it in (set or {}).items() if loaded.controls.keys().isdisjoint(require_settable(loaded, key))
    }
    given: dict[str, object] = {"seed": seed, "refits": refits, "holdout": 0}
    given |= reading_entry(column=column, time=time, where=where, from_=from_, to=to, sheet=sheet, skip=skip)
    given |= reading_entry(dates=dates, decimal=decimal, missing=missing, weeks=weeks, dated=dated, encoding=encoding)
    given |= reading_entry(repeated=repeated, cumulative=cumulative, absent=absent, count=count)
    request = fit_request(loaded, data, values, controls, given)
    require_room(out, PLAN, [request.path])
    folder = None if out is None else Path(out)
    source = Path(controls) if isinstance(controls, str | os.PathLike) else None
    own = read_memory(folder) if folder else None
    # With no plan here, one that was followed in another folder is carried on.
    memory = own or (read_memory(source) if source and source.is_dir() else None)
    followed, told = bool(source and memory and _same(source, Path(memory.done.file))), request.done
    if told and own and source and folder and any(_same(source, folder / name) for name in (SCHEDULE, EVENTS)):
        told = partial(_unnoted, told)
    if 0 < (judges := parse_whole(judge_on, "--judge-on", 0, limits.DRAWS)) < LEAST_REFITS:
        raise InputError(f"--judge-on: a 95% range needs at least {LEAST_REFITS}. Give that many, or 0 for none.")
    asked = Asked(
        problem=loaded,
        table=request.table,
        spec=request.spec,
        told=told,
        followed=followed,
        scenario=scenario,
        against=against,
        settings=set or {},
        horizon=parse_whole(horizon, "--horizon", 1, _MOST_PERIODS),
        after=parse_whole(after, "--after", 0, _MOST_PERIODS),
        last=None if last is None else parse_whole(last, "--last", 0),
        refit=None if refit is None else parse_whole(refit, "--refit", 0),
        sampling=Sampling(
            parse_whole(choose_on, "--choose-on", 1, limits.DRAWS),
            judges,
            job_count(jobs),
            scheduler,
            bool(progress),
        ),
    )

    def tell(stage: str) -> None:
        if callable(progress):
            progress(stage, None)

    outlook = outlook_of(asked, memory, replace(settings, watcher=progress if callable(progress) else None), tell)
    said = left_out_warnings(loaded, request.table, outlook.fit, request.given)
    return plan_findings(outlook, memory, request.path, said, settings, folder, format)


def _unnoted(read: PlanReader, case: Case) -> GivenPlan:
    """An input is never replaced. The last plan's dates, corrected by hand, may be, since a copy of them is kept."""
    return Context().run(read, case)


def _same(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)
