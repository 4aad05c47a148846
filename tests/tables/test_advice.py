"""A refusal names its line and its cause, and the flags that it suggests give the right series."""

import re

import pytest

from collocate_dengue import InputError

FLAG = re.compile(r'--([a-z]+)(?:[ =](?:"([^"]*)"|([.,](?= |$)|-?\w+)))?')
DAILY = "".join(f"{year},{month},{day},{day}\n" for year in (2020, 2021) for month in (1, 2) for day in (1, 2))


def followed(message, flags):
    """The choices that the message spells out, for each flag that is named: its first mention, or `name:n` its nth."""
    found = [(name, quoted or bare) for name, quoted, bare in FLAG.findall(message)]
    selection = {}
    for flag in flags.split():
        name, _, place = flag.partition(":")
        value = [value for other, value in found if other == name][int(place or 1) - 1]
        if name == "where":
            selection.setdefault("where", {}).update([value.split("=")])
        else:
            selection[name] = value
    return selection


CITIES = "city,sex,week,n\nA,f,1,1\nA,m,1,2\nB,f,1,4\nB,m,1,8\nA,f,2,3\nA,m,2,5\nB,f,2,0\nB,m,2,0\n"
MIXED = (
    "start_date,end_date,T_res,n\n2020-01-01,2020-12-31,Year,90\n2021-01-03,2021-01-09,Week,1\n"
    "2021-01-10,2021-01-16,Week,2\n"
)
TWELVE = "year," + ",".join(map(str, range(1, 13))) + "\n2021,1,2" + "," * 10


@pytest.mark.parametrize(
    ("content", "flags", "values", "last"),
    [
        ("date,n\n01/02/2020,1\n02/01/2020,2\n", "dates", [2, 1], "2020-02-01"),
        ("date,n\n01/02/2020,1\n03/01/2020,2\n", "dates:2", [1, 2], "2020-03-01"),
        ("date,n\n21-01-03,1\n21-01-10,2\n", "dates", [1, 2], "2021-01-10"),
        ("week;n\n1;1.234\n2;2.345\n", "decimal:2", [1234, 2345], "2"),
        ("week,n\n1,1\n2,s/i\n3,3\n", "missing", [1, 3], "3"),
        (CITIES, "where where:2", [1, 3], "2"),
        (CITIES, "repeated", [15, 8], "2"),
        ("code,week,n\n11,1,1\n12,1,2\n11,2,3\n12,2,4\n", "where", [1, 3], "2"),
        ("city,age,week,n\nA,x,1,1\nA,x,1,2\nB,x,1,4\nA,y,2,3\n", "where repeated", [3, 3], "2"),
        ("week,n\n1,5\n1,5\n2,6\n", "repeated", [5, 6], "2"),
        ("PARAMETER,YEAR,JAN,FEB\nT2M,2021,20,21\nRH2M,2021,80,81\n", "where", [20, 21], "2021-02-01"),
        (MIXED, "where", [1, 2], "2021-01-10"),
        ("onset,seen,n\n2020-01-01,2020-02-09,1\n2020-01-08,2020-02-01,2\n", "time", [1, 2], "2020-01-08"),
        ("year,epiweek,n\n2015,53,1\n2016,1,2\n", "weeks", [1, 2], "2016-W01"),
        ("Jahr,week,n\n2020,1,1\n2020,2,2\n2021,1,3\n2021,2,4\n", "time", [1, 2, 3, 4], "2021-W02"),
        ("year,Monat,Tag,n\n" + DAILY, "time", [1, 2] * 4, "2021-02-02"),
        ("year,month,Tag,n\n" + DAILY, "time", [1, 2] * 4, "2021-02-02"),
        ("year,J,n\n2021,100,1\n2021,101,2\n", "time", [1, 2], "2021-04-11"),
        ("year,month,week,n\n2021,1,1,1\n2021,1,2,2\n2021,2,1,4\n2021,2,2,8\n", "time repeated", [3, 12], "2021-02-01"),
        ("when,n\nJan-20,1\nJan-21,2\nJan-22,3\n", "time", [1, 2, 3], "2022-01-01"),
        (TWELVE, "time", [1, 2], "2021-W02"),
        (TWELVE, "time:2", [1, 2], "2021-02-01"),
    ],
)
def test_following_the_advice_gives_the_right_series(read, content, flags, values, last):
    chosen = {"column": "n"} if ",n\n" in content else {}
    with pytest.raises(InputError, match=r"table\.csv") as refusal:
        read(content, **chosen)
    series = read(content, **chosen, **followed(str(refusal.value), flags))
    assert (series.values, series.labels[-1]) == (values, last)


