"""One try at one day. Its failure is a result like any other, so that the other days go on."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, compute_day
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


def _at_once(_stage: str, _day: date, work: Callable[[], None]) -> None:
    work()


def attempt_day(job: DayJob, run_stage: StageRunner = _at_once) -> Outcome:
    day, begun = job.day.date, ["worker"]

    def run_task(stage: str, work: Callable[[], None]) -> None:
        begun.append(stage)
        run_stage(stage, day, work)

    try:
        if job.code_version != code_version():
            raise MeritflowError(f"it has meritflow {code_version()}, not {job.code_version}.")
        return Outcome(day, encode_day(day, compute_day(job, run_task)))
    except Exception as error:
        return Outcome(day, error=f"{begun[-1]}: {_describe(error)}")


def lost(day: date, error: BaseException) -> Outcome:
    return Outcome(day, error=f"worker: {_describe(error)}", lost=True)


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, MeritflowError) else f"{type(error).__name__}: {error}"
