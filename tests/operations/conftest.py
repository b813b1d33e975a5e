import pandas as pd
import pytest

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
