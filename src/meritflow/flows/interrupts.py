"""Ctrl-C that cannot get lost. Libraries may wrap a KeyboardInterrupt in an error of their own."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed, _held = threading.Event(), threading.Event()


def stop_if_interrupted() -> None:
    if _pressed.is_set():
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

    def note(*_: object) -> None:
        _pressed.set()
        if not _held.is_set():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    except Exception:
        stop_if_interrupted()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()


@contextmanager
def starting_processes() -> Iterator[None]:
    """Ctrl-C waits until the end. Processes started meanwhile inherit the block, so it cannot hit them as they load."""
    if sys.platform == "win32":
        yield
        return
    _held.set()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        _held.clear()
    stop_if_interrupted()
