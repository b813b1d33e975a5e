"""Worker processes that never outlive their run.

They are loky's, which neither run the user's script again nor fork: a fork after a solve can hang inside HiGHS.
Each has a pipe of its own, which closes when either side dies. The executors of loky and Python share one pipe,
and wait for ever if a worker dies halfway through a result.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker, set_start_method
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any

import cloudpickle
from loky.backend import get_context

from meritflow.errors import MeritflowError
from meritflow.flows.runners.pool import Pool
from meritflow.flows.runners.process_wide import Shared, environment

_safe_path = Shared(partial(environment, {"PYTHONSAFEPATH": "1"}))
"""Keeps the working folder off the import path. loky's helper processes can be told only by our own environment."""


@contextmanager
def on_workers(count: int) -> Iterator[Pool]:
    idle: SimpleQueue[Connection] = SimpleQueue()
    with ExitStack() as pipes, ThreadPoolExecutor(count) as threads, ExitStack() as processes:
        # In a thread, since Ctrl-C breaks off only the main one.
        with _safe_path(), ThreadPoolExecutor(1) as starter:
            for _ in range(count):
                idle.put(pipes.enter_context(starter.submit(_start, processes).result()))
        yield Pool(lambda work: threads.submit(_ask, idle, work), 2 * count)


def _start(processes: ExitStack) -> Connection:
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # first, because its start lifts the block below
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # inherited: Ctrl-C cannot hit a worker as it loads
    ours, theirs = Pipe()
    with theirs:
        worker = get_context("loky").Process(target=_serve, args=[theirs])
        worker.start()
    processes.callback(worker.join)
    processes.callback(worker.terminate)  # it holds nothing that needs saving
    return ours


def _ask(idle: SimpleQueue[Connection], work: Callable[[], Any]) -> Any:
    pipe = idle.get()
    try:
        pipe.send_bytes(cloudpickle.dumps(work))
        return pipe.recv()
    except (EOFError, OSError):
        raise MeritflowError("its process died, perhaps for lack of memory.") from None
    finally:
        idle.put(pipe)


def _serve(pipe: Connection) -> None:
    """A worker's whole life. It listens while it works, so that it ends at once when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        # Nothing is forked, but the lock that Pyomo makes then has no name, and is not reported as leaked at the end.
        set_start_method("fork", force=True)
    received: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                received.put(pipe.recv_bytes())
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(ConnectionError):
        while True:
            pipe.send(pickle.loads(received.get())())
