"""How hard the tests in `tests/fuzz` try. `make fuzz` sets MERITFLOW_FUZZ, by which their draws are multiplied."""

import os


def draws(in_ci):
    return in_ci * int(os.environ.get("MERITFLOW_FUZZ", "1"))
