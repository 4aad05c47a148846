"""Workbooks, DataFrames, tables that are not series, and the survey of a table."""

import subprocess
import sys
import zipfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from collocate_dengue import InputError
from collocate_dengue.tables.grid import read_grid
from collocate_dengue.tables.numbers import read_numbers
from collocate_dengue.tables.selection import Selection
from collocate_dengue.tables.survey import survey


def xlsx(rows, merged=(), from_1904=False):
    """`merged` holds (first row, last row, first column, last column), counted from 0."""
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save("book.xlsx")
    return Path("book.xlsx")


def xls(rows, merged=(), from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Sheet")
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            if value is not None:
                style = xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(value, date) else "General")
                sheet.write(line, column, value, style)
    sheet.merged_ranges.extend(merged)
    book.save("book.xls")
    return Path("book.xls")


both_formats = pytest.mark.parametrize("save", [xlsx, xls])


@both_formats
@pytest.mark.parametrize("from_1904", [False, True])
def test_both_date_systems(read, save, from_1904):
    rows = [("Date", "n"), (date(2021, 1, 3), 1.234), (datetime(2021, 1, 3, 12), 2)]
    series = read(save(rows, from_1904=from_1904))
    assert (series.times, series.values) == ([737793, 737793.5], [1.234, 2])
    serial = 42737 if from_1904 else 44199
    assert read(save([("Date", "n"), (serial, 1), (serial + 7, 2)], from_1904=from_1904)).times == [737793, 737800]


@both_formats
def test_merged_cells(read, save):
    rows = [["Dengue"], ["Week", "Cases", "Place", "Area", "Year"], [51, 12, "A", "a", 2021], [52, 30, "A", "a"]]
    rows += [[1, 7, "A", "a", 2022], [2, 21, "A", "a"]]
    series = read(save(rows, merged=[(0, 0, 0, 4), (2, 3, 4, 4), (4, 5, 4, 4)]))
    assert (series.labels, series.values) == (["2021-W51", "2021-W52", "2022-W01", "2022-W02"], [12, 30, 7, 21])


@both_formats
def test_one_count_merged_over_two_weeks_is_not_counted_twice(read, save):
    with pytest.raises(InputError, match=r"line 3: .* merged"):
        read(save([("Week", "n"), (1, 12), (2, None), (3, 7)], merged=[(1, 2, 1, 1)]))


def with_stored(path, cell):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("stored.xlsx", "w") as copy:
        for name in source.namelist():
            text = source.read(name).decode()
            if "sheet1" in name:
                start = text.index('<c r="B3"')
                text = text[:start] + cell + text[text.index("</c>", start) :]
            copy.writestr(name, text)
    return Path("stored.xlsx")


def test_formulas(read):
    path = xlsx([("Week", "n"), (1, 12), (2, "=10+20"), (3, "#N/A"), (4, 21)])
    for uncalculated in (path, with_stored(path, '<c r="B3"><f>10+20</f><v>0</v>')):
        with pytest.raises(InputError, match=r"line 3: .* formula with no stored value"):
            read(uncalculated)
    assert read(with_stored(path, '<c r="B3"><f>10+20</f><v>30</v>')).values == [12, 30, 21]
    assert read(with_stored(path, '<c r="B3" t="str"><f>""</f><v></v>')).values == [12, 21]


def test_a_formula_with_no_value_in_an_old_workbook_is_named(read):
    series = read(xls([("Week", "n"), (1, 12), (2, xlwt.Formula("10+20")), (3, 7)]))
    assert "Formulas with no stored value, the first on line 3" in series.guesses[0]


def test_several_sheets(read):
    book = openpyxl.Workbook()
    for name, count in (("North", 1), ("South", 2)):
        page = book.create_sheet(name)
        for row in [("week", "n"), (1, count), (2, count)]:
            page.append(row)
    book.save("book.xlsx")
    with pytest.raises(InputError, match='--sheet "North"'):
        read(Path("book.xlsx"))
    assert read(Path("book.xlsx"), sheet="south").values == [2, 2]
    assert survey("book.xlsx", Selection()) == {"sheets": ["Sheet", "North", "South"], "columns": [], "places": {}}
    assert survey("book.xlsx", Selection(sheet="North"))["columns"] == ["n"]


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "float32", "object", "string"])
def test_what_a_data_frame_calls_missing(read, dtype):
    counts = pd.Series([1, None, 3], dtype="Int64").astype(dtype)
    series = read(pd.DataFrame({"n": counts.array}, index=pd.period_range("2021-01", periods=3, freq="M")))
    assert (series.labels, series.values) == (["2021-01-01", "2021-03-01"], [1, 3])


