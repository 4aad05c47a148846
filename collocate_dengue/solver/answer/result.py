"""What a solve or a simulation found."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from collocate_dengue.problem.case import Case
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.starts import StartRecord
from collocate_dengue.solver.collocation.iterate import Iterate
from collocate_dengue.solver.collocation.structure import Structure
from collocate_dengue.solver.equations.trials import Trials
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.simulation.replay import Replay
from collocate_dengue.solver.verification.verdict import Check

OPTIMAL, SIMULATED, UNVERIFIED, INFEASIBLE, FAILED = "optimal", "simulated", "unverified", "infeasible", "failed"
VERIFIED = (OPTIMAL, SIMULATED)


@dataclass(frozen=True)
class WholeSearch:
    """How far the search among whole plans went."""

    plans_tried: int
    # Whether those were all that might meet the constraints.
    every_plan: bool
    # If not: whether every move was tried, or only the shortest.
    every_move: bool
    # And whether the other controls were optimised anew for each, or only for the most promising.
    others_optimised_for_each: bool
    # The optimum with fractions allowed, and no least times on and off.
    with_fractions: float | None = None


@dataclass(frozen=True)
class Effort:
    """What a solve took. None stands for what does not apply."""

    intervals: int | None = None
    degree: int | None = None
    method: str | None = None
    # Whether it went on from a similar case's optimum, with no search.
    continued: bool | None = None
    iterations: int = 0
    # In the units of `budget.py`.
    work: float = 0.0
    seconds: float = 0.0
    # Over draws: how many were solved side by side, and how many choices of those to waive were tried.
    deciding_draws: int | None = None
    choices_of_draws: int | None = None

    def described(self) -> dict[str, float | str]:
        """Without what does not apply or was not measured, nor the seconds, which differ from run to run."""
        left_out = ["seconds"] if self.seconds else ["iterations", "work", "seconds"]
        return {name: it for name, it in vars(self).items() if it is not None and name not in left_out}


@dataclass(frozen=True)
class Result:
    case: Case
    status: str
    reason: str = ""
    # In the user's sense: as maximised, if the problem maximises.
    objective: float | None = None
    outputs: Mapping[str, float] = field(default_factory=dict)
    checks: Mapping[str, Check] = field(default_factory=dict)
    shadow_prices: Mapping[str, float | None] = field(default_factory=dict)
    # The constraints whose price holds only for loosening them.
    one_sided: tuple[str, ...] = ()
    # The most by which this plan can fall short of an optimum that switches without end, or that has fractions.
    gives_away: float | None = None
    whole: WholeSearch | None = None
    # The objectives of the other verified local optima that the starts led to, best first.
    other_optima: tuple[float, ...] = ()
    undetermined: tuple[str, ...] = ()
    warnings: tuple[Note, ...] = ()
    # Whether the time limit stopped any part of it.
    cut_short: bool = False
    # The columns of the trajectory; empty if there is none.
    table: Mapping[str, Array] = field(default_factory=dict)
    # Each event that happened: its time, as "t", and its controls.
    events: tuple[Mapping[str, float], ...] = ()
    starts: tuple[StartRecord, ...] = ()
    effort: Effort = Effort()
    run: Replay | None = None
    point: Iterate | None = None
    structure: Structure | None = None
    trials: Trials | None = None
    # The times at which a smooth control meets or leaves a bound.
    kinks: tuple[float, ...] = ()

    @property
    def verified(self) -> bool:
        return self.status in VERIFIED

    @property
    def broken(self) -> tuple[str, ...]:
        """The constraints that a simulation misses."""
        return tuple(dict.fromkeys(it.name for it in self.warnings if it.code is Code.MISSED))
