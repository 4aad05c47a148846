"""What a user may choose about a solve, and the limits that a caller puts on it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypedDict

from collocate_dengue.errors import InputError, suggest

METHODS = ("collocation", "fbsm")
TOL = 1e-6
STARTS = 3
TIME_LIMIT = 240.0


# Told what a long solve is doing, and the best objective so far.
Watcher = Callable[[str, float | None], None]


@dataclass(frozen=True)
class Deadline:
    """When the user's time limit runs out."""

    moment: float

    @staticmethod
    def after(seconds: float) -> "Deadline":
        return Deadline(time.perf_counter() + seconds)

    @property
    def left(self) -> float:
        return self.moment - time.perf_counter()

    def __reduce__(self) -> tuple[Callable[[float], "Deadline"], tuple[float]]:
        # A worker's clock is not ours, so it is told a length of time.
        return Deadline.after, (self.left,)


class ChosenSettings(TypedDict):
    tol: float
    starts: int
    time_limit: float
    method: str


@dataclass(frozen=True)
class Settings:
    tol: float = TOL
    starts: int = STARTS
    time_limit: float = TIME_LIMIT
    method: str = METHODS[0]
    verbose: bool = False
    # Shared by all the solves of one command. Without one, each solve has the whole time limit.
    deadline: Deadline | None = field(default=None, compare=False)
    # For a solve that the answer does not need, in the units of `budget.py`.
    work_limit: float = math.inf
    watcher: Watcher | None = field(default=None, compare=False)
    # Whether a simulation's table has them. They take a run of their own.
    costates: bool = True

    @property
    def chosen(self) -> ChosenSettings:
        """What a saved run records."""
        return {"tol": self.tol, "starts": self.starts, "time_limit": self.time_limit, "method": self.method}

    def for_an_extra(self, work_limit: float = math.inf) -> "Settings":
        """Nobody watches such a solve: its best objective would be mistaken for the plan's."""
        return replace(self, work_limit=work_limit, watcher=None)

    def __post_init__(self) -> None:
        if not 1e-11 <= self.tol <= 0.1:
            raise InputError(f"--tol must lie between 1e-11 and 0.1, not {self.tol:g}. The default is {TOL:g}.")
        if not 1 <= self.starts <= 1000:
            raise InputError(f"--starts must lie between 1 and 1000, not {self.starts}.")
        if not self.time_limit > 0:
            raise InputError(f"--time-limit must be a number of seconds above 0, not {self.time_limit:g}.")
        if self.method not in METHODS:
            raise InputError(f"--method: there is no method '{self.method}'. {suggest(self.method, METHODS)}")
