"""Time intervals, resolutions and curves. Moments are seconds since 1970 in UTC."""

import re
from collections.abc import Iterator
from datetime import datetime

from meritflow.formats.common.spans import misfit
from meritflow.formats.parsing.xml_records import Element
from meritflow.settings import Frame

_DURATION = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,6})M)?(?:(\d{1,8})S)?)?")
_LONGEST_DAYS = 370
"""One point can fill its whole interval, so a mistyped year would otherwise fill the memory."""


def moment(element: Element) -> int:
    try:
        time = datetime.fromisoformat(element.text)
    except ValueError:
        time = None
    if time is None or time.tzinfo is None or not 1900 < time.year < 2200:
        raise element.error(f'"{element.text}" is not a time such as 2024-01-31T13:00Z.')
    return int(time.timestamp())


def interval(element: Element) -> tuple[int, int]:
    start, end = moment(element.require("start")), moment(element.require("end"))
    if end <= start:
        raise element.error("the end is not after the start.")
    if end - start > _LONGEST_DAYS * 86400:
        raise element.error(f"it is longer than {_LONGEST_DAYS} days, which is the limit.")
    return start, end


def resolution(element: Element) -> int:
    found = _DURATION.fullmatch(element.text)
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups()) if found else (0, 0, 0, 0)
    if length := days * 86400 + hours * 3600 + minutes * 60 + seconds:
        return length
    raise element.error(f'"{element.text}" is not a resolution such as PT15M or PT1H.')


def point_spans(period: Element) -> Iterator[tuple[Element, int, int]]:
    """Each point with its start and end. On a curve of type A03 a point holds until the next."""
    curve = period.parent.find("curveType") if period.parent else None
    if curve and curve.text not in ("A01", "A03"):
        raise curve.error(f'"{curve.text}" is not read; only the block curves A01 and A03 are.')
    start, end = interval(period.require("timeInterval"))
    step = resolution(period.require("resolution"))
    count, rest = divmod(end - start, step)
    if rest:
        raise period.require("resolution").error("it does not divide the time interval.")
    points: dict[int, Element] = {}
    for point in period.all("Point"):
        position = point.require("position")
        if not re.fullmatch(r"[0-9]{1,9}", position.text) or not 1 <= int(position.text) <= count:
            raise position.error(f'"{position.text}" is not a position from 1 to {count}.')
        if (first := points.setdefault(int(position.text), point)) is not point:
            raise position.error(f"position {position.text} is also in line {first.line}.")
    order = sorted(points)
    for at, following in zip(order, [*order[1:], count + 1], strict=False):
        last = following - 1 if curve and curve.text == "A03" else at
        yield points[at], start + (at - 1) * step, start + last * step


def study_periods(element: Element, start: int, end: int, frame: Frame) -> range:
    if cause := misfit(start, end, frame):
        raise element.error(cause)
    return range(start, end, frame.period_minutes * 60)
