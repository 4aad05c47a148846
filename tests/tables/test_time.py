"""Weeks, periods and limits."""

from datetime import date
from pathlib import Path

import pytest

from collocate_dengue import InputError
from collocate_dengue.tables.grid import read_grid
from collocate_dengue.tables.timing.moments import read_moments
from collocate_dengue.tables.units import unit_name


def days(times):
    return " ".join(date.fromordinal(int(time)).isoformat() for time in times)


def rows(header, times):
    return header + "\n" + "".join(f"{time},{n}\n" for n, time in enumerate(times.split(), 1))


@pytest.mark.parametrize(
    ("content", "selection", "expected"),
    [
        (rows("iso_year,iso_week,n", "2015,52 2016,1"), {}, "2015-12-21 2016-01-04"),
        (rows("year,epiweek,n", "2014,52 2015,1"), {}, "2014-12-21 2015-01-04"),
        (rows("year,week,n", "2015,52 2016,1"), {}, "2015-12-27 2016-01-03"),
        (rows("year,week,n", "2014,52 2015,1"), {}, "2014-12-22 2014-12-29"),
        (rows("year,week,n", "2015,53 2016,1"), {}, "2015-12-28 2016-01-04"),
        (rows("year,epiweek,n", "2015,52 2016,1"), {"weeks": "iso"}, "2015-12-21 2016-01-04"),
        (rows("Cases by ISO week\nyear,week,n", "2021,1 2021,2"), {}, "2021-01-04 2021-01-11"),
        ("ISO week,2021-W01,2021-W02\nPorto,1,2\n", {}, "2021-01-04 2021-01-11"),
        (rows("year,week,n", "2016,51 2017,52 2017,1"), {"weeks": "iso"}, "2016-12-19 2016-12-26 2017-01-02"),
        (rows("year,week,n", "2019,52 2019,1 2020,2"), {"weeks": "iso"}, "2019-12-23 2019-12-30 2020-01-06"),
        ("year,week,n\n2018,52,1\n2018,53,0\n2019,1,2\n", {}, "2018-12-23 2018-12-30"),
        ("year,week,n\n2021,1,1\n2021,52,2\n2021,53,0\n", {}, "2021-01-03 2021-12-26"),
        ("year,week,n\n2020,52,1\n2020,53,0\n2021,1,2\n", {}, "2020-12-20 2020-12-27 2021-01-03"),
    ],
)
def test_weeks_begin_on_the_right_day(read, content, selection, expected):
    assert days(read(content, **selection).times) == expected


def test_a_week_53_that_no_calendar_has_is_pointed_out(read):
    series = read(rows("year,week,n", "2018,52 2018,53 2019,1"))
    assert days(series.times) == "2018-12-23 2018-12-30 2019-01-06"
    assert "53 of 2018" in series.warnings[0]


@pytest.mark.parametrize(
    ("times", "period", "lengths", "gaps"),
    [
        ("2020-01-01 2020-02-01 2020-05-01", "month", [31, 29, 31], [2]),
        ("2020-01 2020-03 2020-05", "month", [31, 31, 31], [1, 1]),
        ("2020-01-01 2020-04-01 2020-07-01", "3 months", [91, 91, 92], []),
        ("2019-01-01 2020-01-01 2022-01-01", "year", [365, 366, 365], [1]),
        ("2021-W01 2021-W03 2021-W05", "week", [7, 7, 7], [1, 1]),
        ("2021-01-03 2021-01-17 2021-01-31 2021-02-07", "week", [7, 7, 7, 7], [1, 1]),
        ("2021-01-03 2021-01-17 2021-01-31", "2 weeks", [14, 14, 14], []),
        ("2021-01-03 2021-01-04 2021-01-05", "day", [1, 1, 1], []),
        ("2021-01-03 2021-01-06 2021-01-11 2021-01-19", "irregular", [3, 5, 8, 3], []),
    ],
)
def test_a_period_lasts_as_long_as_it_does(read, times, period, lengths, gaps):
    series = read(rows("when,n", times))
    assert series.period == period
    assert [end - time for time, end in zip(series.times, series.ends, strict=True)] == lengths
    assert [count for _, count in series.gaps] == gaps


def test_a_column_of_ends_is_believed(read):
    series = read("start,end,n\n2021-01-01,2021-01-02,1\n2021-01-03,2021-01-09,2\n2021-01-20,2021-01-24,3\n")
    assert days(series.ends) == "2021-01-03 2021-01-10 2021-01-25"


def test_what_was_read_is_described(read):
    assert read("month,n\n2020-01,3\n2020-02,\n2020-03,4\n").describe() == {
        "column": "n",
        "rows": 2,
        "first": "2020-01-01",
        "last": "2020-03-01",
        "from_date": "2020-01-01",
        "to_date": "2020-03-31",
        "period": "month",
        "total": 7,
        "gaps": [{"after": "2020-01-01", "missing": 1}],
        "guesses": [],
        "warnings": [],
    }


