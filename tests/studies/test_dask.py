"""Sweeps on a real scheduler and workers, which the test starts on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client
from support import COMMAND, STARTER, run, wait_for, written

from collocate_dengue import solve

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address and two workers, in a folder that holds none of the sweep's files."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        note = folder / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", note.name)
        wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_sweep_survives_a_killed_worker(cluster):
    address, workers = cluster
    Path("rain.csv").write_text("day,factor\n0,1\n120,0.8\n")
    problem = written(STARTER.replace("*beta*", "*rain*beta*") + '[inputs]\nrain = { file = "rain.csv" }\n')
    arguments = ["--sample", "14", "--range", "B=1e5:4e5", "--scheduler", address, "--out", "out", "--no-plot"]
    with subprocess.Popen([*COMMAND, "sweep", problem, *arguments]) as process:
        wait_for(lambda: len(list(Path("out/points").glob("[!.]*"))) >= 3)
        assert process.poll() is None
        workers[0].kill()
        assert process.wait(timeout=200) == 0
    table = pd.read_csv("out/sweep.csv")
    assert table["status"].tolist() == ["optimal"] * 14
    assert table["objective"][13] == pytest.approx(solve(problem, set={"B": table["B"][13]}).objective, rel=1e-6)


def test_an_address_where_nothing_answers():
    with socket.socket() as taken:  # ours, and not listening
        taken.bind(("127.0.0.1", 0))
        done = run("sweep", written(STARTER), "--scheduler", f"127.0.0.1:{taken.getsockname()[1]}", "--out", "out")
    assert done.returncode == 2
    assert "no scheduler answers" in done.stderr
    assert not Path("out").exists()
