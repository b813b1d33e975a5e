"""What the benchmarks share. Every figure is a ratio of two things measured in the same run."""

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