@pytest.mark.parametrize(("flags", "last"), [("time", "2021-W02"), ("time:2", "2021-02-01")])
def test_numbers_beside_a_year_are_not_guessed_to_be_weeks(read, flags, last):
    content = "a,b,n\n2021,1,5\n2021,2,6\n"
    with pytest.raises(InputError, match="weeks or months") as refusal:
        read(content, time="a,b")
    assert read(content, **followed(str(refusal.value), flags)).labels[-1] == last


def test_a_guess_can_be_overruled_as_it_says(read):
    content = "period,n\n2021-01,5\n2021-02,6\n"
    assert read(content, **followed(" ".join(read(content).guesses), "time")).labels == ["2021-W01", "2021-W02"]
    content = "week,n\n1,5\n2,9999\n3,6\n"
    assert read(content, **followed(read(content).warnings[0], "missing")).values == [5, 6]


@pytest.mark.parametrize(
    "content",
    [
        "year,Monat,Tag,n\n" + DAILY,
        "PARAMETER,YEAR,JAN,FEB\nn,2021,20,21\nRH2M,2021,80,81\n",
        "week,n\n1,1\n2,2\n3,3\n1,4\n2,5\n3,6\n",
    ],
)
def test_pooling_is_not_suggested_where_it_would_be_wrong(read, content):
    with pytest.raises(InputError, match="several rows") as refusal:
        read(content, column=None if "JAN" in content else "n")
    assert "--repeated" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "selection", "cause"),
    [
        ("place,SE 01,SE 02,SE 03\nPorto,1,2,3\n", {"column": "deaths"}, "no row called 'deaths'"),
        ("place,Jan,Fve,Mar,Apr\nPorto,1,2,3,4\n", {}, "line 1: the column 'Fve' stands among the months"),
        ("year,Nov,Dec,Jan,Feb\n2020,1,2,3,4\n", {}, "line 1: the months in the header begin again"),
        ("2021-01-03,1\n2021-01-10,2\n2021-01-17,3\n", {}, "line 1: has no header row"),
        ("week,n\n51,1\n52,2\n1,3\n", {}, "line 4: the weeks in 'week' run over a new year"),
        ("month,n\nNov,1\nDec,2\nJan,3\n", {}, "line 4: the months in 'month' run over a new year"),
        ("year,week,n\n2020,51,1\n2020,52,2\n2020,1,3\n2020,2,3\n", {}, "line 4: 'week' begins again here"),
        ("year,month,n\n2020,11,1\n,12,2\n,1,3\n", {}, "line 4: 'month' begins again here"),
        ("year,week,n\n2017,53,1\n2018,53,2\n", {}, "line 2: week 53 of 2017 has a value"),
        ("year,week,n\n2018,52,1\n2018,53,2\n", {"weeks": "epi"}, "line 3: week 53 of 2018 has a value"),
        ("year,month,day,n\n2021,2,28,1\n2021,2,29,2\n", {}, "line 3: month 2 of 2021 has no day 29"),
        ("year,doy,n\n2021,365,1\n2021,366,2\n", {}, "line 3: 2021 has no day 366"),
        ("month,day,n\n1,30,1\n1,31,2\n2,1,3\n", {}, "but no year"),
        ("date,n\n13/01/2021,1\n01/14/2021,2\n01/02/2021,3\n", {}, "line 3: column 'date' mixes two orders"),
        ("date,n\n2021-01-03,1\n2021-02,2\n2021-03-01,3\n", {}, "line 3: '2021-02' .* is not written like"),
        ("season,n\n2018/19,1\n2019/20,2\n", {}, "line 2: '2018/19' .* is a season"),
        ("date,n\n2021-01-03,1\n2021-01-10,2\n,9\n", {}, "line 4: this row has no time"),
        ("week,n\n1,many\n2,2\n3,3\n", {}, "line 2: 'many'"),
        ("week,n\n1,1\n2,#DIV/0!\n3,3\n", {}, "line 3: '#DIV/0!'"),
        ('week,n,note\n1,1,"a\n2,2,b\n3,3,c\n4,4,d\n', {}, "line 2: a quote is left open"),
        ("week,n\n1,9\n2,5\n3,7\n4,2\n", {"cumulative": True}, "no running total"),
        ("week,n\n1,1\n2,2\n", {"column": "week"}, "'week' is the time"),
        ("<html><table><tr><td>1</td></tr></table>", {}, "is a web page"),
        ("week,n\n1,1\n", {"weeks": "sunday"}, "--weeks must be 'iso' or 'epi'"),
        ("week,n\n1,1\n", {"cumulative": "no"}, "--cumulative must be true or false"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, selection, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **selection)
