"""One try at one day. Its failure is a result like any other, so that the other days go on."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from traceback import extract_tb

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, compute_day
from meritflow.version import code_version

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Outcome:
    day: date
    results: EncodedDay | None = None
    error: str = ""
    stages_begun: int = 0


def attempt_day(job: DayJob, as_task: Callable[[str, str, Callable[[], None]], None] | None = None) -> Outcome:
    """`as_task` is given each stage's name, its day and its work, and calls that as a Prefect task."""
    day = job.day.date
    if job.code_version != code_version():
        return Outcome(day, error=f"worker: it has meritflow {code_version()}, not {job.code_version}.")
    begun: list[str] = []

    def run_task(stage: str, work: Callable[[], None]) -> None:
        begun.append(stage)
        return as_task(stage, day.isoformat(), work) if as_task else work()

    try:
        return Outcome(day, encode_day(day, compute_day(job, run_task)), stages_begun=len(begun))
    except Exception as error:
        return Outcome(day, error=f"{begun[-1] if begun else 'worker'}: {describe(error)}", stages_begun=len(begun))


def describe(error: Exception) -> str:
    """A fault that is not the user's also says where in our code it arose."""
    if isinstance(error, MeritflowError):
        return str(error)
    ours = [frame for frame in extract_tb(error.__traceback__) if Path(frame.filename).is_relative_to(_PACKAGE)]
    where = f" ({Path(ours[-1].filename).relative_to(_PACKAGE).as_posix()}:{ours[-1].lineno})" if ours else ""
    return f"{type(error).__name__}: {error}{where}"
