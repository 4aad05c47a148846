"""The time limit, and Ctrl-C, which CasADi would otherwise swallow."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# CasADi's symbolic layer is not safe under threads, and built solvers are shared.
_ONE_AT_A_TIME = threading.RLock()


class OutOfTime(Exception):
    pass


class Clock:
    def __init__(self, limit: float) -> None:
        self.started = time.perf_counter()
        self.limit = limit
        self.stage = "starting"
        self.best: float | None = None
        self._interrupted = False
        self._deferring = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def should_stop(self) -> bool:
        return self._interrupted or self.elapsed > self.limit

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
