"""Hands jobs to the workers, and stores each answer as it comes."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.result import UNVERIFIED, VERIFIED
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.sweeps.continuation import Answer, Job, next_jobs, work
from collocate_dengue.studies.sweeps.storing import Store
from collocate_dengue.studies.workers import Workers

# Sending a job costs a tenth of a quick point. So a worker goes on along its run, for so many points or this much work.
# That is under a second, and is all that a kill can lose.
_POINTS_AHEAD, _WORK_AHEAD = 8, 3e6


@dataclass
class Dispatcher:
    settings: Settings
    store: Store
    # Told how many more points are done, and whether they were solved now.
    advance: Callable[[int, bool], None]
    solved: int = 0
    # Why a point has no run, by the name that its run would have.
    errors: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _queue: deque[Job] = field(default_factory=deque)

    def run(self, workers: Workers, jobs: Iterator[Job]) -> int:
        """Returns how many points were improved."""
        improved = 0
        sent = partial(_with_few_ahead, 0 if workers.in_this_process else _POINTS_AHEAD)
        for job, answers in workers.run(
            _work_on, lambda: self._queue.popleft() if self._queue else next(jobs, None), sent
        ):
            if job.hint:
                improved += not isinstance(answers, Exception) and self._keep_if_better(job.case, answers[0].files)
            elif isinstance(answers, Exception):
                self._fail(job, answers)
            else:
                following = [job]
                for answer in answers:
                    self._save(following[0], answer)
                    following = next_jobs(following[0], answer)
                self._queue += following
        return improved

    def _save(self, job: Job, answer: Answer) -> None:
        if answer.files:
            if not self.store.put(job.case, answer.files, job.replaces):
                self._keep_if_better(job.case, answer.files)
            self.solved += not job.replaces
            self.advance(not job.replaces, True)

    def _fail(self, job: Job, error: Exception) -> None:
        self._queue += [Job(case, self.settings) for case in job.ahead]
        if not (job.retry or isinstance(error, InputError)):
            self._queue.append(Job(job.case, self.settings, replaces=job.replaces, retry=True))
            return
        reason = str(error) if isinstance(error, InputError) else f"the worker failed ({type(error).__name__}: {error})"
        self.errors[self.store.path(job.case).name] = " ".join(reason.split())[:500]
        self.advance(not job.replaces, True)

    def _keep_if_better(self, case: Case, files: dict[str, str] | None) -> bool:
        old, new = self.store.summary(case), json.loads(files["summary.json"]) if files else None
        if not (old and new and files) or old["objective"] is None or new["objective"] is None:
            return False
        gain = (old["objective"] - new["objective"]) * (-1 if case.problem.maximize else 1)
        if not gain > 3 * self.settings.tol * abs(old["objective"]):
            return False
        if new["status"] == UNVERIFIED and old["status"] in VERIFIED:
            warning = (
                f"points/{self.store.path(case).name} keeps its verified optimum, {old['objective']:.7g}, but a "
                f"better one may exist: a plan of {new['objective']:.7g} was met, and did not verify."
            )
            if warning not in self.warnings:
                self.warnings.append(warning)
        return new["status"] in VERIFIED and self.store.put(case, files, replace=True)


def _with_few_ahead(count: int, job: Job) -> Job:
    return replace(job, ahead=job.ahead[:count])


def _work_on(job: Job) -> list[Answer]:
    """The job's answer, and those of the next points of its run for as long as they are quick."""
    answers = [work(job)]
    # A point that fails here is sent again as a job of its own, and its fault is reported then.
    with suppress(Exception):
        while job.ahead and answers[-1].warm_start and sum(it.work for it in answers) < _WORK_AHEAD:
            job = next_jobs(job, answers[-1])[0]
            answers.append(work(job))
    return answers
