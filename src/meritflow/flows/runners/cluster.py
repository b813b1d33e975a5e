"""The workers of a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from meritflow.errors import InputError, MeritflowError
from meritflow.flows.runners.pool import Pool

_CONNECT_SECONDS = 15


def check_address(address: str) -> None:
    try:
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError('--dask needs the dask extra: pip install ".[dask]" in the source.') from None
    try:
        host, port = get_address_host_port(address)
    except ValueError:
        host, port = "", 0
    if not 0 < port < 2**16 or not set(host).isdisjoint(" /@"):
        raise InputError(f'--dask is "{address}", but must be the address of a scheduler, such as tcp://host:8786.')


@contextmanager
def on_dask(address: str) -> Iterator[Pool]:
    check_address(address)
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise MeritflowError(f"The Dask scheduler at {address} does not answer: {error}") from None
    with client:
        threads = sum(client.nthreads().values())
        yield Pool(client.get_executor(pure=False).submit, 2 * max(threads, 2) - 1)
