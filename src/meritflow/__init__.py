"""Backtests of electricity balancing and reserve markets. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from meritflow.errors import InputError, MeritflowError
from meritflow.version import __version__

if TYPE_CHECKING:
    from meritflow.api import Run, open_run, run

__all__ = ["InputError", "MeritflowError", "Run", "__version__", "open_run", "run"]


def __getattr__(name: str) -> object:
    """Imports on first use, which keeps `meritflow --help` quick."""
    if name in __all__:
        from meritflow import api

        return getattr(api, name)
    raise AttributeError(f"module 'meritflow' has no attribute {name!r}")
