"""The reasons to doubt a plan, which its first page must give."""

from collocate_dengue.presentation.briefs.parts import Caution
from collocate_dengue.presentation.briefs.words import MONEY_DIGITS, Words, chance, listed, number, within_a_sentence
from collocate_dengue.problem.statement import NO_CONTROL
from collocate_dengue.results.wording import grouped
from collocate_dengue.solver.answer.result import INFEASIBLE, OPTIMAL
from collocate_dengue.studies.planning.effects import Effects
from collocate_dengue.studies.planning.procedure import Outlook
from collocate_dengue.studies.planning.weighing import has_plan

# A plan is clearly better than a rule if it has the lower burden in this share of the futures.
_CLEARLY = 0.8
# A smaller share would not show in figures of two digits.
_MUCH_COMES_BACK = 0.1
_MOST_NAMED = 3


def rivals_of(outlook: Outlook) -> list[str]:
    """No action, and the present rule; or, if that is not named, every other scenario."""
    assert outlook.weighed and outlook.effects
    others = [outlook.asked.against] if outlook.asked.against else outlook.effects.standings
    return [
        it
        for it in dict.fromkeys([NO_CONTROL, *others])
        if it != outlook.weighed.name and it in outlook.effects.standings
    ]


def beside_in_cost(effects: Effects, words: Words, rival: str) -> str:
    """What the plan costs, beside the rival."""
    assert effects.cost
    if not (saved := effects.standings[rival].averted[effects.cost].mean):
        return "the same"
    return f"{words.amount(effects.cost, number(abs(saved), MONEY_DIGITS))} {'less' if saved > 0 else 'more'}"


def cautions_of(outlook: Outlook, words: Words) -> list[Caution]:
    """The gravest first."""
    found = {
        "fit-in-doubt": _of_the_fit(outlook),
        "not-optimal": _of_the_solve(outlook),
        "not-judged": _of_the_trials(outlook, words),
        "no-better": outlook.effects and _of_the_rivals(outlook, outlook.effects, words),
        "not-worth-it": outlook.effects and _of_the_worth(outlook, outlook.effects, words),
        "comes-back": _of_the_rebound(outlook, words),
        "no-record": _of_the_record(outlook),
        "odd-last-count": _of_the_last_count(outlook),
        "done-unknown": _of_the_history(outlook, words),
        "assumed-benefit": _of_the_benefit(outlook, words),
    }
    return [Caution(code, text) for code, text in found.items() if text]


def _of_the_fit(outlook: Outlook) -> str:
    if not outlook.forecast.basis.doubts:
        return ""
    return "The model does not follow these counts well. Do not rely on this brief: the checks say why."


def _of_the_solve(outlook: Outlook) -> str:
    if not outlook.weighed or (status := outlook.weighed.chosen.result.status) == OPTIMAL:
        return ""
    if not has_plan(outlook.weighed.chosen):
        return "No plan could be found: the checks say why."
    if status == INFEASIBLE:
        return "No plan keeps within every limit. This one comes nearest: the checks say which limits fail."
    return "This is the best plan found, but it could not be shown to be the best there is: the checks say why."


def _of_the_trials(outlook: Outlook, words: Words) -> str:
    if outlook.planned and not outlook.asked.sampling.judge_on:
        return "The plan was not tried in any other futures, so its benefit is not known."
    ran = outlook.effects.standings if outlook.effects else {}
    studies = outlook.weighed.studies if outlook.weighed else {}
    if not (lacking := [words.strategy(name) for name in studies if name not in ran]):
        return ""
    what = (
        f"the comparison with {listed([within_a_sentence(it) for it in lacking], _MOST_NAMED)}"
        if ran
        else "the benefit"
    )
    return f"Some futures could not be worked out, so {what} is not known: the checks say why."


def _of_the_rivals(outlook: Outlook, effects: Effects, words: Words) -> str:
    assert outlook.weighed
    rivals = [it for it in rivals_of(outlook) if outlook.uses or it != NO_CONTROL]
    if not (close := [it for it in rivals if effects.standings[it].chance_averts < _CLEARLY]):
        return ""
    name = min(close, key=lambda it: effects.standings[it].chance_averts)
    cost = f", and it costs {beside_in_cost(effects, words, name)}" if effects.cost else ""
    return (
        f"The plan is not clearly better than {within_a_sentence(words.strategy(name))}: its chance of leaving fewer "
        f"{within_a_sentence(words.label(effects.burden))} is {chance(effects.standings[name].chance_averts)}{cost}."
    )


def _of_the_worth(outlook: Outlook, effects: Effects, words: Words) -> str:
    """A plan may avert more only by spending more. A rival that breaks a limit more often may owe its lead to that."""
    assert outlook.weighed
    own = effects.standings[outlook.weighed.name]
    better = [
        within_a_sentence(words.strategy(name))
        for name in rivals_of(outlook)
        if (rival := effects.standings[name]).gain < 0
        and all(share <= own.chance_broken[limit] for limit, share in rival.chance_broken.items())
    ]
    if not better:
        return ""
    return (
        f"With costs and benefits weighed as assumed, the plan did worse on average than {listed(better, _MOST_NAMED)}."
    )


def _of_the_rebound(outlook: Outlook, words: Words) -> str:
    if (share := outlook.comes_back) is None or share < _MUCH_COMES_BACK:
        return ""
    lost = "all" if share >= 0.95 else f"about {10 * round(10 * share)}%"
    return (
        f"Some cases are only put off: the model expects {lost} of the benefit to be lost again in the "
        f"{words.periods(outlook.later)} after {words.last_day(outlook.end)}."
    )


def _of_the_record(outlook: Outlook) -> str:
    if outlook.record and outlook.record.trusted:
        return ""
    if not (outlook.record and outlook.record.judged):
        return "Too few past forecasts have been scored here to show that the model beats repeating the last count."
    if outlook.record.beaten:
        return "Past forecasts here did not always beat repeating the last count, so the plan's timing is in doubt."
    return "Past forecasts here were too sure of themselves, so the ranges below may be too narrow."


def _of_the_last_count(outlook: Outlook) -> str:
    starts, outcome = outlook.fit.objective.rows.starts, outlook.fit.outcome
    if outcome and any(starts[row] == starts.max() for row in outcome.wild):
        return "The last count is far from those before it, and was given little weight. Check it before you act."
    return ""


def _of_the_history(outlook: Outlook, words: Words) -> str:
    if (since := outlook.history.unknown_since) is None or not outlook.problem.controls:
        return ""
    return f"Nothing says what was done after {words.last_day(since)}, so it is taken that no more was done or spent."


def _of_the_benefit(outlook: Outlook, words: Words) -> str:
    if not ((reliance := outlook.reliance) and outlook.uses and (reliance.assumed or reliance.untested)):
        return ""
    if reliance.untested:
        measures = [within_a_sentence(words.label(name)) for name in grouped(reliance.untested)]
        untested = listed(measures, _MOST_NAMED)
        return f"The benefit rests on assumptions: these counts say nothing of the effect of {untested}."
    names = [within_a_sentence(words.label(name)) for name in reliance.assumed]
    return f"The benefit rests on assumptions that these counts did not inform: {listed(names, 2)}."
