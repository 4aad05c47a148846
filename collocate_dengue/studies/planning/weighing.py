"""A plan is chosen on some draws, and weighed against the other strategies on others.

On the draws that it was chosen for, a plan would look better than it is.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from collocate_dengue.problem.cases.horizon import in_blocks
from collocate_dengue.problem.given.draws import Draws
from collocate_dengue.problem.statement import NO_CONTROL
from collocate_dengue.solver.answer.result import FAILED, SIMULATED, Result
from collocate_dengue.solver.settings import Deadline, Settings
from collocate_dengue.studies.draws.cases import DrawnCases, Prepare, ensemble_of, ensembles_of
from collocate_dengue.studies.draws.comparing import rows_over
from collocate_dengue.studies.draws.planning import MEAN, objective_over, portable_plan_of
from collocate_dengue.studies.draws.replays import Outcome, Replayer
from collocate_dengue.studies.draws.rounds import open_rounds
from collocate_dengue.studies.draws.running import Study, failures, outputs_of, study_of
from collocate_dengue.studies.preparing import Prepared, Request

# Unasked. Each draw costs time. A plan that is chosen on 8 representative draws does nearly as well as one on all, and
# 39 are the fewest that give a 95% range.
CHOOSE_ON, JUDGE_ON = 8, 40


@dataclass(frozen=True)
class Sampling:
    """On how many draws a plan is chosen, and on how many it is judged; and who does the work."""

    choose_on: int
    judge_on: int
    jobs: int | None
    scheduler: str | None
    progress: bool


@dataclass(frozen=True)
class Weighed:
    # The scenario that is the plan, and its solve.
    name: str
    chosen: Study
    # Every strategy in the draws that judge them. Empty if no plan was found, or no draw is to judge it.
    studies: dict[str, Study]
    # How many of those the plan was chosen on too.
    shared: int


def weigh(
    request: Request,
    strategies: Mapping[str, Prepare],
    name: str,
    choosing: Draws,
    judging: Draws,
    period: float,
    sampling: Sampling,
    settings: Settings,
    tell: Callable[[str], None],
) -> Weighed:
    """A control that has no blocks is planned by the `period`. Each stage has the time limit to itself."""
    shared = len({*choosing.lines} & {*judging.lines})
    blocked = {key: partial(_in_periods, period, prepare) for key, prepare in strategies.items()}

    with open_rounds(sampling.jobs, sampling.scheduler, sampling.progress, settings) as rounds:

        def replayer(ensemble: DrawnCases) -> Replayer:
            return Replayer(ensemble.cases, replace(settings, deadline=rounds.deadline), rounds)

        def begin(stage: str) -> None:
            tell(stage)
            rounds.deadline = Deadline.after(settings.time_limit)

        def solved(key: str) -> Study:
            begin(f"choosing the plan '{key}'")
            ensemble = ensemble_of(request, choosing, blocked[key], rounds)
            return study_of(ensemble, MEAN, replayer(ensemble))

        chosen, studies = solved(name), dict[str, Study]()
        if not (sampling.judge_on and has_plan(chosen)):
            return Weighed(name, chosen, studies, shared)
        begin(f"bringing {len(judging.values)} futures up to date")
        for key, ensemble in ensembles_of(request, judging, blocked, rounds).items():
            found = chosen if key == name else solved(key) if ensemble.central.case.free else None
            begin(f"trying '{key}' in them")
            studies[key] = _judged(found, ensemble, replayer(ensemble))
    idle = studies[NO_CONTROL].outcomes
    return Weighed(name, chosen, {key: replace(it, uncontrolled=idle) for key, it in studies.items()}, shared)


def has_plan(study: Study) -> bool:
    return bool(study.joint and study.joint.run and study.result.table)


def _in_periods(period: float, prepare: Prepare, request: Request) -> Prepared:
    prepared = prepare(request)
    free = prepared.case.free
    if all(control.stepwise for control in free.values()):
        return prepared
    lengths = {name: control.every if control.stepwise else period for name, control in free.items()}
    return replace(prepared, case=in_blocks(prepared.case, lengths))


def _judged(solved: Study | None, ensemble: DrawnCases, replayer: Replayer) -> Study:
    """Under the plan that was `solved`, or else as the scenario has it."""
    case, weights, outcomes = ensemble.central.case, ensemble.draws.weights, list[Outcome]()
    result = solved.result if solved else Result(case, SIMULATED)
    if not solved:
        outcomes = replayer.as_given(None)
    elif solved.joint and solved.joint.run:
        outcomes = replayer.following(portable_plan_of(solved.joint), "Trying the plan", None)
    if not outcomes or failures(ensemble, outcomes):
        reason = failures(ensemble, outcomes) or result.reason or "the time limit ran out. Raise --time-limit."
        return Study(ensemble, MEAN, Result(case, FAILED, reason), outcomes)
    means = {name: float(outputs_of(outcomes, name) @ weights) for name in case.problem.outputs}
    objective = objective_over(case, outcomes, weights, MEAN)
    return Study(ensemble, MEAN, replace(result, outputs=means, objective=objective), outcomes)


def rows_of(weighed: Weighed, against: str | None) -> list[dict[str, Any]]:
    """Those of compare.csv. A file with no [compare] has no burden and no cost to rank by."""
    results = {name: it.result for name, it in weighed.studies.items()}
    if results and weighed.chosen.result.case.problem.comparison:
        return rows_over(weighed.studies, against=against or NO_CONTROL)
    return [
        {"strategy": name, "status": it.status, "objective": it.objective, "reason": it.reason}
        for name, it in results.items()
    ]
