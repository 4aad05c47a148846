import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from collocate_dengue import InputError, fit, loads, simulate, table
from collocate_dengue.cli.app import main

WIDE = "place,2021-W01,2021-W02,2021-W03,2021-W04,Total\nPorto,12,,7,21,40\nSerra,1,3,2,1,9\n"
RUNNING = "year,week,n\n2021,1,2\n2021,2,4\n2021,3,6\n2021,4,x\n"
FLAT = '[time]\nend = 2\nunit = "week"\n[parameters]\nc = 1\n[states]\nx = 1\n[dynamics]\nx = "0"\n'


@pytest.fixture
def run(monkeypatch, capsys):
    def running(content, *flags):
        Path("d.csv").write_text(content)
        monkeypatch.setattr(sys, "argv", ["collocate-dengue", "table", "d.csv", "--out", "out", *flags])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return running


def test_it_prints_and_saves_what_was_read(run):
    status, said, warned = run(WIDE, "--where", "place=Porto")
    assert (status, warned) == (0, "")
    for fact in ("2021-01-03 to 2021-01-30", "period: week", "total 40", "1 after 2021-W01", "Sunday", "agrees"):
        assert fact in said
    saved = pd.read_csv("out/series.csv")
    assert dict(zip(saved.date, saved.value, strict=True)) == {"2021-01-03": 12, "2021-01-17": 7, "2021-01-24": 21}
    assert Path("out/figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_total_that_disagrees_is_a_warning(run):
    _, said, warned = run(WIDE, "--where", "place=Serra", "--json", "--no-plot")
    assert "is 9, but its rows add up to 7" in warned
    assert json.loads(said)["choices"]["places"] == {"place": ["Porto", "Serra"]}


def test_the_choices_are_listed_where_one_is_needed(run):
    status, said, error = run("city,week,cases,deaths\nA,1,5,0\nB,1,6,1\n")
    assert status == 2
    assert "--column: cases | deaths" in said and '--where "city=...": A | B' in said
    assert "Choose one with --column" in error


def test_the_reading_flags_reach_the_reader(run):
    _, said, _ = run(RUNNING, "--cumulative", "--missing", "x", "--weeks", "iso", "--json", "--no-plot")
    read = json.loads(said)["data"]
    assert (read["total"], read["from_date"], read["to_date"]) == (6, "2021-01-04", "2021-01-24")


def test_the_figure_leaves_a_gap_open():
    findings = table(pd.DataFrame({"week": [1, 2, 4], "n": [5, 3, 8]}))
    (line,) = findings.plot().axes[0].lines
    np.testing.assert_array_equal(line.get_xdata(), [1, 2, 2, 3, 3, 4, 5])
    np.testing.assert_array_equal(line.get_ydata(), [5, 5, 3, 3, np.nan, 8, 8])


def test_a_fit_remembers_how_its_table_was_read():
    Path("d.csv").write_text(RUNNING)
    reading = {"cumulative": True, "missing": ("x", -9), "weeks": "iso"}
    fit(loads(FLAT), "d.csv", observe="c*x", estimate={"c": (0, 9)}, starts=1, **reading, out="out", plot=False)
    kept = tomllib.loads(Path("out/fitted.toml").read_text())["fit"]
    assert (kept["cumulative"], kept["missing"], kept["weeks"]) == (True, ["x", "-9"], "iso")
    assert fit("out/fitted.toml").summary["estimates"]["c"]["value"] == pytest.approx(2)


def test_an_input_takes_the_same_keys():
    Path("d.csv").write_text(RUNNING)
    text = FLAT.replace('"0"', '"rain"') + '[outputs]\nwet = "final(x)"\n[inputs.rain]\nfile = "d.csv"\ncolumn = "n"\n'
    with pytest.raises(InputError, match='give missing = "x"'):
        simulate(loads(text))
    with pytest.raises(InputError, match="true or false"):
        loads(text + "cumulative = 1\n")
    run = simulate(loads(text + 'missing = "x"\ncumulative = true\nweeks = "iso"\n'))
    assert run.outputs["wet"] == pytest.approx(1 + 2 * 2)
