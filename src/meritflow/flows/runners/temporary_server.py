"""A Prefect server on loopback that lives no longer than the process that started it.

Prefect's own temporary server outlives a `kill -9` of its parent. This one holds a pipe from its parent,
and stops when that closes, whatever closed it.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import FileFinder
from typing import Any

import httpx

from meritflow.errors import MeritflowError
from meritflow.locks import exclusively

_START_SECONDS = 180
_STOP_SECONDS = 5


@contextmanager
def temporary_server(home: str) -> Iterator[str]:
    """Yields the URL of its API. It keeps its records in Prefect's usual database."""
    options = {
        "PREFECT_UI_ENABLED": "0",
        "PREFECT_HOME": home,
        # One transaction for each task state would leave a long queue to wait for at the end.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | options,
            text=True,
            start_new_session=True,  # Ctrl-C is for the parent, which has things to tell the server first
        ) as server,
    ):
        assert server.stdin and server.stdout
        try:
            url = f"http://127.0.0.1:{server.stdout.readline().strip()}/api"
            with exclusively(home):  # two first starts would both try to make the database
                print("start", file=server.stdin, flush=True)
                started = _wait_for(url, server)
            if not started:
                log.seek(0)
                cause = log.read().strip().rpartition("\n")[2] or "it took too long"
                raise MeritflowError(f"Prefect's temporary server did not start: {cause}\n--direct needs none.")
            yield url
        finally:
            with suppress(BrokenPipeError):
                server.stdin.close()
            server.wait()


def _wait_for(url: str, server: "subprocess.Popen[str]") -> bool:
    deadline = time.monotonic() + _START_SECONDS
    with httpx.Client(trust_env=False, timeout=1) as client:
        while server.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{url}/health").is_success:
                    return True
            time.sleep(0.05)
    return False


def _nothing_in_working_folder(entry: str) -> FileFinder:
    """Despite `python -P`, Prefect's migrations put "." first on the import path. This finder knows no kind of file."""
    if entry != ".":
        raise ImportError
    return FileFinder(entry)


def _serve() -> None:
    sys.path_hooks.insert(0, _nothing_in_working_folder)
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if not sys.stdin.readline():
        return
    servers: list[Any] = []

    def stop_with_parent() -> None:
        sys.stdin.read()
        for each in servers:
            if each.started:
                each.should_exit = True
                time.sleep(_STOP_SECONDS)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    servers.append(uvicorn.Server(uvicorn.Config(create_app(ephemeral=True, final=True), log_level="error")))
    servers[0].run([listener])
    os._exit(0)


if __name__ == "__main__":
    _serve()
