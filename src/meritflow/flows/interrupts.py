"""Ctrl-C that cannot get lost. Libraries may wrap a KeyboardInterrupt in an error of their own."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Handler:
    pressed = False

    def __call__(self, *_: object) -> None:
        self.pressed = True
        # If this hits a connection as it closes, SQLAlchemy logs a traceback, which with no handler is printed.
        logging.getLogger("sqlalchemy.pool").addHandler(logging.NullHandler())
        raise KeyboardInterrupt


def stop_if_interrupted() -> None:
    if isinstance(handler := signal.getsignal(signal.SIGINT), _Handler) and handler.pressed:
        raise KeyboardInterrupt from None


@contextmanager
def interruptible() -> Iterator[None]:
    """Leaves alone a program that has its own handler, or runs us in a thread."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    signal.signal(signal.SIGINT, _Handler())
    try:
        yield
    except Exception:
        stop_if_interrupted()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
