"""Counts, inputs and the problem lie on one calendar. The rain on a day is the number of days since 1 January."""

import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest
from support import written

from collocate_dengue import InputError, fit, simulate

RAINY = """
[time]
{time}
unit = "day"
[parameters]
c = 1
first = 5
[inputs]
rain = {{ file = "rain.csv", column = "mm" }}
[states]
x = 0
[dynamics]
x = "c*rain"
[outputs]
wet = "final(x)"
"""
FLAT = '[time]\nend = 200\nunit = "{unit}"\n[parameters]\nc = 1\n[states]\nx = 1\n[dynamics]\nx = "0"\n'
QUICK = {"estimate": {"c": "0:99"}, "starts": 1, "refits": 0, "plot": False}


def fit_rain(time, observe="c*rain"):
    written("date,mm\n" + "".join(f"{date(2021, 1, 1) + timedelta(day)},{day}\n" for day in range(85)), "rain.csv")
    counts = written("date,cases\n2021-03-02,120\n2021-03-09,134\n2021-03-16,148\n2021-03-23,162\n", "d.csv")
    return fit(written(RAINY.format(time=time)), counts, observe=observe, out="runs/out", **QUICK)


@pytest.mark.parametrize(
    ("time", "first", "kept", "wet"),
    [
        ("end = 10", 0, {"start": date(2021, 3, 2)}, 70**2 - 60**2),
        ("start = 5\nend = 15", 5, {"start": 5, "date": date(2021, 3, 2)}, 70**2 - 60**2),
        ('start = "first"\nend = 15', 5, {"start": 5, "date": date(2021, 3, 2)}, 70**2 - 60**2),
        ("start = 2021-02-20\nend = 20", 10, {"start": date(2021, 2, 20)}, 70**2 - 50**2),
        ("end = 80", 0, {"end": 21}, 81**2 - 60**2),
    ],
)
def test_dated_rain_lines_up_with_dated_counts(time, first, kept, wet):
    found = fit_rain(time)
    assert found.summary["estimates"]["c"]["value"] == pytest.approx(2)
    assert (found.table["t"][0], found.table["date"][0]) == (first, "2021-03-02")
    assert kept.items() <= tomllib.loads(Path("runs/out/fitted.toml").read_text())["time"].items()
    assert simulate("runs/out/fitted.toml").outputs["wet"] == pytest.approx(wet)


def test_rows_before_the_start_are_left_out_aloud():
    found = fit_rain("start = 2021-03-09\nend = 10")
    assert list(found.table["t"]) == [0, 7, 14]
    assert "1 of the rows begin before" in found.summary["warnings"][0]
    with pytest.raises(InputError, match="before the problem's start, 2021-03-24"):
        fit_rain("start = 2021-03-24\nend = 1")


def test_an_input_that_ends_within_the_last_period_is_named():
    assert any("rain ends within" in it for it in fit_rain("end = 10", "integral(c*rain)").summary["warnings"])


def test_a_month_lasts_as_long_as_it_does():
    counts = written("year,month,cases\n2021,1,310\n2021,2,280\n2021,3,310\n2021,4,300\n", "d.csv")
    found = fit(written(FLAT.format(unit="day")), counts, observe="integral(c*x)", **QUICK)
    assert list(found.table["model"]) == pytest.approx([310, 280, 310, 300])


def test_plain_years_keep_their_even_steps():
    counts = written("year,cases\n2019,5\n2020,5\n2021,5\n", "d.csv")
    found = fit(written(FLAT.format(unit="year")), counts, observe="integral(c*x)", **QUICK)
    assert list(found.table["t"]) == [0, 1, 2]
    assert list(found.table["model"]) == pytest.approx([5, 5, 5])
