"""Writes this version's store, which all later ones must open: python tests/released/make_store.py"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import meritflow

if __name__ == "__main__":
    here = Path(__file__).parent
    store = here / f"store-{meritflow.__version__}"
    if store.exists():
        raise SystemExit(f"{store} exists. A released store is never rewritten.")
    os.environ.pop("MERITFLOW_DATABASE", None)
    for example in ("locational", "robust-reserves", "three-areas"):
        meritflow.run(example, store=store, direct=True)
    meritflow.run(here.parent / "cases" / "chao-peck", store=store, direct=True)
    with closing(sqlite3.connect(store / "catalog.sqlite")) as catalog:
        catalog.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM;")
