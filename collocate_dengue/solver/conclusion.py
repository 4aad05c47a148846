"""From all that a search met, the one result with an honest status."""

from dataclasses import replace

from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.fixed_costs import fixed_cost
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.reporting import result_of_run, result_of_verdict
from collocate_dengue.solver.answer.result import UNVERIFIED, Result
from collocate_dengue.solver.budget import Budget
from collocate_dengue.solver.diagnosis.explanation import explain_failure, only_approached
from collocate_dengue.solver.diagnosis.prices import prices_of
from collocate_dengue.solver.diagnosis.undetermined import undetermined
from collocate_dengue.solver.refine.leaps import count_pulses
from collocate_dengue.solver.refine.mesh_refinement import kinks_of
from collocate_dengue.solver.search.optima import Search
from collocate_dengue.solver.simulation.replay import replay


def conclude(search: Search, cause: str = "") -> Result:
    """`cause` is why the search ended early, if it did."""
    return replace(_result(search, cause), starts=search.starts)


def _result(search: Search, cause: str) -> Result:
    instance = search.instance
    if proof := search.no_optimum:
        if proof.run is None:
            return Result(instance.case, proof.status, proof.reason)
        return result_of_run(instance, replay(instance, proof.run.plan), proof.status, proof.reason)
    search.replay_the_rest()
    if not search.verified:
        return only_approached(search) or explain_failure(search, cause)
    best, *others = search.verified
    fixed = fixed_cost(instance, best.run)
    optimum = instance.model.sense * (best.cost + fixed)
    beaten = f"this plan is better than the best verified optimum ({optimum:.7g}), but did not verify"
    if rival := search.rival:
        return result_of_verdict(instance, rival, beaten)
    if run := search.cheaper_run:
        return result_of_run(instance, run, UNVERIFIED, f"{beaten}.")
    best, idle = undetermined(search, best)
    result = result_of_verdict(instance, best)
    notes = [Note(Code.UNDETERMINED, name) for name in idle]
    if cause:
        notes.append(Note(Code.CUT_SHORT, values={"cause": cause}))
    if (pulses := count_pulses(instance, best)) >= tuning.Diagnosis.MANY_PULSES:
        notes.append(Note(Code.MANY_PULSES, values={"count": pulses}))
    prices = prices_of(search, best)
    return replace(
        result,
        shadow_prices=prices.values,
        one_sided=prices.one_sided,
        other_optima=tuple(instance.model.sense * (other.cost + fixed) for other in others),
        undetermined=idle,
        warnings=(*result.warnings, *notes, *prices.notes),
        effort=replace(result.effort, method="reduced" if search.structure.by_shooting else instance.settings.method),
        structure=search.structure,
        trials=instance.trials,
        kinks=tuple(kinks_of(instance, best, search.structure.linear)),
    )


def with_effort(budget: Budget, result: Result) -> Result:
    effort = replace(result.effort, iterations=budget.iterations, work=budget.work, seconds=budget.elapsed)
    return replace(result, effort=effort, cut_short=budget.cut_short)
