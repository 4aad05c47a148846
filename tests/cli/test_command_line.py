"""Exit statuses, and output on any console."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import ROOT, STARTER, edited, run, run_json, strict_json, written

from collocate_dengue import solve
from collocate_dengue.cli import app as application


def test_new_solves_as_it_stands_and_never_overwrites():
    assert run("new", "mine.toml").returncode == 0
    assert run_json("solve", "mine.toml", "--no-plot")["status"] == "optimal"
    assert run("new", "mine.toml", "--from", "dayap").returncode == 2
    assert Path("mine.toml").read_text(encoding="utf-8") == STARTER
    run("new", "copy.toml", "--from", "dayap")
    assert Path("copy.toml").read_bytes() == (ROOT / "problems/dayap.toml").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve subdio", "Did you mean 'subido'?"),
        ("solve absent.toml", "no such file"),
        ("solve subido --scenario bth", "Did you mean 'both'?"),
        ("solve subido --set B9=1", "no parameter, state or control 'B9'"),
        ("solve subido --set B1", "write NAME=VALUE"),
        ("solve subido --set B1=0,5", "write 0.5"),
        ("solve subido --set B1=1e999", "too large"),
        ("solve subido --tol 0", "--tol must lie between"),
        ("solve subido --every -1", "--every must be"),
        ("solve subido --method rk4", "no method 'rk4'"),
        ("sweep subido --vary B1=1:2", "first:last:count"),
        ("sweep subido B9", "no sweep 'B9'"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(arguments, message):
    done = run(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(Path().iterdir())


def test_json_is_alone_on_standard_output_even_with_the_solvers_log():
    done = run("solve", written(STARTER), "--json", "--verbose", "--no-plot")
    assert strict_json(done.stdout)["status"] == "optimal"
    assert "iter " in done.stderr


def test_quiet_prints_nothing():
    done = run("simulate", written(STARTER), "--quiet", "--no-plot")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_an_ascii_console_and_a_path_with_spaces_and_accents():
    problem = written(edited(STARTER, ("u = {", "ν = {"), ("- u)", "- ν)"), ("u^2", "ν^2")), "mon modèle.toml")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii", "DISPLAY": ""}
    done = run("solve", problem, "--out", "año nuevo", env=environment)
    assert done.returncode == 0, done.stderr
    assert "optimal" in done.stdout
    assert Path("año nuevo/trajectory.csv").read_text(encoding="utf-8-sig").startswith("t,S,I,R,ν,costate_S")


def test_a_scenarios_name_cannot_lead_out_of_the_folder():
    assert run("solve", written(STARTER + '[scenarios."../../../x"]'), "--no-plot").returncode == 0
    assert [path.parts[:3] for path in Path().rglob("summary.json")] == [("results", "runs", "model")]


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_quick_commands_import_nothing_heavy(argument):
    command = [sys.executable, "-X", "importtime", "-m", "collocate_dengue", argument]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"casadi", "pandas", "matplotlib", "scipy", "sympy"}


def test_a_solution_in_a_notebook():
    solution = solve(written(edited(STARTER, ("An outbreak", "<b>An outbreak"))))
    page = solution._repr_html_()
    assert "&lt;b&gt;An outbreak" in page
    assert "optimal" in page
    assert "data:image/png" in page
    assert solution.plot()._repr_png_().startswith(b"\x89PNG")


def test_folders_do_not_differ_only_in_case():
    problem = written(STARTER + "[scenarios.plan]\n[scenarios.Plan]\n")
    for scenario in ("plan", "Plan", "plan", "Plan"):
        assert run("simulate", problem, "--scenario", scenario, "--no-plot").returncode == 0
    assert len({folder.name.lower() for folder in Path("results/runs/model").iterdir()}) == 2


def test_a_folder_never_has_a_name_that_windows_reserves():
    assert run("solve", written(STARTER + "[scenarios.Con]\n"), "--scenario", "Con", "--no-plot").returncode == 0
    (folder,) = Path("results/runs/model").iterdir()
    assert folder.name.lower() != "con"


def test_windows_is_told_to_leave_a_star_alone(monkeypatch):
    given = {}
    monkeypatch.setattr(application, "app", lambda **options: given.update(options))
    application.main()
    assert given["windows_expand_args"] is False


def test_other_threads_keep_their_output_during_a_solve(capsys):
    done, count = threading.Event(), 0

    def chatter():
        nonlocal count
        while not done.wait(0.001):
            count += 1
            print("mine")

    (thread := threading.Thread(target=chatter)).start()
    solve(written(STARTER), verbose=True)
    done.set()
    thread.join()
    printed = capsys.readouterr()
    assert printed.out == "mine\n" * count
    assert "iter " in printed.err
