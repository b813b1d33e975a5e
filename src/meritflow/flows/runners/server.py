"""The Prefect server that a run reports to."""

import meritflow.flows.runners.quiet  # noqa: F401

# isort: split
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from urllib.parse import urlsplit
from urllib.request import getproxies

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from meritflow.errors import MeritflowError, without_password
from meritflow.flows.runners.process_wide import Shared, environment
from meritflow.flows.runners.temporary_server import temporary_server

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_PATIENCE_SECONDS = 20
"""How long a server may record nothing more before it is given up on."""
_MOMENT_SECONDS = 3
"""How long it is given after Ctrl-C, or for tasks that may never end because their worker died."""


@dataclass
class Expected:
    """What the server should come to know of a flow run."""

    flow_run_id: str | None = None
    tasks: int = 0


def _loopback_without_proxy() -> AbstractContextManager[None]:
    """Prefect's HTTP and WebSocket clients take proxies from the environment only, and exempt no address themselves."""
    proxies = getproxies()
    exempt = proxies.pop("no", "")
    if not proxies or exempt == "*":
        return nullcontext()
    # On Windows and macOS the system's proxies count only while no variable is set, so they become variables too.
    kept = {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    return environment(kept | {"no_proxy": ",".join(filter(None, [exempt, *_LOOPBACK]))})


def send_the_rest() -> None:
    """Logs and task states go in the background. In a running event loop Prefect would not wait for them."""
    with ThreadPoolExecutor(1) as outside_any_loop:
        for worker in (EventsWorker, APILogWorker):
            outside_any_loop.submit(worker.drain_all).result()


@contextmanager
def _temporary() -> Iterator[str]:
    with temporary_server(str(PREFECT_HOME.value())) as url:
        try:
            yield url
        finally:
            send_the_rest()


_without_proxy = Shared(_loopback_without_proxy)
"""A process has one environment."""
_temporary_for_all_threads = Shared(_temporary)
"""Prefect sends the task states of a whole process over one connection."""


@contextmanager
def prefect_server() -> Iterator[Expected]:
    """The configured server, or else a temporary one, which stays until it has recorded what is expected."""
    url, expected = PREFECT_API_URL.value(), Expected()
    with ExitStack() as stack:
        if not url or urlsplit(url).hostname in _LOOPBACK:
            stack.enter_context(_without_proxy())
        if url:
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    cause = f"The Prefect server at {url} does not answer ({error}). --direct needs none."
                    raise MeritflowError(without_password(cause))
            yield expected
            return
        url = stack.enter_context(_temporary_for_all_threads())
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        try:
            yield expected
        except KeyboardInterrupt:
            time.sleep(_MOMENT_SECONDS)
            raise
        except Exception:
            _wait_until_recorded(expected)
            raise
        _wait_until_recorded(expected)


def _wait_until_recorded(expected: Expected) -> None:
    """A server queues the task states that it receives, and forgets the queue when it stops."""
    if expected.flow_run_id is None:
        return
    own = {"flow_runs": {"id": {"any_": [expected.flow_run_id]}}}
    ended = {"task_runs": {"state": {"type": {"any_": [state.value for state in TERMINAL_STATES]}}}}
    last_count, last_news = 0, time.monotonic()
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:  # the results are stored in any case
        while time.monotonic() < last_news + (_PATIENCE_SECONDS if last_count < expected.tasks else _MOMENT_SECONDS):
            count = client.request("POST", "/task_runs/count", json=own | ended).json()
            if count >= expected.tasks and count == client.request("POST", "/task_runs/count", json=own).json():
                return
            if count > last_count:
                last_count, last_news = count, time.monotonic()
            time.sleep(0.1)