@pytest.mark.parametrize(
    ("text", "header", "first_column"),
    [
        (",b,c\n0,5,6\n1,7,8\n", "b|c", "5|7"),
        ('"","b"\n"1",5\n"2",7\n', "b", "5|7"),
        (",Unnamed: 0,b\n0,4,5\n1,5,7\n", "b", "5|7"),
        (",b\n1,5\n3,7\n", "|b", "1|3"),
        ("id,b\n0,5\n1,7\n", "id|b", "0|1"),
        (",port,hill\nport,0.9,0.1\nhill,0.2,0.8\n", "|port|hill", "port|hill"),
        (",1,2\n1,0.9,0.1\n2,0.2,0.8\n", "|1|2", "1|2"),
        ("Time spent\n,1,2,3\n1,1,0,0\n2,0,1,0\n3,0,0,1\n", "|1|2|3", "1|2|3"),
        ("I[port,2],b\n1,2\n", "I[port,2]|b", "1"),
        ('"I[port,2]";b\n1;2\n', "I[port,2]|b", "1"),
        ("b\n0,5\n0,7\n", "b", "0,5|0,7"),
        ("district\nSan Juan\nFonte Boa\nTotal Norte\n", "district", "San Juan|Fonte Boa|Total Norte"),
        ("district,N\nNote,1\nFonte,5\nSum,3\nTotal,4\n", "district|N", "Note|Fonte|Sum|Total"),
        ("district,N\nA,\nB,5\nC,\n", "district|N", "A|B|C"),
        ("district,N\nA,1\nB,5\nTotal,6\n\nSource: the census, 2020\n", "district|N", "A|B"),
        ("district,zone\nA,north\nB,south\nFonte: IBGE\n", "district|zone", "A|B"),
        ("b,c\nper day,people\n1,2\n3,4\nTotal,9\n", "b|c", "1|3"),
    ],
)
def test_a_table_that_is_no_series(text, header, first_column):
    Path("grid.csv").write_text(text)
    grid = read_grid("grid.csv")
    assert (grid.header, grid.cells(0)) == (header.split("|"), first_column.split("|"))


def test_row_heads_are_kept_on_request():
    Path("grid.csv").write_text(",a,b\n1,5,6\n2,7,8\n")
    assert read_grid("grid.csv", row_heads=True).cells(0) == ["1", "2"]


def test_a_matrix_in_a_data_frame():
    grid = read_grid(pd.DataFrame([[0.125, 0.875], [0.5, 0.5]], index=["port", "hill"], columns=["port", "hill"]))
    assert (grid.header, grid.cells(0), read_numbers(grid, 1, ",")) == (
        ["", "port", "hill"],
        ["port", "hill"],
        [0.125, 0.5],
    )


@pytest.mark.parametrize(
    ("text", "where", "columns", "places"),
    [
        (
            "state,city,year,week,cases,deaths\nX,A,2021,1,5,0\nX,B,2021,1,6,0\nY,C,2021,1,7,1\n",
            {"state": "X"},
            ["cases", "deaths"],
            {"state": ["X", "Y"], "city": ["A", "B"]},
        ),
        ("PARAMETER,YEAR,JAN,FEB\nT2M,2021,20,21\nRH,2021,80,81\n", {}, ["T2M", "RH"], {"PARAMETER": ["T2M", "RH"]}),
        ("week,2020,2021\n1,5,6\n2,7,8\n", {}, ["2020", "2021"], {}),
        ("code,t,n\n7,1,1\n8,1,2\n7,2,3\n8,2,4\n7,3,5\n8,3,6\n", {}, ["code", "n"], {"code": ["7", "8"]}),
        ("name,n\nA,1\nB,2\n", {"name": "Z"}, ["n"], {"name": ["A", "B"]}),
    ],
)
def test_the_survey_lists_the_choices(text, where, columns, places):
    Path("table.csv").write_text(text)
    assert survey("table.csv", Selection(where=where)) == {"sheets": [], "columns": columns, "places": places}


def test_importing_the_reader_loads_no_heavy_library():
    script = (
        "import sys, collocate_dengue.tables.series, collocate_dengue.tables.survey;"
        "print([name for name in ('babel', 'openpyxl', 'xlrd', 'pandas') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
