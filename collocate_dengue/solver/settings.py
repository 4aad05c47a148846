"""What a user may choose about a solve."""

from dataclasses import dataclass

from collocate_dengue.errors import InputError, suggest

METHODS = ("collocation", "fbsm")
TOL = 1e-6
STARTS = 3
TIME_LIMIT = 240.0


@dataclass(frozen=True)
class Settings:
    tol: float = TOL
    starts: int = STARTS
    time_limit: float = TIME_LIMIT
    method: str = METHODS[0]
    verbose: bool = False

    def __post_init__(self) -> None:
        if not 1e-11 <= self.tol <= 0.1:
            raise InputError(f"--tol must lie between 1e-11 and 0.1, not {self.tol:g}. The default is {TOL:g}.")
        if not 1 <= self.starts <= 1000:
            raise InputError(f"--starts must lie between 1 and 1000, not {self.starts}.")
        if not self.time_limit > 0:
            raise InputError(f"--time-limit must be a number of seconds above 0, not {self.time_limit:g}.")
        if self.method not in METHODS:
            raise InputError(f"--method: there is no method '{self.method}'. {suggest(self.method, METHODS)}")
