"""Codes, dashes, totals and running totals; and what the reader says of each."""

from pathlib import Path

import pytest

from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.series import read_by_place


def weekly(*cells, foot="", title="n"):
    return f"week;{title}\n" + "".join(f"{week};{cell}\n" for week, cell in enumerate(cells, 1)) + foot


@pytest.mark.parametrize(
    ("content", "selection", "values", "guess"),
    [
        (weekly(20, -999, "-999.0", 21), {}, [20, 21], "-999 was read as missing, in 2 rows"),
        ("Missing value: -88\n" + weekly(20, -88, 21), {}, [20, 21], "-88 was read as missing"),
        (weekly(-70, -99, -120), {"counts": False}, [-70, -99, -120], None),
        (weekly(2, "s/i", "88,0", 3), {"missing": ["S/I", 88]}, [2, 3], "decimal"),
        (weekly(2, 88, "#N/A", 3), {"missing": 88}, [2, 3], None),
        (weekly("-", 2, 3, foot="Total;5"), {}, [0, 2, 3], "dash was read as zero"),
        (weekly("-", 2, 3, foot="Fonte: Sinan Net"), {}, [0, 2, 3], "as TabNet writes it"),
        (weekly("-", 2, 3, foot="Total;5"), {"missing": "-"}, [2, 3], "agrees"),
        (weekly("-", 0, 3, foot="Total;3"), {}, [0, 3], "dash was read as missing"),
        (weekly(1, 2, foot=";3"), {}, [1, 2], "total on line 4, 3, agrees"),
        (weekly(1, 2, 4, foot="Total (all weeks);7"), {"last": "2"}, [1, 2], "7, agrees"),
        (weekly(1, 2, foot="Em branco/ign;4\nTotal;7"), {}, [1, 2], "no known date was left out: 4"),
        (weekly("20,5", "21,1", foot="Total;20,8"), {"counts": False}, [20.5, 21.1], "comma"),
        (
            "year,month,n\n2020,12,1\nTotal 2020,,1\n2021,1,2\n2021,2,4\n2021,Total,6\nTotal,,7",
            {},
            [1, 2, 4],
            "3 totals",
        ),
        (weekly("1.234", 987, foot="Fonte: Datasus"), {}, [1234, 987], "'1.234' for 1234"),
        (weekly("1 234,5", "1\u202f000"), {}, [1234.5, 1000], "comma"),
        ("date,n\n13/01/2021,1\n14/01/2021,2", {}, [1, 2], "day first, as '13/01/2021' shows"),
        ("date,n\n2564-01-01,1\n2564-01-02,2", {}, [1, 2], "2564 of the Buddhist era was read as 2021"),
        ("year,week,n\n2021,1,1\n2021,2,2", {}, [1, 2], "give --weeks iso"),
        ("place,W1,W2\nA,1,2\nB,3,4\nTotal,4,6", {"repeated": "sum"}, [4, 6], "total the others"),
        ("place,W1,W2\nA,1,2\nB,3,4\n,4,6", {"repeated": "sum"}, [4, 6], "total the others"),
        ("place,W1,W2\nA,1,2\nB,3,4\nTotal,4,6", {"where": {"place": "total"}}, [4, 6], "'W1' to 'W2'"),
        ("place,week,n\nA,1,1\nFonte Boa,1,2\nFonte Boa,2,3", {"where": {"place": "Fonte Boa"}}, [2, 3], None),
        ("place,week,n\nA,1,1\nB,1,2\nA,2,3\nB,2,NA", {"repeated": "sum"}, [3], None),
    ],
)
def test_what_is_guessed_is_told(read, content, selection, values, guess):
    series = read(content, **selection)
    assert (series.values, series.warnings) == (values, [])
    assert any(guess in told for told in series.guesses) if guess else series.guesses == []


