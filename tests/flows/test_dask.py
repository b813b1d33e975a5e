import pytest
from distributed import Client

import meritflow

from support.servers import free_port, started, wait_until
from support.studies import assert_same_results, cli


@pytest.mark.xdist_group("prefect")
def test_a_dask_worker_killed_in_mid_run_costs_no_day(many_days, first_ten, prefect_url, tmp_path):
    port, log_file = free_port(), tmp_path / "log"
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    worker = ("dask", "worker", address, *local, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
    words = ("meritflow", "run", many_days, "--to", "2024-03-10", "--dask", address, "--store", tmp_path / "dask")
    with (
        started("dask", "scheduler", "--port", port, *local),
        started(*worker, "--name", "doomed") as doomed,
        started(*worker),
        Client(address, timeout=90) as client,
        log_file.open("w") as log,
    ):
        client.wait_for_workers(2, timeout=90)
        with started(*words, output=log, PREFECT_API_URL=prefect_url) as process:
            wait_until(
                lambda: " done" in log_file.read_text() and all(client.processing().values()), "two busy workers"
            )
            doomed.kill()
            assert process.wait(200) == 0, log_file.read_text()
        assert len(client.nthreads()) == 1
    assert_same_results(meritflow.open_run(store=tmp_path / "dask"), first_ten)


def test_dask_cannot_go_with_direct(six_days, tmp_path):
    done = cli("run", six_days, "--direct", "--dask", "tcp://127.0.0.1:1", "--store", tmp_path / "s")
    assert (done.code, (tmp_path / "s").exists()) == (2, False)


@pytest.mark.parametrize(
    "address",
    ["127.0.0.1", "tcp://", "tcp:/127.0.0.1:1", "http://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1:99999", "[::1:1"],
)
def test_a_malformed_address_is_refused_before_anything_starts(address, six_days, tmp_path):
    done = cli("run", six_days, "--dask", address, "--store", tmp_path / "s")
    assert (done.code, f'--dask is "{address}"' in done.err, (tmp_path / "s").exists()) == (2, True, False)
