"""Solves what a sweep's folder still lacks."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.language.expression import Name
from collocate_dengue.problem.language.kinds import reachable
from collocate_dengue.results.run_files import read_trajectory
from collocate_dengue.solver.answer.measures import objective_along
from collocate_dengue.studies.sweeps.batch import Dispatcher
from collocate_dengue.studies.sweeps.continuation import (
    LONGEST_RUN,
    Job,
    first_jobs,
    on_one_branch,
)
from collocate_dengue.studies.sweeps.design import Design, DesignPoint
from collocate_dengue.studies.sweeps.storing import SavedPoint
from collocate_dengue.studies.workers import Workers

# Costs read off two tables agree only to about this share.
_TABLE_ERROR = 3e-5
# Each pass carries a better optimum one point further along a line.
_MOST_PASSES = 20


@dataclass
class SweepRun(Dispatcher):
    design: Design = field(kw_only=True)
    # By scenario and values. The folder is gone through several times, and a point's key takes long to work out.
    _paths: dict[tuple[object, ...], Path] = field(default_factory=dict)

    def path(self, point: DesignPoint, case: Case | None = None) -> Path:
        """Raises an `InputError` for a point that gives no case."""
        if (key := (point.scenario, *point.values.values())) not in self._paths:
            self._paths[key] = self.store.path(case or self.design.case(point))
        return self._paths[key]

    def complete(self, workers: Workers) -> None:
        self.run(workers, self._missing())
        self.run(workers, self._adrift())
        if self.solved and _only_weights_vary(self.design):
            for _ in range(_MOST_PASSES):
                if not self.run(workers, self._exposed()):
                    break

    def _saved(self, line: Iterable[DesignPoint]) -> Iterator[tuple[DesignPoint, SavedPoint]]:
        for point in line:
            with suppress(InputError):
                if saved := self.store.saved_at(self.path(point)):
                    yield point, saved

    def _adrift(self) -> Iterator[Job]:
        """Warm starts count only if they join two fully searched points that each have a single optimum.

        This is read off the folder, so that it holds after an interruption too.
        """
        for line in self.design.lines():
            anchor, chain, doubtful = None, list[DesignPoint](), list[DesignPoint]()
            for point, saved in self._saved(line):
                if saved.continued:
                    chain.append(point)
                    continue
                if chain and not (
                    anchor and saved.single and self._joined(anchor, chain[0]) and self._joined(chain[-1], point)
                ):
                    doubtful += chain
                anchor, chain = point if saved.single else None, []
            yield from (Job(self.design.case(point), self.settings, replaces=True) for point in doubtful + chain)

    def _joined(self, one: DesignPoint, other: DesignPoint) -> bool:
        return on_one_branch(self.design.case(one), *(read_trajectory(self.path(it)) for it in (one, other)))

    def _missing(self) -> Iterator[Job]:
        """The same jobs whatever the number of workers, so that the answers are the same too."""
        count = len(self.design.axes[-1]) if self.design.axes else 1
        # An even number of equal runs keeps two workers busy to the end.
        length = -(-count // (2 * -(-count // (2 * LONGEST_RUN))))
        for line in self.design.lines():
            while points := list(islice(line, length)):
                cases = [case for case in map(self._case_if_missing, points) if case]
                self.advance(len(points) - len(cases), False)
                yield from first_jobs(cases, self.settings)

    def _case_if_missing(self, point: DesignPoint) -> Case | None:
        try:
            case = self.design.case(point)
        except InputError:
            return None
        return None if self.store.saved_at(self.path(point, case)) else case

    def _exposed(self) -> Iterator[Job]:
        """Points at which a neighbour's plan is cheaper than their own: their search missed an optimum."""
        for line in self.design.lines():
            for (one, first), (other, second) in pairwise(it for it in self._saved(line) if it[1].optimal):
                if first.continued or second.continued:
                    continue  # on one branch, without a jump
                left, right = (read_trajectory(self.path(it)) for it in (one, other))
                for point, own, foreign in ((one, left, right), (other, right, left)):
                    case = self.design.case(point)
                    cost, rival = (objective_along(case, table) for table in (own, foreign))
                    if (cost - rival) * (-1 if case.problem.maximize else 1) > _TABLE_ERROR * abs(cost):
                        yield Job(case, self.settings, hint=foreign)


def _only_weights_vary(design: Design) -> bool:
    """Whether the varied names reach nothing but the objective, so that every point's plan suits every other."""
    problem = design.problem
    fixed = [problem.start, problem.earliest_end, problem.latest_end, *problem.histories.values()]
    fixed += [
        part
        for entry in (*problem.states.values(), *problem.controls.values())
        for part in vars(entry).values()
        if hasattr(part, "tree")
    ]
    fixed += [value for scenario in problem.scenarios.values() for value in scenario.set.values()]
    fixed += [it for event in problem.events.values() for it in (*event.times, event.step, *event.jump.values()) if it]
    trees = [part.tree for part in fixed] + [
        side for it in problem.constraints.values() for side in (it.left, it.right)
    ]
    used = {node.name for node in reachable(problem, trees) if isinstance(node, Name)}
    varied = [name for key in design.names for name in problem.vocabulary.meant_by(key)]
    return not design.row_scenarios and all(name in problem.parameters and name not in used for name in varied)
