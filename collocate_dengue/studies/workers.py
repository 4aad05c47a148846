"""Where solves run: in this process, in local processes, or on a Dask cluster."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import TypeVar

from collocate_dengue.errors import ClusterError
from collocate_dengue.interrupts import interrupts_deferred, interrupts_kept_from_children
from collocate_dengue.studies.cluster import Cluster

Given = TypeVar("Given")
Found = TypeVar("Found")
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Workers:
    """`width` says how many jobs to keep in hand. It is asked twice a second, and may raise if no job can end."""

    def __init__(self, start: Callable[[], Executor], width: Callable[[], int]) -> None:
        self._start = start
        self._width = width
        self._executor: Executor | None = None

    @property
    def in_this_process(self) -> bool:
        return self._start is _InProcess

    def run(
        self,
        work: Callable[[Given], Found],
        take: Callable[[], Given | None],
        sent: Callable[[Given], Given] = lambda job: job,
    ) -> Iterator[tuple[Given, Found | Exception]]:
        """Answers as they finish, for the jobs that `take` hands out. It is asked again after each answer."""
        pending: dict[Future[Found], Given] = {}
        try:
            while True:
                while self._width() > len(pending) and (job := take()) is not None:
                    pending[self._submit(work, sent(job))] = job
                if not pending:
                    return
                # With a timeout, so that Ctrl-C is heard on Windows too.
                for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    try:
                        answer: Found | Exception = future.result()
                    except Exception as error:  # a worker may fail, or die, in any way
                        answer = error
                    if isinstance(answer, ClusterError):
                        raise answer
                    yield pending.pop(future), answer
        except (KeyboardInterrupt, ClusterError):
            for future, job in pending.items():
                if future.done() and not future.cancelled() and not future.exception():
                    yield job, future.result()
            raise

    def _submit(self, work: Callable[[Given], Found], job: Given) -> "Future[Found]":
        if self._executor is not None:
            with suppress(RuntimeError):  # a dead worker breaks its whole pool
                return self._executor.submit(work, job)
        self._executor = self._start()
        return self._executor.submit(work, job)


class _InProcess(Executor):
    def submit(self, fn: Callable[..., Found], /, *args: object, **kwargs: object) -> "Future[Found]":
        future: Future[Found] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _Sheltered(Executor):
    """A pool starts its workers as it is given jobs. Ctrl-C would make them print a traceback as they load."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool

    def submit(self, fn: Callable[..., Found], /, *args: object, **kwargs: object) -> "Future[Found]":
        with interrupts_kept_from_children():
            return self._pool.submit(fn, *args, **kwargs)


def _leave_stopping_to_parent(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()


def _end_with(lifeline: Connection) -> None:
    """A worker whose parent was killed would wait for ever to hand in its answer.

    The parent holds the other end of this pipe, which any system closes when it dies. Its id would not do: on
    Windows, an orphan keeps it.
    """
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` local processes (one for each core, if None), unless a scheduler is named."""
    if scheduler is not None:
        with Cluster(scheduler) as cluster:
            yield Workers(lambda: cluster, cluster.width)
        return
    # Loky starts fresh processes without importing the user's script again, so it works from notebooks.
    import loky

    # Loky replaces a worker that has grown large or sat idle. Nothing is lost, so users need not hear of it.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", module="loky")
    count = jobs or loky.cpu_count()
    pools: list[loky.ProcessPoolExecutor] = []
    lifeline, own_end = Pipe(duplex=False)

    def start() -> Executor:
        # Workers leave after a few idle seconds, so that none outlives a parent that was killed.
        with interrupts_deferred():
            options = {"initializer": _leave_stopping_to_parent, "initargs": (lifeline,), "env": _ONE_THREAD}
            pools.append(loky.ProcessPoolExecutor(count, timeout=10, **options))
        return _Sheltered(pools[-1])

    try:
        # Two in hand for each, so that a sweep's runs, whose points follow one another, all end together.
        yield Workers(start, lambda: 2 * count) if count > 1 else Workers(_InProcess, lambda: 1)
    finally:
        with interrupts_deferred(), lifeline, own_end:
            for pool in pools:
                pool.shutdown(wait=True, kill_workers=True)
