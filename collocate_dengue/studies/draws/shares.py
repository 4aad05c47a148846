"""Chooses the draws in which a constraint with a `share` is waived.

This is sampling and discarding (Campi and Garatti 2011): the draws that break it most are waived, and the plan is found
for the rest. A waived draw is then exchanged for one that binds, for as long as that pays.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.studies.draws.limits import SLACK, shares_of, unmet
from collocate_dengue.studies.draws.planning import BETTER, Tried, objective_over, plan_for_all, spread_over
from collocate_dengue.studies.draws.replays import Outcome, Replayer

# For each constraint, the places of the draws in which it need not hold.
Waivers = Mapping[str, frozenset[int]]
# So many of the draws that are nearest to a limit are each offered a waiver.
_TIGHTEST = 3
# So many draws are each planned for alone, to find other choices.
_SEEDS = 4
# A draw binds if its room is below this share of the largest room or miss in any.
_NO_ROOM = 1e-3
# Exchanges end after so many solves, or this much work: a few seconds of solving, whatever the model.
_MOST_SOLVES, _MOST_WORK = 40, tuning.LEAST_ALLOWANCE


def plan_with_shares(weights: Sequence[float], risk: str, central: Tried, replayer: Replayer) -> Tried:
    case = replayer.cases[0]
    if not (shares := shares_of(case)):
        return plan_for_all(weights, risk, central, replayer)
    search = _Exchanges(shares, weights, risk, replayer)
    guide = central
    if not (central.is_whole and unmet(case, central.outcomes, weights).keys() & shares.keys()):
        # The best plan without those constraints is the best of all, if it happens to meet them.
        guide = search.solved(dict.fromkeys(shares, frozenset(range(len(weights)))), central)
        if not (guide.is_whole and guide.result.verified and unmet(case, guide.outcomes, weights)):
            return search.with_effort(guide)
    return search.with_effort(search.best_from(guide))


class _Exchanges:
    def __init__(self, shares: Mapping[str, float], weights: Sequence[float], risk: str, replayer: Replayer) -> None:
        self._shares, self._weights, self._risk, self._replayer = shares, weights, risk, replayer
        self._case = replayer.cases[0]
        self._tried: list[Waivers] = []
        self._work = self._seconds = 0.0

    def solved(self, waivers: Waivers, start: Tried) -> Tried:
        cases = [
            replace(case, waived=frozenset(name for name, places in waivers.items() if at in places))
            for at, case in enumerate(self._replayer.cases)
        ]
        found = plan_for_all(self._weights, self._risk, start, replace(self._replayer, cases=cases))
        self._tried.append(waivers)
        self._work += found.result.effort.work
        self._seconds += found.result.effort.seconds
        return found

    def with_effort(self, found: Tried) -> Tried:
        effort = replace(found.result.effort, seconds=self._seconds, choices_of_draws=len(self._tried))
        return replace(found, result=replace(found.result, effort=effort))

    def best_from(self, guide: Tried) -> Tried:
        waivers = self._worst(guide.outcomes)
        best = self.solved(waivers, guide)
        while best.is_whole:
            for other, needed in self._others(waivers, best):
                if other in self._tried:
                    continue
                if self._is_spent(needed):
                    return self._cut_short(best)
                if self._beats(found := self.solved(other, best), best):
                    waivers, best = other, found
                    break
            else:
                break
        return best

    def _cut_short(self, best: Tried) -> Tried:
        result, late = best.result, self._replayer.rounds.deadline.left <= 0
        warnings = (*result.warnings, Note(Code.OTHER_WAIVERS))
        return replace(best, result=replace(result, warnings=warnings, cut_short=result.cut_short or late))

    def _beats(self, one: Tried, other: Tried) -> bool:
        if not (one.result.verified and one.is_whole and other.result.verified):
            return one.result.verified and one.is_whole
        own, known = (objective_over(self._case, it.outcomes, self._weights, self._risk) or 0 for it in (one, other))
        size = sum(weight * it.size for weight, it in zip(self._weights, other.outcomes, strict=True))
        gain = own - known if self._case.problem.maximize else known - own
        return gain > BETTER * self._replayer.settings.tol * size

    def _ranked(self, name: str, outcomes: Sequence[Outcome]) -> list[int]:
        """The worst first. No plan can mend a draw that is broken at the start."""

        def badness(at: int) -> tuple[bool, float]:
            return name in outcomes[at].broken_at_the_start, outcomes[at].overshoots.get(name, 0)

        return sorted(range(len(outcomes)), key=badness, reverse=True)

    def _filled(self, name: str, places: Sequence[int]) -> frozenset[int]:
        """As many of them, in that order, as the share leaves room for."""
        room, waived = 1 - self._shares[name] + SLACK, set()
        for at in dict.fromkeys(places):
            if self._weights[at] <= room:
                room -= self._weights[at]
                waived.add(at)
        return frozenset(waived)

    def _worst(self, outcomes: Sequence[Outcome]) -> Waivers:
        return {name: self._filled(name, self._ranked(name, outcomes)) for name in self._shares}

    def _binds(self, name: str, at: int, outcomes: Sequence[Outcome]) -> bool:
        """A limit may hold a whole plan back though it leaves room."""
        overshoots = [it.overshoots.get(name, 0) for it in outcomes]
        return bool(self._case.whole) or overshoots[at] >= -_NO_ROOM * max(map(abs, overshoots))

    def _others(self, waivers: Waivers, best: Tried) -> Iterator[tuple[Waivers, bool]]:
        """Each with whether it is needed: a waiver is going to waste, or a draw without one breaks its limit."""
        outcomes = best.outcomes
        broken = {name: {at for at, it in enumerate(outcomes) if name in it.broken} for name in waivers}
        yield self._worst(outcomes), any(places and places != waivers[name] for name, places in broken.items())
        for name, waived in waivers.items() if best.result.verified else ():
            ranked = self._ranked(name, outcomes)
            kept = [at for at in ranked if at in waived]
            for given_up in reversed(kept):
                if name in outcomes[given_up].broken_at_the_start:
                    continue
                for tight in [at for at in ranked if at not in waived and self._binds(name, at, outcomes)][:_TIGHTEST]:
                    order = [tight, *(at for at in (*kept, *ranked) if at != given_up)]
                    yield {**waivers, name: self._filled(name, order)}, False
        # Exchanges cannot leap from one cluster of draws to another. The plan for one draw alone shows its cluster.
        everyone, ranked = frozenset(range(len(outcomes))), self._ranked(next(iter(waivers)), outcomes)
        for seed in sorted(spread_over(ranked, _SEEDS)):
            if (alone := dict.fromkeys(waivers, everyone - {seed})) not in self._tried:
                if self._is_spent(needed=False):
                    yield alone, False
                elif (guide := self.solved(alone, best)).is_whole and guide.result.verified:
                    yield self._worst(guide.outcomes), False

    def _is_spent(self, needed: bool) -> bool:
        out_of_work = len(self._tried) >= _MOST_SOLVES or (self._work > _MOST_WORK and not needed)
        return out_of_work or self._replayer.rounds.deadline.left <= 0
