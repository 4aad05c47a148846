"""A figure, a font or a locked file never costs the results."""

import errno
import json
import re
import sys
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib import font_manager
from support import STARTER, edited, written

from collocate_dengue import load_solution, simulate
from collocate_dengue.cli.app import main
from collocate_dengue.presentation import solution as solution_module


def test_latex_in_the_users_settings_is_not_used():
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\undefined"}), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        simulate(written(edited(STARTER, ("Infectious", "Ill_50% & more")))).save("run")
    assert Path("run/figure.png").stat().st_size > 5000


def test_results_are_saved_before_a_figure_fails(monkeypatch):
    monkeypatch.setattr(solution_module.Solution, "plot", lambda _: 1 / 0)
    solution = simulate(written(STARTER))
    with pytest.warns(UserWarning, match="could not be drawn.*results are saved"):
        solution.save("run")
    assert load_solution("run").objective == solution.objective
    assert json.loads(Path("run/summary.json").read_text())["files"] == ["trajectory.csv"]


@pytest.fixture
def fonts(monkeypatch):
    """Only the fonts that come with Matplotlib are installed."""
    bundled = font_manager.findSystemFonts([Path(matplotlib.get_data_path(), "fonts/ttf")])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: bundled)


def test_a_missing_font_is_named(fonts):
    with pytest.warns(UserWarning, match="Install Noto Sans Thai and Noto Sans CJK"):
        simulate(written(edited(STARTER, ("An outbreak", "ไข้ 登革热")))).save("run")


def test_an_installed_font_is_used_for_letters_that_the_default_lacks(fonts):
    figure = simulate(written(edited(STARTER, ("An outbreak", "\U0001d504")))).plot()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        figure.savefig("figure.png")


def test_a_file_that_is_open_in_excel(monkeypatch, capsys):
    rename = Path.replace

    def locked(path, target):
        if target == Path("run/trajectory.csv"):
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr(sys, "argv", ["", "simulate", str(written(STARTER)), "--out", "run"])
    with pytest.raises(SystemExit, match="1"):
        main()
    spare = re.search(r"open in another program.* results are in (\S+)\.", capsys.readouterr().err)[1]
    assert load_solution(spare).status == "simulated"


def test_only_a_table_that_needs_a_byte_order_mark_has_one():
    for name, start in (("u", b"t,"), ("ν", b"\xef\xbb\xbft,")):
        simulate(written(re.sub(r"\bu\b", name, STARTER))).save(name, plot=False)
        assert Path(name, "trajectory.csv").read_bytes().startswith(start)
        assert list(load_solution(name).table)[:5] == ["t", "S", "I", "R", name]
