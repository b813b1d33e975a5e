import os

import pytest
from hypothesis import settings

pytest_plugins = ["support.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_environment(tmp_path_factory):
    """No test may reach the user's store or Prefect server."""
    for name in [name for name in os.environ if name in ("MERITFLOW_STORE", "MERITFLOW_DATABASE", "PREFECT_API_URL")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))
