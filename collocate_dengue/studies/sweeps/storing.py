"""A sweep's folder: each point's run under a key that says what was solved."""

import json
import shutil
import uuid
from pathlib import Path
from typing import Any

from collocate_dengue.problem.case import Case
from collocate_dengue.results.files import encoded, make_folder, write_text
from collocate_dengue.results.run_files import read_trajectory
from collocate_dengue.results.summary import RUN_FORMAT, versions
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.settings import Settings
from collocate_dengue.studies.sweeps.continuation import Files


class Store:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder = make_folder(folder / "points")
        self._stamp = (settings.tol, settings.starts, settings.time_limit, RUN_FORMAT, versions()["collocate_dengue"])

    def path(self, case: Case) -> Path:
        return self.folder / case.fingerprint(*self._stamp)

    def summary(self, case: Case) -> dict[str, Any] | None:
        """The point's summary, if its run is here and whole."""
        path = self.path(case)
        try:
            summary: dict[str, Any] = json.loads((path / "summary.json").read_text(encoding="utf-8"))
            return summary if all((path / name).stat().st_size for name in summary["files"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def trajectory(self, case: Case) -> dict[str, Array]:
        return read_trajectory(self.path(case))

    def put(self, case: Case, files: Files, replace: bool = False) -> None:
        """A new run appears in one step, so that two sweeps into one folder cannot interleave their files."""
        path, draft = self.path(case), self.folder / f".{uuid.uuid4().hex}.part"
        if not path.exists():
            try:
                draft.mkdir()
                for name, text in files.items():
                    (draft / name).write_bytes(encoded(name, text))
                draft.rename(path)
                return
            except OSError:
                if not path.exists():
                    raise
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        if replace or self.summary(case) is None:
            for name, text in files.items():
                write_text(path / name, text)
