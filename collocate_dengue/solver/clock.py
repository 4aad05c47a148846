"""The time limit, and Ctrl-C, which CasADi would otherwise swallow."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# CasADi's symbolic layer is not safe under threads, and built solvers are shared.
_ONE_AT_A_TIME = threading.RLock()


Watcher = Callable[[float, str, float | None], None]
_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
# Seconds after which a watcher first hears of a solve, and between two pieces of news.
_FIRST_NEWS, _NEWS_EVERY = 3.0, 0.5


@contextmanager
def all_within(seconds: float, watcher: Watcher | None = None) -> Iterator[None]:
    """One deadline for every solve in the block. The watcher is told the seconds, the stage and the best objective."""
    tokens = _DEADLINE.set(min(_DEADLINE.get(), time.perf_counter() + seconds)), _WATCHER.set(watcher or _WATCHER.get())
    try:
        yield
    finally:
        _DEADLINE.reset(tokens[0])
        _WATCHER.reset(tokens[1])


class OutOfTime(Exception):
    pass


class Clock:
    def __init__(self, limit: float) -> None:
        self.started = time.perf_counter()
        self.limit = min(limit, _DEADLINE.get() - self.started)
        self._watcher, self._next_news = _WATCHER.get(), _FIRST_NEWS
        self.stage = "starting"
        self.best: float | None = None
        self._interrupted = False
        self._deferring = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def should_stop(self) -> bool:
        elapsed = self.elapsed
        if elapsed > self._next_news and self._watcher:
            self._next_news = elapsed + _NEWS_EVERY
            self._watcher(elapsed, self.stage, self.best)
        return self._interrupted or elapsed > self.limit

    def note(self, stage: str, best: float | None = None) -> None:
        """For whoever watches a long solve."""
        self.stage, self.best = stage, self.best if best is None else best

    def check(self) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        if self.should_stop:
            raise OutOfTime

    @contextmanager
    def running(self) -> Iterator[None]:
        """Ctrl-C in the block always leaves it as a KeyboardInterrupt."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        with _ONE_AT_A_TIME:
            self.started = time.perf_counter()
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
    def allowing(self, seconds: float, fatal: bool = True) -> Iterator[None]:
        """For an extra: the block is given up after so long, and the solve goes on.

        Unless the time limit is `fatal`, the solve goes on after that too.
        """
        limit, self.limit = self.limit, min(self.limit, self.elapsed + seconds)
        try:
            yield
        except OutOfTime:
            if self.limit == limit and fatal:
                raise
        finally:
            self.limit = limit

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
