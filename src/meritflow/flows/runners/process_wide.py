"""What a process has only one of, such as its environment, while runs in several threads may need it at once."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Shared(Generic[_T]):
    """A context that the first of its users enters and the last one leaves."""

    def __init__(self, make: Callable[[], AbstractContextManager[_T]]) -> None:
        self._make, self._users = make, 0
        self._turn, self._stack = threading.Lock(), ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[_T]:
        with self._turn:
            if not self._users:
                self._value = self._stack.enter_context(self._make())
            self._users += 1
        try:
            yield self._value
        finally:
            with self._turn:
                self._users -= 1
                if not self._users:
                    self._stack.close()


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
