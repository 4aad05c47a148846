"""Where solves run: in this process, in local processes, or on a Dask cluster."""

import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from collocate_dengue.errors import InputError

Job = TypeVar("Job")
Answer = TypeVar("Answer")
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Workers:
    def __init__(self, start: Callable[[], Executor], width: Callable[[], int]) -> None:
        self._start = start
        self._width = width
        self._executor: Executor | None = None

    def run(
        self, work: Callable[[Job], Answer], take: Callable[[], Job | None]
    ) -> Iterator[tuple[Job, Answer | Exception]]:
        """Answers as they finish, for the jobs that `take` hands out. It is asked again after each answer."""
        pending: dict[Future[Answer], Job] = {}
        while True:
            while len(pending) < self._width() and (job := take()) is not None:
                pending[self._submit(work, job)] = job
            if not pending:
                return
            # With a timeout, so that Ctrl-C is heard on Windows too.
            for future in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                try:
                    answer: Answer | Exception = future.result()
                except Exception as error:  # a worker may fail, or die, in any way
                    answer = error
                yield pending.pop(future), answer

    def _submit(self, work: Callable[[Job], Answer], job: Job) -> "Future[Answer]":
        if self._executor is not None:
            try:
                return self._executor.submit(work, job)
            except RuntimeError:  # a dead worker breaks its whole pool
                pass
        self._executor = self._start()
        return self._executor.submit(work, job)


class _InProcess(Executor):
    def submit(self, fn: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> "Future[Answer]":
        future: Future[Answer] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` local processes (one for each core, if None), unless a scheduler is named."""
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield Workers(lambda: client.get_executor(pure=False), _Width(client))
        return
    # Loky starts fresh processes without importing the user's script again, so it works from notebooks.
    import loky

    # Loky replaces a worker that has grown large or sat idle. Nothing is lost, so users need not hear of it.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while", module="loky")
    count = jobs or loky.cpu_count()
    pools: list[Any] = []

    def start() -> Executor:
        # Workers leave after a few idle seconds, so that none outlives a parent that was killed.
        pools.append(
            loky.ProcessPoolExecutor(count, timeout=10, initializer=_leave_interrupts_to_parent, env=_ONE_THREAD)
        )
        executor: Executor = pools[-1]
        return executor

    try:
        yield Workers(start, lambda: count + 1) if count > 1 else Workers(_InProcess, lambda: 1)
    finally:
        for pool in pools:
            pool.shutdown(wait=True, kill_workers=True)


class _Width:
    """Twice the cluster's threads, looked up now and then, as workers come and go."""

    def __init__(self, client: Any) -> None:
        self.client, self.calls, self.threads = client, 0, 0

    def __call__(self) -> int:
        if self.calls % 50 == 0:
            self.threads = sum(self.client.nthreads().values())
        self.calls += 1
        return 2 * max(self.threads, 1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no scheduler answers there ({error}). Start one with: dask scheduler"
        ) from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise InputError(f"--scheduler {address}: it has no workers. Start one with: dask worker {address}") from None
    return client
