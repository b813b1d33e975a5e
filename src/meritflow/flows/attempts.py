"""One try at one day. Its failure is a result like any other, so that the other days go on."""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Protocol

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, DayRun
from meritflow.version import code_version

StageRunner = Callable[[str, date, Callable[[], None]], None]
"""Is given a stage's name, its day and its work, and calls that: at once, or as a Prefect task."""


@dataclass
class Outcome:
    day: date
    results: EncodedDay | None = None
    error: str = ""
    lost: bool = False
    """Its worker died, which need not be the day's fault."""


class Computation(Protocol):
    def compute(self, stage: str) -> None: ...

    def finish(self) -> EncodedDay: ...


class Here:
    """A day that this process computes."""

    def __init__(self, job: DayJob) -> None:
        if job.code_version != code_version():
            raise MeritflowError(f"it has meritflow {code_version()}, not {job.code_version}.")
        self._day, self._run = job.day.date, DayRun(job)

    def compute(self, stage: str) -> None:
        self._run.compute(stage)

    def finish(self) -> EncodedDay:
        return encode_day(self._day, self._run.finish())


def _at_once(_stage: str, _day: date, work: Callable[[], None]) -> None:
    work()


def attempt_day(
    job: DayJob, run_stage: StageRunner = _at_once, begin: Callable[[DayJob], Computation] = Here
) -> Outcome:
    day, stage = job.day.date, "worker"
    try:
        computation = begin(job)
        for stage in job.plan.stages:
            run_stage(stage, day, partial(computation.compute, stage))
        return Outcome(day, computation.finish())
    except BrokenExecutor as error:
        return lost(day, error)
    except Exception as error:
        return Outcome(day, error=f"{stage}: {_describe(error)}")


def lost(day: date, error: BaseException) -> Outcome:
    return Outcome(day, error=f"worker: {_describe(error)}", lost=True)


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, MeritflowError) else f"{type(error).__name__}: {error}"
