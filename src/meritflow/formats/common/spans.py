"""Spans of time, cut into the study's periods. Moments are seconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta
from math import gcd
from zoneinfo import ZoneInfo

import numpy as np

from meritflow.arrays import Ints
from meritflow.settings import Frame


def spell(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%MZ}"


def misfit(start: int, end: int, frame: Frame) -> str | None:
    """Why this span is not a run of whole periods of the study, if it is not."""
    offset = datetime.fromtimestamp(start, ZoneInfo(frame.timezone)).utcoffset() or timedelta()
    local = start + int(offset.total_seconds())
    if not (local % (frame.period_minutes * 60) or (end - start) % (frame.period_minutes * 60)):
        return None
    cause = f"{spell(start)} to {spell(end)} does not fill whole periods of {frame.period_minutes} minutes."
    fitting, rest = divmod(gcd(local, end - start, 3600), 60)
    return cause if rest else f"{cause} Set period_minutes = {fitting} in the study."


def repeats(count: Ints) -> tuple[Ints, Ints]:
    """For items repeated `count` times each: which item every copy is of, and which of its copies."""
    source = np.repeat(np.arange(len(count)), count)
    return source, np.arange(len(source)) - (np.cumsum(count) - count)[source]
