import pytest

from support.studies import run


@pytest.fixture(scope="session")
def first_ten(many_days, tmp_path_factory):
    """The first ten of `many_days`, undisturbed."""
    return run(many_days, tmp_path_factory.mktemp("ten"), last_day="2024-03-10")
