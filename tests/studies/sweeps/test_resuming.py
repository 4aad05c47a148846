"""Nothing finished is lost, and nothing stale is reused."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, STARTER, edited, run_json, toy, wait_for, written

from collocate_dengue import InputError, load, load_solution, sweep
from collocate_dengue.problem.cases.resolving import resolve
from collocate_dengue.solver.settings import Settings
from collocate_dengue.solver.warm_start import WarmStart
from collocate_dengue.studies.sweeps import batch
from collocate_dengue.studies.sweeps.continuation import Answer, Job
from collocate_dengue.studies.sweeps.storing import Store
from collocate_dengue.studies.workers import Workers, open_workers

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
# A sample is solved point by point, so it can be stopped between any two.
SAMPLE = ["sweep", "model.toml", "--sample", "10", "--range", "B=1e5:4e5", "--out", "out", "--no-plot", "--jobs", "2"]


def finished():
    return list(Path("out/points").glob("[!.]*/summary.json"))


def started(*more):
    return subprocess.Popen([*COMMAND, *SAMPLE, *more], stderr=subprocess.PIPE, text=True, start_new_session=True)


def assert_whole():
    table = pd.read_csv("out/sweep.csv")
    assert len(table) == 10
    assert [load_solution(Path("out", run)).objective for run in table["run"]] == pytest.approx(table["objective"])


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_same_command_resumes(name, status):
    written(STARTER)
    with started() as process:
        wait_for(finished)
        os.killpg(process.pid, getattr(signal, name))
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    kept = {path: path.stat().st_mtime_ns for path in finished()}
    assert 0 < len(kept) < 10
    assert run_json(*SAMPLE)["solved"] == 10 - len(kept)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert_whole()


@posix
def test_no_worker_outlives_a_sweep_that_was_killed():
    written(STARTER)
    with started() as process:
        wait_for(finished)
        process.kill()
        try:  # the workers hold standard error open for as long as they live
            process.communicate(timeout=25)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise


def test_a_full_disk_leaves_no_half_of_a_run(monkeypatch):
    problem, write = written(STARTER), Path.write_bytes

    def until_full(path, content):
        if finished() and path.name == "summary.json":
            write(path, content[:50])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Path, "write_bytes", until_full)
        sweep(problem, jobs=1, out="out", plot=False)
    assert len(list(Path("out/points").iterdir())) == 1
    assert sweep(problem, jobs=1, out="out", plot=False).summary["solved"] == 2


def test_an_edit_to_the_model_solves_again_and_an_edit_to_a_comment_does_not():
    def solved(text, **options):
        return sweep(written(text), jobs=1, out="out", plot=False, **options).summary["solved"]

    assert solved(STARTER) == 3
    Path("out/notes.txt").write_text("mine")
    assert solved(STARTER + "# a remark\n") == 0
    assert solved(edited(STARTER, ('"1/5"', '"1/6"'))) == 3
    assert solved(STARTER, tol=1e-5) == 3
    assert solved(STARTER, starts=4) == 3
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_damaged_run_is_solved_again():
    problem = written(STARTER)
    sweep(problem, jobs=1, out="out", plot=False)
    finished()[0].write_text('{"form')
    again = sweep(problem, jobs=1, out="out", plot=False)
    assert (again.summary["solved"], again.verified) == (1, True)


@posix
def test_two_runs_into_one_folder():
    written(STARTER)
    with started("--jobs", "1") as one, started("--jobs", "1") as other:
        assert [process.wait(timeout=200) for process in (one, other)] == [0, 0]
    assert_whole()
    assert not list(Path("out").rglob("*.part"))


def interrupted_after(count, monkeypatch, *arguments, **options):
    """Ctrl-C arrives as soon as `count` points have been solved."""
    solved, work = [], batch.work

    def counting(job):
        if len(solved) == count:
            raise KeyboardInterrupt
        answer = work(job)
        solved.extend([job] * bool(answer.files))
        return answer

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batch, "work", counting)
        sweep(*arguments, **options)


def test_warm_started_points_are_kept_too(monkeypatch):
    options = {"vary": {"B": "2e5:2.2e5:20"}, "jobs": 1, "out": "out", "plot": False}
    interrupted_after(6, monkeypatch, written(STARTER), **options)
    kept = {path: path.stat().st_mtime_ns for path in finished()}
    assert sum("continued" in path.read_text() for path in kept) == len(kept) - 2 == 4
    assert sweep("model.toml", **options).summary["solved"] == 14
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_kept_points_on_a_branch_that_is_overtaken_are_solved_again(monkeypatch):
    # The deeper of two valleys is on k's side. Here warm starts go on even from a point with a second optimum.
    more = "[parameters]\nk = 1"
    problem = toy(
        "u", "integral((u - k)^2/20) + final(10*(x^2 - 1)^2)", control="{ min = -2, max = 2 }", x=0, more=more
    )
    options = {"vary": {"k": "-0.7:3.1:20"}, "jobs": 1, "out": "out", "plot": False}
    monkeypatch.setattr(
        WarmStart, "of", lambda result: WarmStart(result.point, result.structure, result.kinks, result.trials)
    )
    interrupted_after(8, monkeypatch, problem, **options)
    table = sweep(problem, **options).table
    assert table["u_mean"].tolist() == pytest.approx(np.sign(table["k"]), abs=0.01)


def test_only_the_points_that_ran_out_of_time_are_solved_again():
    def swept(values, limit):
        summary = sweep(written(STARTER), vary={"B": values}, jobs=1, out="out", plot=False, time_limit=limit).summary
        return summary["solved"], summary["statuses"].get("optimal", 0)

    assert swept([1e5], 100) == (1, 1)
    assert swept([1e5, 2e5], 1e-9) == (1, 1)
    assert swept([1e5, 2e5], 1e-9) == (1, 1)
    assert swept([1e5, 2e5], 200) == (1, 2)
    assert swept([1e5, 2e5], 300) == (0, 2)
    assert len(finished()) == 2


@pytest.mark.parametrize("how", [{"hint": {"t": np.zeros(1)}}, {"replaces": True}], ids=["hint", "search"])
@pytest.mark.parametrize("status", ["optimal", "unverified", "infeasible"])
def test_a_verified_point_gives_way_only_to_a_verified_one(status, how, monkeypatch):
    case, settings = resolve(load(toy("u", "integral((u - 1)^2 + 2)"))), Settings()
    files, store = batch.work(Job(case, settings)).files, Store(Path("out"), settings)
    store.put(case, files)
    cheaper = json.dumps(json.loads(files["summary.json"]) | {"status": status, "objective": 1})
    monkeypatch.setattr(batch, "work", lambda _: Answer(files | {"summary.json": cheaper}, None))
    with open_workers(1) as workers:
        (run := batch.Dispatcher(settings, store, lambda *_: None)).run(workers, iter([Job(case, settings, **how)]))
    kept = load_solution(store.path(case))
    assert (kept.status, kept.objective) == ("optimal", pytest.approx(1 if status == "optimal" else 2))
    assert len(run.warnings) == (status == "unverified")


def test_a_point_that_fails_within_a_workers_batch_is_the_only_one_lost(monkeypatch):
    work = batch.work

    def failing(job):
        if job.case.constants["B"] == 2.04e5:
            raise InputError("not this one.")
        return work(job)

    monkeypatch.setattr(batch, "work", failing)
    monkeypatch.setattr(Workers, "in_this_process", False)
    table = sweep(written(STARTER), vary={"B": "2e5:2.15e5:16"}, jobs=1, out="out", plot=False).table
    assert list(table.B[table.status != "optimal"]) == [2.04e5]
    assert list(table.reason[table.status != "optimal"]) == ["not this one."]
