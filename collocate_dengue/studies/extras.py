"""What is worked out for a verified plan besides: what follows its end, and what its blocks cost."""

from dataclasses import dataclass

from collocate_dengue.problem.cases.horizon import in_blocks
from collocate_dengue.results.layout import AfterEnd, Summary
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import UNVERIFIED, Result
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.aftermath import after_the_end, warning_of


@dataclass(frozen=True)
class BlockCost:
    """A plan in blocks against the continuous optimum."""

    continuous_status: str
    continuous_objective: float | None
    cut_short: bool
    extra_cost: float | None = None
    extra_share: float | None = None


@dataclass(frozen=True)
class Extras:
    after_end: AfterEnd | None = None
    # The warning that goes with it.
    rebound: str = ""
    blocks: BlockCost | None = None

    def added_to(self, summary: Summary) -> Summary:
        found, warnings = summary.copy(), list(summary["warnings"])
        if self.blocks:
            found["blocks"] = {
                "continuous_status": self.blocks.continuous_status,
                "continuous_objective": self.blocks.continuous_objective,
                "extra_cost": self.blocks.extra_cost,
                "extra_share": self.blocks.extra_share,
            }
            if self.blocks.cut_short:
                found["cut_short"] = True
                warnings.append("the time limit ran out while the cost of the blocks was worked out.")
        if self.after_end:
            found["after_end"] = self.after_end
            warnings.append(self.rebound)
        return found | {"warnings": warnings}


def extras_of(result: Result, settings: Settings) -> Extras:
    after = after_the_end(result, settings)
    return Extras(after, warning_of(result.case, after) if after else "", cost_of_blocks(result, settings))


def cost_of_blocks(result: Result, settings: Settings) -> BlockCost | None:
    """None for a plan without blocks. It may take about as much work as the plan itself did."""
    case = result.case
    if case.whole or not any(control.every for control in case.free.values()):
        return None
    found = solve_case(in_blocks(case, {}), settings.for_an_extra(max(2 * tuning.LEAST_ALLOWANCE, result.effort.work)))
    if not found.verified or result.objective is None or found.objective is None:
        return BlockCost(found.status, found.objective, found.cut_short)
    extra = (result.objective - found.objective) * (-1 if case.problem.maximize else 1)
    if extra < -10 * settings.tol * abs(result.objective):  # a search cut short may stop at a poorer optimum
        return BlockCost(UNVERIFIED, found.objective, found.cut_short)
    share = extra / abs(found.objective) if found.objective else None
    return BlockCost(found.status, found.objective, found.cut_short, extra, share)
