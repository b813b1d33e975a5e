"""What the benchmarks share. Every figure is a ratio of two things measured in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import meritflow


@dataclass(frozen=True)
class Ratio:
    name: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        return self.value < (self.at_least or -float("inf")) or self.value > (self.at_most or float("inf"))

    def __str__(self) -> str:
        target = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}" if self.at_most else ""
        verdict = f" ({target}: {'MISSED' if self.missed else 'met'})" if target else ""
        return f"{self.name}: {self.value:,.2f}{verdict}\n    {self.detail}"


def timed(work: Callable[[], object], repeats: int = 1):
    """The least time of `repeats` calls, in seconds, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def run_afresh(study: Path | str, scratch: Path, **options) -> meritflow.Run:
    """Read, check, compute and store, with nothing to resume from."""
    return meritflow.run(study, store=tempfile.mkdtemp(dir=scratch), **{"direct": True, **options})


def require_equal(name: str, ours: float, theirs: float, tolerance: float) -> None:
    if not abs(ours - theirs) <= tolerance:
        raise SystemExit(f"{name} differs: {ours:,.4f} here, {theirs:,.4f} in the baseline.")


_MEASURED = """
import time
import meritflow.flows.backtest, meritflow.tasks.ingest.importing
from meritflow.cli import main
def peak():
    return int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]) / 1024
start, before = time.perf_counter(), peak()
try:
    main()
except SystemExit as stop:
    assert not stop.code, stop.code
print(time.perf_counter() - start, peak(), peak() - before)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    added_mb: float


def command_cost(*arguments, **environment) -> Cost:
    """Of a command in a fresh process, from the end of its imports. Needs Linux for the memory."""
    words = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Cost(*map(float, done.stdout.splitlines()[-1].split()))
