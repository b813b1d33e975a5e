"""Load and generation in a GL_MarketDocument (IEC 62325-451-6)."""

from collections.abc import Iterator

import numpy as np

from meritflow.formats.common.areas import unknown_area_notes, zone_name
from meritflow.formats.common.spans import repeats
from meritflow.formats.entsoe.documents import is_acknowledgement, number
from meritflow.formats.entsoe.periods import point_spans, resolution
from meritflow.formats.entsoe.series_curves import ACTUAL, DAY_AHEAD, LOAD, PRODUCTION_TYPES, Curve
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.xml_records import Element, read_records

_LEADS = {"A01": DAY_AHEAD, "A16": ACTUAL}
_TOTAL_LOAD = "A65"
_GENERATION_BY_TYPE = ("A69", "A74", "A75")
_MEGAWATTS = {"MAW": 1.0, "KWT": 1e-3}
_INTO, _OUT_OF = "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID"


def read_xml_curves(file: InputFile, reading: Reading, notes: list[str]) -> Iterator[Curve]:
    values = 0
    for series in read_records(file, ("TimeSeries",), reading):
        document = series.parent or series
        if is_acknowledgement(document, notes):
            return
        if document.tag != "GL_MarketDocument":
            raise document.error("this is not a GL_MarketDocument of load or generation.")
        if series is document:
            return
        if reason := _why_skipped(document, series):
            notes.append(f"{file.name}: skipped {reason}.")
            continue
        kind, lead = _kind(document, series), _LEADS[document.value("process.processType")]
        area = zone_name(series.value(_INTO, _OUT_OF)) or None
        notes += unknown_area_notes([area] if area else [])
        for period in series.all("Period"):
            curve = _curve(series, period, area, kind, lead)
            values += len(curve.mw)
            limits.within(values, limits.ROWS, file.name, "values")
            yield curve


def _why_skipped(document: Element, series: Element) -> str | None:
    kind, process = document.require("type").text, document.require("process.processType").text
    if kind not in (_TOTAL_LOAD, *_GENERATION_BY_TYPE):
        return f"document type {kind}, which is neither total load nor generation by production type"
    if process not in _LEADS:
        return f"process type {process}, which is neither day-ahead (A01) nor realised (A16)"
    if series.value("cancelledTS") == "A01":
        return "a cancelled series"
    if kind != _TOTAL_LOAD and series.find(_OUT_OF) and not series.find(_INTO):
        return "what generators consume"
    return None


def _kind(document: Element, series: Element) -> str:
    if document.value("type") == _TOTAL_LOAD:
        return LOAD
    code = series.require("MktPSRType").require("psrType")
    if code.text not in PRODUCTION_TYPES:
        raise code.error(f'"{code.text}" is not a production type.')
    return PRODUCTION_TYPES[code.text]


def _curve(series: Element, period: Element, area: str | None, kind: str, lead: float) -> Curve:
    unit = series.require("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
    if unit.text not in _MEGAWATTS:
        raise unit.error(f'"{unit.text}" is not a unit of power: {" or ".join(_MEGAWATTS)}.')
    length = period.require("resolution")
    step = resolution(length)
    if step % 60 or 3600 % step:
        raise length.error(f'"{length.text}" is not an hour or an even part of one, such as PT15M.')
    spans, values = [], []
    for point, start, end in point_spans(period):
        quantity = point.require("quantity")
        spans.append((start, (end - start) // step, quantity.line))
        values.append(number(quantity) * _MEGAWATTS[unit.text])
    first, count, line = np.array(spans, np.int64).reshape(-1, 3).T
    source, within = repeats(count)
    starts = (first[source] + within * step).astype("datetime64[s]")
    return Curve(area, kind, lead, starts, np.full(len(source), step // 60), np.array(values)[source], line[source])
