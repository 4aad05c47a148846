"""A sweep's folder: each point's run under a key that says what was solved."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from collocate_dengue.problem.case import Case
from collocate_dengue.results.files import encoded, make_folder
from collocate_dengue.results.layout import Summary
from collocate_dengue.results.ownership import RUN, SUMMARY, own_files, read_record
from collocate_dengue.results.run_files import read_trajectory
from collocate_dengue.results.summary import RUN_FORMAT, versions
from collocate_dengue.solver.answer.result import OPTIMAL, VERIFIED
from collocate_dengue.solver.numerics.arrays import Array
from collocate_dengue.solver.settings import TIME_LIMIT, Settings
from collocate_dengue.studies.sweeps.continuation import Files
from collocate_dengue.transaction import located, write_together


@dataclass(frozen=True)
class SavedPoint:
    """What a sweep needs to know of a point's run to decide whether to solve it again."""

    optimal: bool
    # Whether it came from a warm start; and whether its search met no other optimum.
    continued: bool
    single: bool

    @staticmethod
    def of(summary: Summary) -> "SavedPoint":
        optimal = summary["status"] == OPTIMAL
        return SavedPoint(optimal, bool(summary["effort"].get("continued")), optimal and not summary["other_optima"])


class Store:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder = make_folder(folder / "points")
        self._settings = settings
        # The points that have had their turn since this store was opened.
        self._tried: set[Path] = set()
        self._saved: dict[Path, SavedPoint] = {}

    def path(self, case: Case) -> Path:
        """The same under any time limit, but for a run that an earlier version put under the key of its own limit."""
        path = self._keyed(case, TIME_LIMIT)
        if self._settings.time_limit == TIME_LIMIT or path.exists():
            return path
        earlier = self._keyed(case, self._settings.time_limit)
        return earlier if earlier.exists() else path

    def _keyed(self, case: Case, time_limit: float) -> Path:
        stamp = (self._settings.tol, self._settings.starts, time_limit, RUN_FORMAT, versions()["collocate_dengue"])
        return self.folder / case.fingerprint(*stamp)

    def summary(self, case: Case) -> Summary | None:
        return self.summary_at(self.path(case))

    def summary_at(self, path: Path) -> Summary | None:
        """The point's summary, if its run is here and whole, and is not to be solved again."""
        summary = _whole(path)
        return None if summary and path not in self._tried and self._deserves_more_time(summary) else summary

    def saved_at(self, path: Path) -> SavedPoint | None:
        if path not in self._saved and (summary := self.summary_at(path)):
            self._saved[path] = SavedPoint.of(summary)
        return self._saved.get(path)

    def _deserves_more_time(self, summary: Summary) -> bool:
        """A run that was cut short may end this time. If it verified even so, only a longer limit is worth a try."""
        had, has = summary["settings"]["time_limit"], self._settings.time_limit
        # A run from an earlier version does not say so itself.
        cut_short = summary.get("cut_short", (summary["timings"]["solve"] or 0) >= had)
        return bool(cut_short and (has > had if summary["status"] in VERIFIED else has >= had))

    def trajectory(self, case: Case) -> dict[str, Array]:
        return read_trajectory(self.path(case))

    def put(self, case: Case, files: Files, replace: bool = False) -> bool:
        """Returns whether the run was taken. One that is verified never gives way to one that is not."""
        path = self.path(case)
        old, new = _whole(path), json.loads(files[SUMMARY])
        worse = old is not None and old["status"] in VERIFIED and new["status"] not in VERIFIED
        if taken := not worse and (replace or old is None or self.summary_at(path) is None):
            contents = {name: encoded(name, text) for name, text in files.items()}
            write_together(path, contents, lambda: own_files(path, RUN, contents))
            self._saved[path] = SavedPoint.of(new)
        self._tried.add(path)
        return taken


def _whole(path: Path) -> Summary | None:
    summary = cast(Summary, read_record(path))
    try:
        return summary if all(located(path / name).stat().st_size for name in summary["files"]) else None
    except (OSError, KeyError, TypeError):
        return None
