"""Worker processes that never outlive their run."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from meritflow.flows.days import Pool, attempt_day


def follow_parent() -> None:
    """Runs first in each worker: leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def ended_on_error() -> Iterator[None]:
    """Workers hold nothing that needs saving, so a run that breaks off does not wait for their days."""
    others = set(multiprocessing.active_children())
    try:
        yield
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise


@contextmanager
def worker_processes(workers: int) -> Iterator[Pool]:
    # Spawned, because a process forked after a solve can hang inside HiGHS.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), follow_parent) as pool, ended_on_error():
        yield Pool(lambda job: pool.submit(attempt_day, job), workers)
