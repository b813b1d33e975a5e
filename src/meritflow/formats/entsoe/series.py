"""Load and generation series of the ENTSO-E Transparency Platform, as rows of `series`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Lasting, Request
from meritflow.formats.common.spans import repeats
from meritflow.formats.entsoe.series_csv import read_csv_curves
from meritflow.formats.entsoe.series_curves import LOAD, WEATHER, Curve
from meritflow.formats.entsoe.series_sharing import Sharing
from meritflow.formats.entsoe.series_xml import read_xml_curves
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile
from meritflow.periods import spell
from meritflow.tables.inputs.grid import SERIES


def read_entsoe_series(request: Request) -> Imported:
    findings, imported = Findings(), Imported()
    sharing = Sharing(request, imported)
    areas: set[str] = set()
    in_dataset = cache(request.zone)
    for file in request.files:
        with findings.collecting():
            by_subject: dict[tuple[str, str, float], list[Curve]] = {}
            for curve in _wanted_curves(file, request, sharing, imported.notes):
                if not (zone := request.options.zone or curve.area):
                    raise InputError(f"{file.name} names no area. Give one with --zone.")
                areas.add(curve.area or "")
                if request.options.zone and len(named := sorted(areas - {""})) > 1:
                    raise InputError(f"{file.name}: --zone renames one area, but there are several: {listing(named)}.")
                by_subject.setdefault((in_dataset(zone), curve.kind, curve.lead_hours), []).append(curve)
            for (zone, kind, lead), curves in by_subject.items():
                what = f"{zone} {kind} at lead_hours {lead:g}"
                values, minutes = _in_periods(file, what, curves, request.frame.period_minutes)
                imported.notes.append(f"{file.name}: read {sum(len(c.mw) for c in curves):,} values of {what}.")
                if kind != LOAD and (negative := (values["mw"] < 0).sum()):
                    imported.notes.append(f"{file.name}: took {negative:,} negative values of {what} as 0.")
                    values["mw"] = values["mw"].clip(lower=0)
                rows = _shared_out(file, values, lead, sharing.parts(zone, kind))
                imported.parts.append((SERIES.name, Lasting(file.name, rows, minutes)))
    findings.raise_problems()
    if not imported.parts:
        names = listing(file.name for file in request.files)
        raise InputError(f"{names}: found no day-ahead or actual values to import.", *dict.fromkeys(imported.notes))
    imported.notes.extend(f"--share {kind} was not used: the files have no such series." for kind in sharing.unused())
    return replace(imported, notes=list(dict.fromkeys(imported.notes)))


def _wanted_curves(file: InputFile, request: Request, sharing: Sharing, notes: list[str]) -> Iterator[Curve]:
    if file.suffix == ".xml" or file.starts_with(b"<"):
        curves = read_xml_curves(file, request.reading, notes)
    else:
        curves = read_csv_curves(file, request.reading, sharing.patterns, notes)
    for curve in (curve for curve in curves if len(curve.mw)):
        if curve.kind in (LOAD, *WEATHER, *sharing.patterns):
            yield curve
        else:
            notes.append(f"{file.name}: skipped {curve.kind}, whose output is not its availability. --share reads it.")


def _in_periods(file: InputFile, what: str, curves: list[Curve], period_minutes: int) -> tuple[pd.DataFrame, int]:
    """A value that outlasts a period is repeated; finer ones stay as they are. Also how many minutes each lasts."""
    start, minutes, mw, row = (
        np.concatenate([getattr(curve, name) for curve in curves]) for name in ("start", "minutes", "mw", "row")
    )
    # One step for all, so that a plain mean is right where the resolution changes within a period.
    step = np.gcd.reduce(minutes, initial=period_minutes)
    count = minutes // step
    limits.within(int(count.sum()), limits.ROWS, file.name, "values")
    source, within = repeats(count)
    period = start[source] + within * np.timedelta64(int(step) * 60, "s")
    values = pd.DataFrame({"period": period, "mw": mw[source], "row": row[source]}).drop_duplicates(["period", "mw"])
    if (again := values["period"].duplicated()).any():
        moment = values["period"].to_numpy()[again][0]
        first, second = values.loc[values["period"] == moment, "row"].iloc[:2]
        place = "line" if file.suffix == ".xml" else "row"
        raise InputError(
            f"{file.name}, {place} {second}: {what} has another value for {spell(moment)} in {place} {first}."
        )
    return values, int(step)


def _shared_out(file: InputFile, values: pd.DataFrame, lead: float, parts: dict[str, float]) -> pd.DataFrame:
    limits.within(len(values) * len(parts), limits.ROWS, file.name, "rows once shared out")
    columns = {
        "period": np.repeat(values["period"].to_numpy(), len(parts)),
        "resource": np.tile(np.array(list(parts), object), len(values)),
        "lead_hours": lead,
        "mw": np.outer(values["mw"], list(parts.values())).ravel(),
    }
    return complete(SERIES, columns, pd.Index(np.repeat(values["row"].to_numpy(), len(parts))))
