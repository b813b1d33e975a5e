"""Run all benchmarks, or those named, and print their ratios. Exits 1 if a target is missed."""

import importlib
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the plain reference models

BENCHMARKS = [
    "against_pypsa",
    "scaling",
    "reserves",
    "tour",
    "european_book",
    "reading",
    "switching",
    "large_grids",
    "designs",
    "real_markets",
]


def main(names):
    missed = False
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            for ratio in importlib.import_module(name).measure(Path(scratch)):
                print(ratio, flush=True)
                missed |= ratio.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or BENCHMARKS))
