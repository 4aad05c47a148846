"""What solve and simulate print, and how long they take."""

import sys
import time
from pathlib import Path

import pytest
from support import toy, written

from collocate_dengue import load_solution
from collocate_dengue.cli.app import main
from collocate_dengue.solver import clock

RELEASES = """
[time]
start = 2021-01-03
end = 70
unit = "day"
[inputs]
rain = { file = "rain.csv", column = "mm" }
[states]
x = 0
[controls]
c = { min = 0, max = 5, at = "release" }
k = { min = 0, max = 2, constant = true }
[events.release]
at = [7, 14]
jump = { x = "x + c" }
[dynamics]
x = "k*rain"
[objective]
maximize = "final(x)"
"""


@pytest.fixture
def printed(monkeypatch, capsys):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["", *map(str, arguments), "--no-plot", "--out", "run"])
        with pytest.raises(SystemExit):
            main()
        return " ".join("".join(capsys.readouterr()).split())

    return command


def test_the_plan_and_what_was_read_are_printed_and_drawn(printed):
    Path("rain.csv").write_text("date,mm\n2021-01-01,1\n2021-02-01,1\n2021-03-01,1\n2021-04-01,1\n")
    said = printed("solve", written(RELEASES))
    for words in ("Input rain: Read 4 rows of 'mm'", "release 14 2021-01-17 5", "k: 2 (at maximum)", "met 1 optimum"):
        assert words in said
    figure = load_solution("run").plot()
    figure.draw_without_rendering()
    stems = figure.axes[0]
    assert stems.lines[0].get_xydata().ravel() == pytest.approx([7, 5, 14, 5])
    assert "k = 2" in figure.get_suptitle()
    assert (
        dict(zip((it.get_text() for it in stems.get_xticklabels()), stems.get_xticks(), strict=True))["Feb\n2021"] == 29
    )


def test_with_several_optima_a_better_one_may_exist(printed):
    problem = toy("u", "integral(u^2)/10 + final((x^2 - 1)^2 + x/10)", control="{ min = -2, max = 2 }", x=0)
    assert "2 distinct optima" in (said := printed("solve", problem))
    assert "A better one may exist" in said


def test_a_long_solve_shows_its_stage_and_keeps_to_the_limit(printed, monkeypatch):
    monkeypatch.setattr(clock, "_FIRST_NEWS", 0.1)
    started = time.monotonic()
    said = printed("solve", "pongsumpun", "--every", 0.5, "--starts", 1000, "--time-limit", 1.5)
    assert time.monotonic() - started < 8
    assert "Solving pongsumpun (time limit 1.5 s): " in said
