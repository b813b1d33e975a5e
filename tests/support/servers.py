"""Real servers and commands as child processes, on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

import meritflow.flows.runners.quiet  # noqa: F401


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=150):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def program(name, *arguments):
    return [str(Path(sys.executable).with_name(name)), *map(str, arguments)]


def command(name, *arguments, cwd=None, **environment):
    return subprocess.run(
        program(name, *arguments), env=os.environ | environment, cwd=cwd, capture_output=True, text=True, timeout=400
    )


@contextlib.contextmanager
def started(name, *arguments, output=subprocess.DEVNULL, **environment):
    """In a process group of its own, all of which is ended afterwards."""
    options = {"stdout": output, "stderr": output, "start_new_session": True, "text": True}
    # A test run that was started in the background ignores Ctrl-C, and would pass that on.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(program(name, *arguments), env=os.environ | environment, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Patient(httpx.HTTPTransport):
    """A Prefect server whose SQLite database is busy says 503, and expects to be asked again."""

    def handle_request(self, request):
        for _ in range(20):
            response = super().handle_request(request)
            if response.status_code != 503:
                break
            response.close()
            time.sleep(0.5)
        return response


def answers(url):
    with contextlib.suppress(httpx.TransportError):
        return httpx.get(url).is_success


@contextlib.contextmanager
def prefect_server(home):
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    arguments = ("server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
    with started("prefect", *arguments, PREFECT_HOME=str(home), PREFECT_API_URL=url):
        wait_until(lambda: answers(f"{url}/health"), "the Prefect server")
        yield url


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())]


def python_without_privileges(script, *arguments, **environment):
    """Root ignores the permissions of files, unless it gives that right up."""
    words = program("python", "-c", script, *arguments)
    if os.geteuid() == 0:
        rights = "-dac_override,-dac_read_search"
        words = ["setpriv", f"--bounding-set={rights}", f"--inh-caps={rights}", *words]
    return subprocess.run(words, env=os.environ | environment, capture_output=True, text=True, timeout=200)
