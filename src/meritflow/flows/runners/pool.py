"""What this process, worker processes and a Dask cluster have in common."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Callable[[], Any]], Future[Any]]
    """Work and its result travel whole. If a worker dies, the future fails."""
    room: int
    """How much work it takes at a time. That is little, so that memory does not grow with the length of the run."""


OpenPool = Callable[[], AbstractContextManager[Pool]]


def in_this_process() -> AbstractContextManager[Pool]:
    return nullcontext(Pool(_at_once, 1))


def _at_once(work: Callable[[], Any]) -> Future[Any]:
    done: Future[Any] = Future()
    done.set_result(work())
    return done