@pytest.mark.parametrize(
    ("content", "selection", "warning"),
    [
        (weekly(1, 2, foot="Total;4"), {}, "total on line 4 is 4, but its rows add up to 3"),
        (weekly(1000, 2000, foot="Total;3001"), {}, "is 3001"),
        ("place,W1,W2,Total\nA,1,2,9", {}, "is 9, but its rows add up to 3"),
        ("place,W1,W2\nA,1,2\nB,3,4\nTotal,4,7", {"repeated": "sum"}, "other rows add up to 6"),
        ("place,W1,W2\nA,1,2\nB,3,4\nPeru,4,6", {"repeated": "sum"}, "counts each case twice"),
        (weekly(1, "-", 2), {}, "If it means zero"),
        (weekly(1, 9999, 2), {}, "--missing=9999"),
        (weekly(1, -1, 2), {}, "--missing=-1"),
        (weekly(3, 8, 17, 37, 37, 78, 90), {}, "--cumulative"),
        (weekly(3, 8, title="Casos acumulados"), {}, "--cumulative"),
        ("month,n\n2020-09,5\n2020-10,9\n2020-11,20\n2020-12,22\n2021-01,1\n2021-02,4\n2021-03,9", {}, "within a year"),
    ],
)
def test_what_looks_wrong_is_pointed_out(read, content, selection, warning):
    (said,) = read(content, **selection).warnings
    assert warning in said


def test_a_rising_series_is_left_alone_once_the_user_has_spoken(read):
    rising = weekly(3, 8, 17, 37, 78, 90)
    assert read(rising, cumulative=False).warnings == read(rising, counts=False).warnings == []


def monthly(text):
    return "month,n\n" + "\n".join(text.split())


@pytest.mark.parametrize(
    ("content", "selection", "new"),
    [
        (weekly(30, 38, 38, 47), {}, {"1": 30, "2": 8, "3": 0, "4": 9}),
        (weekly(3, 8, 17), {"first": "2"}, {"2": 5, "3": 9}),
        (weekly(3, 8, "", 17, 20), {}, {"1": 3, "2": 5, "5": 3}),
        (weekly(3, 8, 7, 17), {}, {"1": 3, "2": 5, "4": 10}),
        (monthly("2020-11,900 2020-12,950 2021-01,4 2021-02,10"), {}, {"2020-12": 50, "2021-01": 4, "2021-02": 6}),
        (monthly("2020-11,2 2020-12,9 2021-01,14"), {}, {"2020-11": 2, "2020-12": 7, "2021-01": 5}),
        (monthly("2020-01,9 2020-02,20 2021-02,4 2021-03,5"), {}, {"2020-01": 9, "2020-02": 11, "2021-03": 1}),
        (
            monthly("2019-11,50 2019-12,60 2020-01,1 2020-12,1 2021-01,5"),
            {},
            {"2019-12": 10, "2020-01": 1, "2020-12": 0, "2021-01": 5},
        ),
        ("date,n\n2019-12-15,80\n2019-12-22,90\n2019-12-29,93\n2020-01-05,2", {}, {"2019-12": 3, "2020-01": 2}),
    ],
)
def test_a_running_total_is_differenced(read, content, selection, new):
    series = read(content, cumulative=True, **selection)
    assert {label[:7]: value for label, value in zip(series.labels, series.values, strict=True)} == new


@pytest.mark.parametrize(
    "text",
    [
        "place,year,week,n\nPort,2021,1,1\nHill,2021,1,5\nTotal,2021,1,6\nPORT,2021,2,2\nHill,2021,2,-\nHill,2021,Total,5",
        "place,2021-W01,2021-W02,Total\nPort,1,2,3\nHill,5,-,5\nTotal,6,2,8\n",
    ],
)
def test_a_series_for_each_place(text):
    Path("places.csv").write_text(text)
    found = read_by_place("places.csv", Selection(), "place", counts=True)
    assert [(place, it.values, it.times) for place, it in found.items()] == [
        ("Port", [1, 2], [737793, 737800]),
        ("Hill", [5, 0], [737793, 737800]),
    ]


def test_all_places_share_one_calendar():
    Path("places.csv").write_text("place,year,week,n\nA,2015,52,1\nA,2015,53,2\nB,2015,52,3\nC,2015,52,\n")
    found = read_by_place("places.csv", Selection(), "place")
    assert {place: it.times[0] for place, it in found.items()} == {"A": 735953, "B": 735953}
    assert found["A"].warnings == ["These have no numbers, and were left out: C."]


@pytest.mark.parametrize("header", ["week,cases²", "week²,cases", "week,cases,km²"])
def test_a_superscript_is_no_digit(read, header):
    rows = [f"{week},{value}" + ",²" * ("km" in header) for week, value in enumerate((4, 9, 2, 7), 1)]
    assert read("\n".join([header, *rows])).values == [4, 9, 2, 7]
