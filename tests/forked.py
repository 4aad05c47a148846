"""Runs the command in a process of its own that has done its imports already, which take longer than most commands."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from collocate_dengue.cli.app import main

AVAILABLE = sys.platform == "linux"
_HEAVY = ["forked", "collocate_dengue.solver.pipeline", "matplotlib.figure", "pandas", "scipy.optimize", "sympy"]


def _child(arguments, environment, outputs):
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["collocate-dengue", *arguments]
    main()


def run_forked(arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_HEAVY)
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        process = context.Process(target=_child, args=(arguments, dict(os.environ), outputs))
        process.start()
        process.join()
        printed = (path.read_text(encoding="utf-8", errors="replace") for path in outputs)
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)
