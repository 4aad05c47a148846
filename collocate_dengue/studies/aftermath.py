"""What follows a plan that ends while infections are rising. The objective does not see it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from collocate_dengue.errors import InputError
from collocate_dengue.problem.case import Case, FreeControl
from collocate_dengue.problem.cases.horizon import laid_from
from collocate_dengue.problem.cases.occurrences import SLIVER
from collocate_dengue.problem.cases.resolving import without_control
from collocate_dengue.results.curves import by_family, shown_names
from collocate_dengue.results.layout import AfterEnd
from collocate_dengue.solver import tuning
from collocate_dengue.solver.answer.result import Result
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.pipeline import solve_case
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.past import dynamics_alone, final_states, what_was_sent

# The slope is taken over this last share of the horizon.
_LAST = 1e-3
# Growth that would add less than this share over a whole horizon is a steady state.
_STEADY = 0.05
# A look ahead needs three digits.
_TOL = 1e-4


def after_the_end(result: Result, settings: Settings) -> AfterEnd | None:
    """None unless infections rise at the end. The run goes on for one more horizon, or as far as the inputs reach."""
    if not (name := rising_state(result)):
        return None
    case, times = result.case, result.table["t"]
    end, length = float(times[-1]), float(times[-1] - times[0])
    found = AfterEnd(state=name, at_end=float(_total(result, name)[-1]), until=None, peak=None, peak_time=None)
    if (until := min([end + length, *_reach(case)])) <= end + _LAST * length:
        return found | {"reason": "the inputs reach no further"}
    try:
        # An event at the very end has happened already.
        when = end + 10 * SLIVER * length
        later = laid_from(without_control(case, until), when, final_states(result), what_was_sent(result))
        settings = replace(settings.for_an_extra(tuning.LEAST_ALLOWANCE + result.effort.work / 10), tol=_TOL)
        ahead = _in_the_solved_model(case, later, settings) or solve_case(dynamics_alone(later), settings)
    except InputError as error:
        return found | {"reason": error.faults[0].message.rstrip(".")}
    if not ahead.verified:
        return found | {"reason": ahead.reason.rstrip(".")}
    total = _total(ahead, name)
    return found | {"until": until, "peak": float(total.max()), "peak_time": float(ahead.table["t"][total.argmax()])}


def _in_the_solved_model(case: Case, later: Case, settings: Settings) -> Result | None:
    """Spares building the equations again. None where they would differ, or where the cost's own terms break down."""
    special = any(control.moving_bounds or control.constant for control in case.free.values())
    if case.problem.events or special or tuple(later.inputs) != tuple(case.inputs):
        return None
    free = {name: FreeControl(later.held[name], later.held[name], None) for name in case.free}
    held = {name: level for name, level in later.held.items() if name not in free}
    with suppress(InputError):
        if (ahead := solve_case(replace(later, free=free, held=held), settings, pinned=True)).verified:
            return ahead
    return None


def rising_state(result: Result) -> str | None:
    """An infected state, or an indexed name of such states, that is rising at the end."""
    if not result.table:
        return None
    groups = _infected(result.case)
    # The hosts' curve, which the figure shows, says more than the mosquitoes'.
    watched = groups and ([name for name in shown_names(result.case.problem) if name in groups] or list(groups))
    return next((name for name in watched if _is_rising(result.table["t"], _total(result, name))), None)


def _infected(case: Case) -> dict[str, list[str]]:
    return by_family(case.problem, case.problem.reproduction.infected if case.problem.reproduction else ())


def _total(result: Result, name: str) -> Array:
    return np.asarray(np.sum([result.table[member] for member in _infected(result.case)[name]], axis=0))


def _is_rising(times: Array, values: Array) -> bool:
    earlier = np.interp(times[-1] - _LAST * (times[-1] - times[0]), times, values)
    return bool(values[-1] > 0 and values[-1] - earlier > _STEADY * _LAST * values[-1])


def _reach(case: Case) -> list[float]:
    found = []
    for name, series in () if case.problem.climate else case.problem.inputs.items():
        times = case.inputs[name].times
        found.append(2 * times[-1] - times[-2] if series.held and not series.closed and len(times) > 1 else times[-1])
    return found


def warning_of(case: Case, after: AfterEnd, where: str = "", horizon: str = "--to") -> str:
    """`horizon` is how the user would lengthen it."""
    problem, name = case.problem, after["state"]
    total = name in problem.vocabulary.families
    quantity = f"sum({problem.vocabulary.pattern(name)} for ...)" if total else name
    what = f"the total of {name}" if total else name
    if after["peak"] is None or after["peak_time"] is None or after["until"] is None:
        follows = f"What follows could not be simulated: {after['reason']}."
    else:
        still = " and is still rising" if after["peak_time"] >= after["until"] else ""
        when = (
            problem.calendar.date_of(after["peak_time"])[:10] if problem.calendar else f"t = {after['peak_time']:.4g}"
        )
        follows = f"With the controls off from then, it reaches {after['peak']:.4g} at {when}{still}."
    return (
        f"infections are rising at the end{where}: {what} is {after['at_end']:.4g}. {follows} "
        f"The objective does not count that. Plan for a longer horizon ({horizon}), or add an end condition such "
        f'as "final({quantity}) <= ...".'
    )
