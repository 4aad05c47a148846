"""Runs a fit's refits, here or on workers."""

import time

from collocate_dengue.errors import ClusterError
from collocate_dengue.fitting.refits import Batch, Point, refit
from collocate_dengue.studies.progress import progress_bar
from collocate_dengue.studies.workers import open_workers

# Processes take some seconds to start, so unasked they are used only for more work than this.
_WORTH_WORKERS = 10


def run_refits(batches: list[Batch], jobs: int | None, scheduler: str | None, progress: bool) -> list[list[Point]]:
    """The answers, in the batches' order."""
    found: dict[int, list[Point]] = {}
    with progress_bar(sum(len(batch.errors) for batch in batches), progress, "Refitting") as advance:
        if jobs is None and scheduler is None:
            started = time.monotonic()
            found[id(batches[0])] = refit(batches[0])
            advance(len(batches[0].errors), True)
            jobs = None if (time.monotonic() - started) * (len(batches) - 1) > _WORTH_WORKERS else 1
        waiting = iter(batches[len(found) :])
        with open_workers(jobs, scheduler) as workers:
            for batch, answer in workers.run(refit, lambda: next(waiting, None)):
                if isinstance(answer, Exception):
                    if jobs == 1 and scheduler is None:
                        raise answer
                    raise ClusterError(f"a worker failed during the refits ({answer!r}). Try --jobs 1.") from answer
                found[id(batch)] = answer
                advance(len(answer), True)
    return [found[id(batch)] for batch in batches]
