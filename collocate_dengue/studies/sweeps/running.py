"""Solves what a sweep's folder still lacks."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.expression import Name
from collocate_dengue.problem.kinds import reachable
from collocate_dengue.solver.answer.measures import objective_along
from collocate_dengue.solver.answer.result import OPTIMAL
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.sweeps.continuation import LONGEST_RUN, SHORTEST_RUN
from collocate_dengue.studies.sweeps.design import Design, Point
from collocate_dengue.studies.sweeps.storing import Job, Store, work
from collocate_dengue.studies.workers import Workers

# Costs read off two tables agree only to about this share.
_TABLE_ERROR = 3e-5


@dataclass
class SweepRun:
    design: Design
    settings: Settings
    store: Store
    # Told how many more points are done, and whether they were solved now.
    advance: Callable[[int, bool], None]
    solved: int = 0
    # Why a point has no run, by the name that its run would have.
    errors: dict[str, str] = field(default_factory=dict)
    _queue: deque[Job] = field(default_factory=deque)

    def complete(self, workers: Workers) -> None:
        self._run(workers, self._missing())
        if self.solved and _only_weights_vary(self.design):
            for _ in range(20):
                if not self._run(workers, self._exposed()):
                    break

    def _run(self, workers: Workers, jobs: Iterator[Job]) -> int:
        """Returns how many points were improved."""
        improved = 0
        for job, answer in workers.run(work, lambda: self._queue.popleft() if self._queue else next(jobs, None)):
            if job.hint:
                improved += not isinstance(answer, Exception) and self._keep_if_better(job.cases[0], answer[0])
            elif isinstance(answer, InputError) or (isinstance(answer, Exception) and job.retry):
                self._fail(job, answer)
            else:
                failed = isinstance(answer, Exception)
                for case, files in zip(
                    job.cases, [None] * len(job.cases) if isinstance(answer, Exception) else answer, strict=True
                ):
                    if files is None:
                        self._queue.append(Job((case,), self.settings, retry=failed))
                        continue
                    self.store.put(case, files)
                    self.solved += 1
                    self.advance(1, True)
        return improved

    def _fail(self, job: Job, error: Exception) -> None:
        if len(job.cases) > 1:
            self._queue += [Job((case,), self.settings) for case in job.cases]
            return
        reason = str(error) if isinstance(error, InputError) else f"the worker failed ({type(error).__name__}: {error})"
        self.errors[self.store.path(job.cases[0]).name] = " ".join(reason.split())[:500]
        self.advance(1, True)

    def _missing(self) -> Iterator[Job]:
        """The same jobs whatever the number of workers, so that the answers are the same too."""
        count = len(self.design.axes[-1]) if self.design.axes else 1
        # An even number of equal runs keeps two workers busy to the end.
        length = -(-count // (2 * -(-count // (2 * LONGEST_RUN))))
        for line in self.design.lines():
            while points := list(islice(line, length)):
                cases = [case for case in map(self._valid, points) if case and self.store.summary(case) is None]
                self.advance(len(points) - len(cases), False)
                if len(cases) >= SHORTEST_RUN and cases[0].free:
                    yield Job(tuple(cases), self.settings)
                else:
                    yield from (Job((case,), self.settings) for case in cases)

    def _valid(self, point: Point) -> Case | None:
        try:
            return self.design.case(point)
        except InputError:
            return None

    def _exposed(self) -> Iterator[Job]:
        """Points at which a neighbour's plan is cheaper than their own: their search missed an optimum."""
        for line in self.design.lines():
            runs = (
                (case, summary) for case in map(self._valid, line) if case and (summary := self.store.summary(case))
            )
            for one, other in pairwise(run for run in runs if run[1]["status"] == OPTIMAL):
                if one[1]["effort"].get("continued") or other[1]["effort"].get("continued"):
                    continue  # on one branch, without a jump
                left, right = (self.store.trajectory(case) for case, _ in (one, other))
                for case, own, foreign in ((one[0], left, right), (other[0], right, left)):
                    cost, rival = (objective_along(case, table) for table in (own, foreign))
                    if (cost - rival) * (-1 if case.problem.maximize else 1) > _TABLE_ERROR * abs(cost):
                        yield Job((case,), self.settings, hint=foreign)

    def _keep_if_better(self, case: Case, files: dict[str, str] | None) -> bool:
        old, new = self.store.summary(case), json.loads(files["summary.json"]) if files else None
        if not (old and new and files and new["objective"] is not None):
            return False
        gain = (old["objective"] - new["objective"]) * (-1 if case.problem.maximize else 1)
        if better := gain > 3 * self.settings.tol * abs(old["objective"]):
            self.store.put(case, files, replace=True)
        return bool(better)


def _only_weights_vary(design: Design) -> bool:
    """Whether the varied names reach nothing but the objective, so that every point's plan suits every other."""
    problem = design.problem
    fixed = [problem.start, problem.earliest_end, problem.latest_end]
    fixed += [
        part
        for entry in (*problem.states.values(), *problem.controls.values())
        for part in vars(entry).values()
        if hasattr(part, "tree")
    ]
    fixed += [value for scenario in problem.scenarios.values() for value in scenario.set.values()]
    trees = [part.tree for part in fixed] + [
        side for it in problem.constraints.values() for side in (it.left, it.right)
    ]
    used = {node.name for node in reachable(problem, trees) if isinstance(node, Name)}
    return not design.row_scenarios and all(name in problem.parameters and name not in used for name in design.names)
