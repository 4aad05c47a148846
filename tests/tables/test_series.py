"""Tables as health offices publish them."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import ROOT

from collocate_dengue import InputError
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.series import read_series

DATA = ROOT.parent / "shared/data"
CLEAN = "date,cases\n2020-12-20,1200\n2020-12-27,15\n2021-01-03,7\n2021-01-17,30\n"
# Four weeks over a new year with a week 53; the week before the last is missing.
LAYOUTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "title and tags": "Weekly report\nDengue\n\n" + CLEAN.replace("cases\n", "cases\n#date,#affected\n"),
    "groups above the header": "Period,Counts\n" + CLEAN,
    "a total": CLEAN + "Total,1252\n",
    "stray spaces and case": CLEAN.replace("date,cases", " Date , CASES ").replace(",1", " , 1"),
    "an empty week": CLEAN + "2021-01-10,\n",
    "a week marked NA": CLEAN + "2021-01-10,NA\n",
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "day first": "date;cases\n20/12/2020;1.200,0\n27/12/2020;15,0\n03/01/2021;7,0\n17/01/2021;30,0\n",
    "month first": "date,cases\n12/20/2020,1200\n12/27/2020,15\n1/3/2021,7\n1/17/2021,30\n",
    "month names": 'date,cases\n20 Dec 2020,1200\n27-Dec-20,15\n"January 3, 2021",7\n17 Jan 2021,30\n',
    "iso weeks": "week,cases\n2020-W52,1200\n2020-W53,15\n2021-W01,7\n2021-W03,30\n",
    "newest first": "SE,cases\n202103,30\n202101,7\n202053,15\n202052,1200\n",
    "year and week": "year,week,cases\n2020,52,1200\n2020,53,15\n2021,1,7\n2021,3,30\n",
    "week 53 under the next year": "year,week,cases\n2020,52,1200\n2021,53,15\n2021,1,7\n2021,3,30\n",
    "a column per week": "place,W1,W2,W3,W4,W5,Total\ncases,1200,15,7,,30,1252\ndeaths,1,0,0,0,0,1\n",
}


def read(content, **selection):
    Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(Path("table.csv"), Selection.of(selection), counts=True)


def assert_is_the_clean_table(series):
    assert series.values == [1200, 15, 7, 30]
    assert (np.array(series.times) - series.times[0]) * series.factor_to("week") == pytest.approx([0, 1, 2, 4])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert_is_the_clean_table(read(LAYOUTS[layout], column="cases"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding):
    assert_is_the_clean_table(read(CLEAN.replace("cases", "São Paulo").encode(encoding), column="são paulo"))


def test_a_data_frame():
    frame = pd.read_csv(io.StringIO(LAYOUTS["an empty week"]), index_col="date", parse_dates=True)
    assert_is_the_clean_table(read_series(frame, Selection()))


def test_a_workbook():
    book = openpyxl.Workbook()
    days = [date.fromisoformat(line[:10]) for line in CLEAN.splitlines()[1:]]
    for row in [["Weekly report"], [], ["Date", "Cases"], *zip(days, [1200, 15.0, "7", 30], strict=True)]:
        book.active.append(row)
    book.save("table.xlsx")
    assert_is_the_clean_table(read_series(Path("table.xlsx"), Selection()))


@pytest.mark.parametrize(
    ("content", "flag", "answer", "values"),
    [
        ("date,n\n01/02/2020,1\n02/01/2020,2\n", "--dates", {"dates": "dmy"}, [2, 1]),
        ("date,n,m\n2020-01-01,1,5\n2020-01-08,2,6\n", "--column", {"column": "m"}, [5, 6]),
        ("date,n\n2020-01-01,1\n2020-01-01,2\n2020-01-08,4\n", "--repeated", {"repeated": "sum"}, [3, 4]),
        ("city,week,n\nA,1,1\nB,1,2\nA,2,3\nB,2,4\n", '--where "city=A"', {"where": {"City": "b"}}, [2, 4]),
        ("week;n\n1;1.234\n2;2.345\n", "--decimal", {"decimal": ","}, [1234, 2345]),
        ("onset,seen,n\n2020-01-01,2020-02-09,1\n2020-01-08,2020-02-01,2\n", "--time", {"time": "seen"}, [2, 1]),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, flag, answer, values):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, **answer).values == values


def test_a_cell_that_is_no_number_is_named_with_its_line():
    with pytest.raises(InputError, match=r"line 3: 'many' in column 'cases' is not a number"):
        read(CLEAN.replace("15", "many"))


@pytest.mark.skipif(not DATA.exists(), reason="the real case counts are not part of the project")
@pytest.mark.parametrize(
    ("file", "selection", "rows", "total"),
    [
        (
            "ph_doh_region7_2016_2021_hxl.csv",
            {"where": {"loc": "CEBU CITY"}, "from": "2016-05-15", "to": "2016-12-25", "column": "cases"},
            33,
            3747,
        ),
        (
            "ph_opendengue_national_v1_3.csv",
            {"where": {"T_res": "Week"}, "from": "2022-05-15", "to": "2022-11-27", "column": "dengue_total"},
            29,
            182437,
        ),
        (
            "singapore_moh_bulletin_2012_2022.csv",
            {"where": {"disease": "Dengue Fever"}, "from": "2020", "to": "2020"},
            53,
            35261,
        ),
        ("infodengue_sao_paulo_2023_2024.csv", {"column": "casos", "from": "202401"}, 21, 712383),
        ("dengai_labels_sj_iq.csv", {"where": {"city": "iq"}}, 520, 3934),
    ],
)
def test_real_files(file, selection, rows, total):
    series = read_series(DATA / file, Selection.of(selection), counts=True)
    assert (len(series.values), sum(series.values), series.step) == (rows, total, 7)


PIECES = [*',;\t\n\n"#.-/ 0159W', "\0", "date", "week", "year", "2020", "53", "2020-01-05", "1e999", "NA", "Total", "²"]


@settings(max_examples=400, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None)
@given(
    st.sampled_from(list(LAYOUTS.values())),
    st.lists(st.tuples(st.integers(0, 100), st.integers(0, 6), st.sampled_from(PIECES)), max_size=6),
)
def test_a_damaged_table_is_read_or_refused(text, damage):
    for place, length, piece in damage:
        text = text[:place] + piece + text[place + length :]
    try:
        series = read(text)
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert np.isfinite(series.values).all()
        assert (np.diff(series.times) > 0).all()
