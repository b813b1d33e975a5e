"""Worker processes that never outlive their run."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager

from meritflow.flows.days import Outcome, Pool, attempt_day
from meritflow.flows.interrupts import starting_processes
from meritflow.tasks.day import DayJob


def _follow_parent() -> None:
    """Runs first in each worker: leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def worker_processes(workers: int, attempt: Callable[[DayJob], Outcome] = attempt_day) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    # Spawned, because a process forked after a solve can hang inside HiGHS.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent) as pool:

        def submit(job: DayJob) -> Future[Outcome]:
            with starting_processes():  # the pool starts its workers as work arrives
                return pool.submit(attempt, job)

        try:
            yield Pool(submit, workers)
        except BaseException:
            # Workers hold nothing that needs saving, so a run that breaks off does not wait for their days.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
