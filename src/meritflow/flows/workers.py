"""Worker processes that never outlive their run."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from types import ModuleType

from meritflow.flows.attempts import attempt_day
from meritflow.flows.days import Pool
from meritflow.flows.interrupts import starting_processes
from meritflow.flows.process_wide import environment

_starting = threading.Lock()
"""Starting workers changes the whole process for a moment, so runs in several threads take turns."""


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
def _without_main_module() -> Iterator[None]:
    """A spawned process would run the user's script again, although it needs nothing from it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _load() -> None:
    """Importing this module is all that a worker needs to get ready."""


def _end_together(executor: ProcessPoolExecutor, workers: set[BaseProcess]) -> None:
    """If a worker dies while it sends a result, the executor waits for the rest until the pipe has no writer."""
    executor._result_queue._writer.close()  # type: ignore[attr-defined]

    def watch() -> None:
        wait([worker.sentinel for worker in workers])
        for worker in workers:
            worker.kill()

    if len(workers) > 1:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    workers: set[BaseProcess] = set()
    with ExitStack() as stack:
        try:
            # Without a safe path, a starting process imports the standard library's modules from the working folder.
            with _starting, environment({"PYTHONSAFEPATH": "1"}):
                others = set(multiprocessing.active_children())
                # Spawned, because a process forked after a solve can hang inside HiGHS.
                executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
                stack.enter_context(executor)
                with starting_processes(), _without_main_module():
                    with suppress(BrokenExecutor):
                        for _ in range(count):
                            executor.submit(_load)  # each call that finds no process idle starts one
                    workers = set(multiprocessing.active_children()) - others
            _end_together(executor, workers)
            yield executor
        except BaseException:
            # Workers hold nothing that needs saving, so a run that breaks off does not wait for their days.
            for worker in workers:
                worker.kill()
            raise


@contextmanager
def whole_days_on_workers(workers: int) -> Iterator[Pool]:
    with processes(workers) as executor:
        yield Pool(lambda job: executor.submit(attempt_day, job), 2 * workers)
