"""The command line in a process that kills itself at its Nth write: `python dying.py N ARGUMENTS...`."""

import itertools
import os
import signal
import sys

import sqlalchemy as sa

from meritflow.cli import main

writes, fatal = itertools.count(1), int(sys.argv.pop(1))


def maybe_die(*_):
    if next(writes) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)


def on_statement(_connection, _cursor, statement, *_):
    if statement.lstrip().startswith(("INSERT", "CREATE", "UPDATE", "DELETE")):
        maybe_die()


sa.event.listen(sa.Engine, "after_cursor_execute", on_statement)
os.fsync = maybe_die
main()
