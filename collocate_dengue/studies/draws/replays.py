"""One run in each draw, kept small: its numbers, and its curves at times that all draws share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case
from collocate_dengue.problem.cases.resolving import without_control
from collocate_dengue.results.bands import banded_names, sampled
from collocate_dengue.solver.answer.notes import Note
from collocate_dengue.solver.answer.result import FAILED, VERIFIED
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.transplant import Followed, PortablePlan, run_in
from collocate_dengue.solver.verification.verdict import Check
from collocate_dengue.studies.aftermath import rising_state
from collocate_dengue.studies.draws.rounds import Rounds


@dataclass(frozen=True)
class Outcome:
    status: str
    reason: str = ""
    objective: float | None = None
    outputs: Mapping[str, float] = field(default_factory=dict)
    checks: Mapping[str, Check] = field(default_factory=dict)
    warnings: tuple[Note, ...] = ()
    # The constraints that are broken.
    broken: tuple[str, ...] = ()
    # What a tolerance on the objective is relative to.
    size: float = 0.0
    # The largest miss of a constraint, as a multiple of what verification allows.
    excess: float = 0.0
    # Whether infections rise at the end.
    rising: bool = False
    # (name, time)
    curves: Array | None = None
    # As `Followed` has them.
    overshoots: Mapping[str, float] = field(default_factory=dict)
    broken_at_the_start: tuple[str, ...] = ()

    @property
    def verified(self) -> bool:
        return self.status in VERIFIED


def all_verified(outcomes: list[Outcome]) -> bool:
    """Whether there are runs, and each is verified."""
    return bool(outcomes) and all(it.verified for it in outcomes)


OUT_OF_TIME = Outcome(FAILED, "the time limit ran out. Raise --time-limit, or use fewer draws.")


@dataclass(frozen=True)
class Replayer:
    cases: list[Case]
    settings: Settings
    rounds: Rounds
    # The draws with no control, if a comparison has run them already.
    baseline: list[Outcome] | None = None

    def following(self, portable: PortablePlan, title: str, times: Array | None) -> list[Outcome]:
        """Under a plan that the solver found."""
        return self._each(title, partial(_following, portable, self.settings.for_an_extra(), times))

    def as_given(self, times: Array | None) -> list[Outcome]:
        """For cases with no free control."""
        return self._each("Simulating draws", partial(_as_given, self.settings.for_an_extra(), times))

    def uncontrolled(self, end: float, times: Array | None) -> list[Outcome]:
        """Only with `times` are the curves kept."""
        if self.baseline:
            return self.baseline
        return self._each("Draws with no control", partial(_uncontrolled, end, self.settings.for_an_extra(), times))

    def _each(self, title: str, work: "partial[Outcome]") -> list[Outcome]:
        return [it or OUT_OF_TIME for it in self.rounds.run(title, work, self.cases)]


def _following(portable: PortablePlan, settings: Settings, times: Array | None, case: Case) -> Outcome:
    return _outcome(run_in(case, portable, settings), times)


def _as_given(settings: Settings, times: Array | None, case: Case) -> Outcome:
    result = solve_case(case, replace(settings, costates=False))
    return _outcome(Followed(result, result.broken), times)


def _uncontrolled(end: float, settings: Settings, times: Array | None, case: Case) -> Outcome:
    try:
        return _as_given(settings, times, without_control(case, end))
    except InputError as error:
        return Outcome(FAILED, str(error))


def _outcome(found: Followed, times: Array | None) -> Outcome:
    result = found.result
    if result.status == FAILED:
        return Outcome(FAILED, result.reason)
    return Outcome(
        result.status,
        result.reason,
        result.objective,
        result.outputs,
        result.checks,
        result.warnings,
        found.broken,
        found.size,
        found.excess,
        rising_state(result) is not None,
        None if times is None else sampled(result.case, result.table, banded_names(result.case.problem), times),
        found.overshoots,
        found.broken_at_the_start,
    )
