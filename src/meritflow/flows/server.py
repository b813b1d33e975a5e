"""The Prefect server that a run reports to."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit
from urllib.request import getproxies

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from meritflow.errors import MeritflowError, without_password
from meritflow.flows.process_wide import Shared, environment
from meritflow.flows.temporary_server import temporary_server

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_PATIENCE_SECONDS = 20
"""How long a server may record nothing more before it is given up on."""
_AFTER_CTRL_C_SECONDS = 3


@dataclass
class Reported:
    """What the server should come to know of a flow run."""

    flow_run_id: str | None = None
    tasks: list[str] = field(default_factory=list)
    """The subject of each task that began in this process."""


def _loopback_without_proxy() -> AbstractContextManager[None]:
    """Prefect's HTTP and WebSocket clients take proxies from the environment only, and exempt no address themselves."""
    proxies = getproxies()
    exempt = proxies.pop("no", "")
    if not proxies or exempt == "*":
        return nullcontext()
    # On Windows and macOS the system's proxies count only while no variable is set, so they become variables too.
    kept = {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    return environment(kept | {"no_proxy": ",".join(filter(None, [exempt, *_LOOPBACK]))})


def _send_the_rest() -> None:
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
            _send_the_rest()


_without_proxy = Shared(_loopback_without_proxy)
_temporary_for_all_threads = Shared(_temporary)
"""Prefect sends the task states of a whole process over one connection."""


@contextmanager
def prefect_server(reported: Reported) -> Iterator[None]:
    """The configured server, or else a temporary one."""
    url = PREFECT_API_URL.value()
    with ExitStack() as stack:
        if not url or urlsplit(url).hostname in _LOOPBACK:
            stack.enter_context(_without_proxy())
        if url:
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    cause = f"The Prefect server at {url} does not answer ({error}). --direct needs none."
                    raise MeritflowError(without_password(cause))
            yield
            return
        url = stack.enter_context(_temporary_for_all_threads())
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        at_most = math.inf
        try:
            yield
        except KeyboardInterrupt:
            at_most = _AFTER_CTRL_C_SECONDS
            raise
        finally:
            _wait_until_recorded(reported, time.monotonic() + at_most)


def _wait_until_recorded(reported: Reported, deadline: float) -> None:
    """A server queues the task states that it receives, and forgets the queue when it stops."""
    if reported.flow_run_id is None:
        return
    own = {"flow_runs": {"id": {"any_": [reported.flow_run_id]}}}
    ended = {"task_runs": {"state": {"type": {"any_": [state.value for state in TERMINAL_STATES]}}}}
    last_count, last_news = 0, time.monotonic()
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:  # the results are stored in any case
        while time.monotonic() < min(deadline, last_news + _PATIENCE_SECONDS):
            count = client.request("POST", "/task_runs/count", json=own | ended).json()
            if count >= len(reported.tasks) and count == client.request("POST", "/task_runs/count", json=own).json():
                return
            if count > last_count:
                last_count, last_news = count, time.monotonic()
            time.sleep(0.1)
