"""What a solve may spend: the user's time, and for its optional steps an amount of counted work.

Only the deadline reads the clock, so a solve that ends in time gives the same answer on any machine. The budget also
passes on Ctrl-C, which CasADi would otherwise swallow.
"""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from collocate_dengue.solver import tuning
from collocate_dengue.solver.settings import Deadline, Settings

# CasADi's symbolic layer is not safe under threads, and built solvers are shared.
_ONE_AT_A_TIME = threading.RLock()


class Stopped(Exception):
    """The budget is spent. The message says which part of it."""


class OutOfTime(Stopped):
    pass


class Budget:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._started = settings, time.perf_counter()
        self._deadline = settings.deadline or Deadline.after(settings.time_limit)
        self._most_work, self._next_news = settings.work_limit, tuning.Progress.FIRST_NEWS
        self._interrupted = self._deferring = False
        self.work = 0.0
        # Of IPOPT, of the descent that delivers a large model's answer, or of the forward-backward sweep.
        self.iterations = 0
        # Whether the time limit has stopped anything.
        self.cut_short = False
        # For whoever watches a long solve: what it is doing, and the best admissible objective that was replayed.
        self.stage = "starting"
        self.best: float | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        """Of the user's time limit."""
        return self._deadline.left

    @property
    def should_stop(self) -> bool:
        if self._settings.watcher and (elapsed := self.elapsed) > self._next_news:
            self._next_news = elapsed + tuning.Progress.NEWS_EVERY
            self._settings.watcher(self.stage, self.best)
        return self._interrupted or self.work > self._most_work or self._deadline.left < 0

    def announce(self, best: float) -> None:
        """A new best objective is news at once, unless the solve is still too short to tell of."""
        self.best, self._next_news = best, tuning.Progress.FIRST_NEWS

    def spend(self, work: float = 0) -> None:
        """Raises `Stopped` once nothing is left."""
        self.work += work
        if not self.should_stop:
            return
        if self._interrupted:
            raise KeyboardInterrupt
        if self.work > self._most_work:
            raise Stopped("the work allowed for it ran out")
        self.cut_short = True
        raise OutOfTime(f"the time limit of {self._settings.time_limit:g} s ran out")

    def allow_for_reporting(self) -> None:
        self._deadline, self._most_work = Deadline.after(max(self._deadline.left, tuning.GRACE)), math.inf

    @contextmanager
    def optional(self, share: float = 1) -> Iterator[None]:
        """The block is given up after this share of the work so far, and the solve goes on."""
        most, own = self._most_work, self.work + max(tuning.LEAST_ALLOWANCE, share * self.work)
        self._most_work = min(most, own)
        try:
            yield
        except Stopped as stop:
            if isinstance(stop, OutOfTime) or most < own:
                raise
        finally:
            self._most_work = most

    @contextmanager
    def running(self) -> Iterator[None]:
        """Ctrl-C in the block always leaves it as a KeyboardInterrupt."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        with _ONE_AT_A_TIME:
            self._started = time.perf_counter()
            self._deadline = self._settings.deadline or Deadline.after(self._settings.time_limit)
            if ours:
                signal.signal(signal.SIGINT, self._on_interrupt)
            try:
                yield
            finally:
                if ours:
                    signal.signal(signal.SIGINT, signal.default_int_handler)
                if self._interrupted:
                    raise KeyboardInterrupt

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """For compiled code that polls `should_stop`: Ctrl-C waits for it to return."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def _on_interrupt(self, *_: object) -> None:
        self._interrupted = True
        if not self._deferring:
            raise KeyboardInterrupt
