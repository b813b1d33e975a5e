"""TenneT's settlement prices, balance delta and merit order list."""

from meritflow.formats.tennet.reader import read_tennet

__all__ = ["read_tennet"]
