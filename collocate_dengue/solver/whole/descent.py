"""From a whole plan to one that no flip and no move improves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from collocate_dengue.solver import tuning
from collocate_dengue.solver.numerics.arrays import Array, batches
from collocate_dengue.solver.whole.batch import Background, BatchRuns
from collocate_dengue.solver.whole.changes import Flips
from collocate_dengue.solver.whole.judging import Appraisal, Judge
from collocate_dengue.solver.whole.limits import Tier
from collocate_dengue.solver.whole.tree import Leaves

# Each plan's tier and merit, beside the best so far.
Ranking = Callable[[BatchRuns, Appraisal], tuple[Array, Array]]


@dataclass(frozen=True)
class Coverage:
    """How much of a plan's neighbourhood was tried."""

    # Whether that was all moves, and not only the shortest.
    all_moves: bool = True
    # Whether the other controls were optimised anew for each neighbour, and not only for the most promising.
    all_settled: bool = True


class LocalSearch:
    def __init__(self, judge: Judge, allowance: float, for_moves: float) -> None:
        """The work for settling the other controls of plans that turn out no better, and for one round of moves."""
        self._judge, self._allowance, self._budget = judge, allowance, judge.instance.budget
        self._tol, self._settling = judge.instance.settings.tol, 0.0
        self._affordable = int(for_moves / (judge.batches.step_work * len(judge.batches.nodes)))
        self._coverage = Coverage()

    def beats(self, one: Appraisal, other: Appraisal) -> bool:
        return one.rank < (other.tier, other.merit - tuning.Whole.LEAST_GAIN * self._tol * other.size)

    def to_local_optimum(self, best: Appraisal) -> tuple[Appraisal, Coverage]:
        while better := self._improved(best):
            best = better
            if best.tier == Tier.ADMISSIBLE and not self._judge.instance.model.left_out:
                self._budget.announce(self._judge.instance.model.sense * best.merit)
        return best, self._coverage

    def best_leaf(self, leaves: Leaves, background: Background, best: Appraisal) -> tuple[Appraisal, bool]:
        """Also whether that is sure to be the best of all plans."""
        judge = self._judge
        tiers, merits = judge.hoped_for(leaves.runs, background)
        # With other controls to settle, a hope is no bound, so every leaf would need a close look.
        sure = leaves.complete and judge.is_stable
        sure &= not judge.mixed or (tiers == Tier.ADMISSIBLE).sum() <= tuning.Whole.FEW_PLANS
        stop = self._budget.work + (tuning.Whole.ENUMERATION if sure else self._allowance / 2)
        waiting = np.flatnonzero(tiers < Tier.BREAKS_DOWN)
        for _ in range(len(waiting) if sure else min(len(waiting), tuning.Whole.CLOSE_LEAVES)):
            at = waiting[np.argmin(np.where(tiers[waiting] == tiers[waiting].min(), merits[waiting], np.inf))]
            beyond = (tiers[at], merits[at]) > (best.tier, best.merit + judge.cost_error * best.size)
            if tiers[at] > best.tier or (beyond and not (judge.mixed and sure)):
                break
            if self._budget.work > stop:
                return best, False
            waiting, found = waiting[waiting != at], judge.appraise(leaves.levels[at].astype(int), background, best)
            if self.beats(found, best):
                best = found
            if judge.mixed and found.tier == Tier.ADMISSIBLE:
                # This leaf's prices give a second estimate of the others, as in Benders decomposition (Geoffrion 1972).
                priced = judge.hoped_for(leaves.runs, replace(background, row_prices=found.background.row_prices))[1]
                merits = np.where(
                    tiers == Tier.ADMISSIBLE, np.maximum(merits, priced - priced[at] + found.merit), merits
                )
        return best, bool(sure) and best.tier == Tier.ADMISSIBLE

    def _improved(self, best: Appraisal) -> Appraisal | None:
        judge, flips = self._judge, Flips.of(self._judge.slots, best.levels)
        self._coverage = Coverage()
        if not len(flips):
            return None
        singles = flips.made(np.arange(len(flips))[:, None])
        runs = judge.glance(np.vstack([best.levels, singles]), best.background)
        own, tried = runs[np.zeros(1, dtype=int)], [(singles, runs[1 + np.arange(len(flips))])]
        tried += self._glanced(flips.made(self._promising_pairs(flips, own, tried[0][1], best)), best)
        if better := self._first_better(best, own, [*tried, *self._together(best, own, tried)]):
            return better
        moves = flips.moves()
        count = max(self._affordable, int((flips.reach(moves) == 0).sum()))
        for part in batches(min(count, len(moves)), judge.slots.count):
            tried += (more := self._glanced(flips.made(moves[part]), best))
            if better := self._first_better(best, own, [*more, *self._together(best, own, more)]):
                return better
        self._coverage = replace(self._coverage, all_moves=count >= len(moves))
        return self._first_better(best, own, tried, hopeless_too=True) if judge.mixed else None

    def _glanced(self, levels: Array, best: Appraisal) -> list[tuple[Array, BatchRuns]]:
        levels = levels[self._judge.slots.admits(levels)]
        return [(levels, self._judge.glance(levels, best.background))] if len(levels) else []

    def _promising_pairs(self, flips: Flips, own: BatchRuns, singles: BatchRuns, best: Appraisal) -> Array:
        """Of any controls, and in any directions: each flip with its best partners, if their effects were to add up."""
        judge, count, found = self._judge, len(flips), list[Array]()
        partners = max(tuning.Whole.FEWEST_PAIRS // count, tuning.Whole.PARTNERS)

        def ranks(pairs: Array) -> tuple[Array, Array]:
            parts = zip(vars(singles).values(), vars(own).values(), strict=True)
            return self._hopes(BatchRuns(*(each[pairs].sum(axis=1) - base for each, base in parts)), best)

        for part in batches(count, count * (len(judge.allowed) + 1)):
            pairs = np.stack(np.meshgrid(np.arange(count)[part], np.arange(count), indexing="ij"), axis=-1)
            tiers, merits = (it.reshape(-1, count) for it in ranks(pairs.reshape(-1, 2)))
            order = np.lexsort((merits, tiers, flips.overlap(pairs)))[:, :partners, None]
            found.append(np.take_along_axis(pairs, order, axis=1).reshape(-1, 2))
        pairs = np.unique(np.sort(np.concatenate(found)), axis=0)
        pairs = pairs[np.lexsort(ranks(pairs)[::-1])]
        return np.asarray(pairs[judge.slots.admits(flips.made(pairs))][: max(tuning.Whole.FEWEST_PAIRS, count // 3)])

    def _hopes(self, runs: BatchRuns, best: Appraisal) -> tuple[Array, Array]:
        """Prices say nothing while a constraint is missed."""
        judge = self._judge
        return judge.hoped_for(runs, best.background) if best.tier == Tier.ADMISSIBLE else judge.as_they_stand(runs)

    def _as_they_stand(self, runs: BatchRuns, _: Appraisal) -> tuple[Array, Array]:
        return self._judge.as_they_stand(runs)

    def _gains(self, best: Appraisal, own: BatchRuns, runs: BatchRuns, ranking: Ranking) -> Array:
        """Over the best plan, whose `own` run has nearly the same errors. A better tier is an infinite gain."""
        (tiers, merits), (tier, merit) = ranking(runs, best), ranking(own, best)
        gains = ((merit[0] if tier[0] == best.tier else best.merit) - merits) / best.size
        return np.select([tiers < best.tier, tiers > best.tier], [np.inf, -np.inf], gains)

    def _together(
        self, best: Appraisal, own: BatchRuns, tried: list[tuple[Array, BatchRuns]]
    ) -> list[tuple[Array, BatchRuns]]:
        """The changes that pay and do not overlap, added up from the best: a large plan needs many."""
        if not tried:
            return []
        levels = np.vstack([it for it, _ in tried])
        gains = np.concatenate([self._gains(best, own, runs, self._hopes) for _, runs in tried])
        plans = [best.levels]
        for at in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]:
            change = levels[at] - best.levels
            if (
                not (change * (plans[-1] - best.levels)).any()
                and self._judge.slots.admits((plans[-1] + change)[None])[0]
            ):
                plans.append(plans[-1] + change)
        return self._glanced(np.array(plans[2:]), best) if len(plans) > 2 else []

    def _first_better(
        self, best: Appraisal, own: BatchRuns, tried: list[tuple[Array, BatchRuns]], hopeless_too: bool = False
    ) -> Appraisal | None:
        for levels, allowance in self._worth_a_look(best, own, tried, hopeless_too):
            if self._settling >= allowance and not self._judge.knows(levels):
                self._coverage = replace(self._coverage, all_settled=False)
                continue
            before = self._budget.work
            if self.beats(found := self._judge.appraise(levels, best.background, best), best):
                return found
            self._settling += self._budget.work - before
        return None

    def _worth_a_look(
        self, best: Appraisal, own: BatchRuns, tried: list[tuple[Array, BatchRuns]], hopeless_too: bool
    ) -> Iterator[tuple[Array, float]]:
        """The most promising first, each with the work up to which such plans are looked at closely."""
        judge = self._judge
        if not tried:
            return
        levels, runs = np.vstack([it for it, _ in tried]), BatchRuns.joined([it for _, it in tried])
        tiers, merits = self._hopes(runs, best)
        hopes, gains = self._gains(best, own, runs, self._hopes), self._gains(best, own, runs, self._as_they_stand)
        least = tuning.Whole.LEAST_GAIN * self._tol - judge.cost_error
        # These may be better even with the other controls as they are. An exact tie is a change that has no effect.
        needed = ((gains > least) & (gains != 0)) | ((tiers == Tier.BREAKS_DOWN) & (not judge.is_stable))
        hopeful, hopeless = judge.mixed & (hopes > least), hopeless_too & (hopes > -np.inf)
        allowances = np.select([needed, hopeful, hopeless], [np.inf, self._allowance, tuning.Whole.LEAST_WORK])
        wanted = (allowances > 0) & judge.slots.admits(levels) & (levels != best.levels).any(axis=1)
        yield from ((levels[at], float(allowances[at])) for at in np.lexsort((merits, tiers)) if wanted[at])