SUNDAYS = rows("date,n", "2020-12-20 2020-12-27 2021-01-03 2021-01-10 2021-01-17")
MONDAYS = rows("date,n", "2020-12-21 2020-12-28 2021-01-04 2021-01-11 2021-01-18")
NUMBERED = "2020,52 2020,53 2021,1 2021,2 2021,3"
MONTHS = rows("month,n", "2020-11 2020-12 2021-01 2021-02 2021-03")


@pytest.mark.parametrize(
    ("content", "first", "last", "values"),
    [
        (SUNDAYS, "2020-12-27", "2021-01-10", [2, 3, 4]),
        (SUNDAYS, "2020-12-28", None, [3, 4, 5]),
        (SUNDAYS, None, "2021-01-09", [1, 2, 3]),
        (SUNDAYS, "2021", None, [3, 4, 5]),
        (SUNDAYS, None, "2020", [1, 2]),
        (SUNDAYS, "2020-W53", "2021-W02", [2, 3, 4]),
        (MONDAYS, "2020-W53", "2021-W02", [2, 3, 4]),
        (SUNDAYS.replace("date", "week ending"), "2020-12-27", "2021-01-10", [2, 3, 4]),
        (rows("year,iso_week,n", NUMBERED), "2021-01-10", "2021-01-10", [3]),
        (rows("year,epi_week,n", NUMBERED), "2021-01-10", "2021-01-10", [4]),
        (rows("year,week,n", NUMBERED), "202053", "2021-W01", [2, 3]),
        (rows("year,week,n", "2018,52 2019,1 2019,2"), "2019", "2019", [2, 3]),
        (rows("date,SE,n", "2021-01-02,202101 2021-01-09,202102 2021-01-16,202103"), "202102", None, [2, 3]),
        (rows("date,year,week,n", "2020-12-26,2021,1 2021-01-02,2021,2 2021-01-09,2021,3"), "2021-W02", None, [2, 3]),
        (MONTHS, "2020-12", "2021-02", [2, 3, 4]),
        (MONTHS, "Dec 2020", "Jan 2021", [2, 3]),
        (rows("week,n", "1 2 3 4"), "2", "3", [2, 3]),
        (rows("year,n", "2018 2019 2020"), "2019-01-01", "2019", [2]),
        (rows("time,n", "2021-01-01T00:00 2021-01-01T12:00 2021-01-02T00:00"), "2021-01-01 06:00", "2021-01-01", [2]),
    ],
)
def test_from_and_to(read, content, first, last, values):
    assert read(content, first=first, last=last).values == values


def test_time_starts_at_the_first_row_asked_for_even_if_it_is_empty(read):
    assert read(SUNDAYS.replace("27,2", "27,"), first="2020-12-27").origin == (737786, "2020-12-27")


def test_a_fault_outside_the_limits_does_no_harm(read):
    assert read(SUNDAYS.replace("20,1", "20,many"), first="2021").values == [3, 4, 5]


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("2021-01", "a week or a month"), ("01/02/2021", "write a date as"), ("2030", "from 2020-12-20 to 2021-01-17")],
)
def test_a_limit_that_cannot_be_used_is_refused(read, limit, cause):
    with pytest.raises(InputError, match=cause):
        read(SUNDAYS, first=limit)


@pytest.mark.parametrize(
    ("unit", "names"),
    [
        ("hour", "hours hora heures jam giờ ชั่วโมง"),
        ("day", "Day días dias jour jours hari ngày ngay วัน"),
        ("week", "weeks semana semanas semaine minggu tuần สัปดาห์"),
        ("month", "months mes meses mês mois bulan tháng เดือน"),
        ("year", "years año anos an ans année tahun năm ปี"),
        (None, "generation s t"),
    ],
)
def test_units_in_other_languages(unit, names):
    assert {unit_name(name) for name in names.split()} == {unit}


def test_times_convert_to_a_unit_in_another_language(read):
    assert read(rows("semana,n", "1 2")).factor_to("días") == 7
    assert read(SUNDAYS).factor_to("heures") == 24
    with pytest.raises(InputError, match="dates need a time unit"):
        read(SUNDAYS).factor_to("generation")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1.5\n1.5,3", ([0, 1.5], False)),
        ("2021-01-03,2021-01-10\n2021-01-10 12:00,2021-01-17", ([737793, 737800.5], True)),
        ("03/01/2021,10/01/2021\n10/01/2021,17/01/2021", ([737793, 737800], True)),
    ],
)
def test_the_moments_of_a_schedule(text, expected):
    Path("plan.csv").write_text("from,to\n" + text)
    assert read_moments(read_grid("plan.csv"), 0) == expected
