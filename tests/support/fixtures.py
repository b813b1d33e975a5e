"""Studies, stores and servers that tests in several folders share."""

import pandas as pd
import pytest

from meritflow.storage import database

from support.databases import Place, postgresql_database
from support.power_flow import random_series, random_system
from support.servers import prefect_server
from support.studies import run, write_study

PERIODS = pd.DatetimeIndex([f"2024-03-0{day} {hour:02}:00Z" for day in range(1, 7) for hour in range(4)])


@pytest.fixture(scope="session")
def six_days(tmp_path_factory):
    """A synthetic study with two scenarios."""
    system = random_system(4)
    study = '[scenarios.current]\n[scenarios.proposed]\nbalancing.cross_zonal = "flow_based"'
    return write_study(tmp_path_factory.mktemp("study"), study, series=random_series(4, system, PERIODS), **system)


@pytest.fixture(scope="session")
def undisturbed(six_days, tmp_path_factory):
    return run(six_days, tmp_path_factory.mktemp("undisturbed"))


@pytest.fixture(scope="session")
def prefect_url(tmp_path_factory):
    with prefect_server(tmp_path_factory.mktemp("server")) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def place(request, tmp_path):
    if request.param == "sqlite":
        yield Place(tmp_path / "store")
    else:
        with postgresql_database() as url:
            yield Place(tmp_path / "store", url)


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(database, "RETRY_SECONDS", (0, 0))


@pytest.fixture(scope="session")
def many_days(tmp_path_factory):
    """Long enough to be interrupted."""
    system, periods = random_system(4), pd.date_range("2024-03-01", periods=30 * 24, freq="h", tz="UTC")
    return write_study(tmp_path_factory.mktemp("long"), series=random_series(4, system, periods), **system)
