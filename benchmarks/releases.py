"""Releases as events, beside the same model with a rate held in blocks; and ten times the events."""

import statistics

from measuring import header, row

from collocate_dengue import loads, solve
from collocate_dengue.solver.equations.standard_form import forget_models

MODEL = """
[time]
end = 728
[states]
F = 1e4
M = 0
[controls]
c = {{ min = 0, max = {most}, {manner} }}
[dynamics]
F = "0.12*(1 + 0.4*cos(2*pi*t/364))*F*(1 - F/15000)*F/(F + M/2) - 0.04*F + 5"
M = "{inflow} - 0.1*M"
[objective]
minimize = "integral(F) + {price}"
"""


def as_events(every):
    text = MODEL.format(most=1e4 * every, manner='at = "release"', inflow=0, price=f"total(c/2 + c^2/{1e3 * every})")
    return f'{text}[events.release]\nat = {{ from = 0, to = 727.9, every = {every} }}\njump = {{ M = "M + c" }}'


def as_blocks(every):
    return MODEL.format(most=1e4, manner=f"every = {every}", inflow="c", price="integral(c/2 + c^2/1e3)")


def seconds(text):
    """Of the solve itself: a plan in blocks is afterwards priced against the continuous one."""
    taken = []
    for _ in range(3):
        forget_models()
        solution = solve(loads(text))
        assert solution.status == "optimal", solution.reason
        taken.append(solution.summary["timings"]["solve"])
    return statistics.median(taken)


if __name__ == "__main__":
    blocks, weekly, tenfold = map(seconds, (as_blocks(7), as_events(7), as_events(0.7)))
    header("104 blocks, s", "104 releases, s", "Ratio", "1,040 releases, s", "Ratio")
    row(blocks, weekly, weekly / blocks, tenfold, tenfold / weekly)
