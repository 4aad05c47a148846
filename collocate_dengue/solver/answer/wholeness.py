"""Reads a whole control off a finished run: where it stands at the end, and whether it kept to its terms."""

from collections.abc import Iterator

import numpy as np

from collocate_dengue.problem.cases.horizon import when_text
from collocate_dengue.problem.cases.in_time import InTime
from collocate_dengue.problem.cases.occurrences import SLIVER
from collocate_dengue.problem.dwell import Dwell
from collocate_dengue.solver.answer.notes import Code, Note
from collocate_dengue.solver.answer.result import Result

# A level is whole if it is so to this many decimal places.
_PLACES = 9


def _steps(result: Result, name: str) -> Iterator[tuple[float, float, bool, bool]]:
    """At each event or change: the time, the level, whether that is on, and whether the controls still act."""
    case, times, control = result.case, result.table["t"], result.case.problem.controls[name]
    if control.at:
        starts, levels = np.reshape([(it["t"], it[name]) for it in result.events if name in it], (-1, 2)).T
        inside = starts
    else:
        rows = np.flatnonzero(np.diff(times) > SLIVER * (times[-1] - times[0]))
        starts, inside, levels = times[rows], (times[rows] + times[rows + 1]) / 2, result.table[name][rows]
    assert control.min
    low, levels = np.round(InTime(case, inside).value(control.min.tree), _PLACES), np.asarray(levels).round(_PLACES)
    steps = np.column_stack([levels, levels > np.ceil(low), inside < case.problem.act_until])
    for at in np.flatnonzero(np.diff(steps, axis=0, prepend=np.nan).any(axis=1) | bool(control.at)):
        yield float(starts[at]), float(levels[at]), bool(steps[at, 1]), bool(steps[at, 2])


def dwells_after(result: Result) -> dict[str, Dwell]:
    """Where each whole control stands in its least times on and off, at the end of the run."""
    dwells = dict(result.case.dwells)
    for name in dwells:
        for time, _, on, _ in _steps(result, name):
            dwells[name] = dwells[name].after(time, on)
    return dwells


def breaches(result: Result) -> list[Note]:
    """For each whole control, the first time that it takes a fraction or switches too soon."""
    if not result.table:
        return []
    found = []
    for name, dwell in result.case.dwells.items():
        for time, level, on, acting in _steps(result, name):
            when = when_text(result.case.problem, time)
            if level % 1:
                found.append(Note(Code.FRACTION, name, {"level": level, "when": when}))
                break
            if acting and not dwell.allows(time, on):
                key, least = ("stay_on", dwell.stay_on) if dwell.on else ("stay_off", dwell.stay_off)
                found.append(Note(Code.TOO_SOON, name, {"key": key, "least": least, "when": when}))
                break
            dwell = dwell.after(time, on)
    return found
