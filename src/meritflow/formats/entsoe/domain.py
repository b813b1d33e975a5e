"""The flow-based domains of the Transparency Platform: CriticalNetworkElement documents."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from meritflow.errors import listing, try_all
from meritflow.formats.common.areas import unknown_area_notes, zone_name
from meritflow.formats.common.domain_rows import import_domains
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.entsoe.documents import Version, code, number, root_of, superseded, text, unit, version_of
from meritflow.formats.entsoe.periods import point_spans
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.xml_records import Element, read_records
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced

_ROOT = "CriticalNetworkElement_MarketDocument"
_CONSTRAINTS = ("Constraint_TimeSeries", "Constraint_Series")
_MARGIN = "flowBasedStudy_Domain.flowBasedMargin_Quantity.quantity"
_DAY_AHEAD = ("A01", "A43")


def read_entsoe_domain(request: Request) -> Imported:
    documents = try_all(request.files, lambda file: _read_document(file, request.reading))
    outdated = superseded([version for version, _ in documents])
    documents.sort(key=lambda each: (each[0].created, each[0].revision, each[1].file))
    sources = [source for version, source in documents if version not in outdated]
    imported = import_domains(sources, request)
    if skipped := [source.file for version, source in documents if version in outdated]:
        imported.notes.append(f"Skipped {listing(skipped)}: a higher revision is among the files.")
    hubs = {name for source in sources for name in source.frame.columns if name.startswith(PTDF.name)}
    imported.notes.extend(unknown_area_notes(name.removeprefix(PTDF.name) for name in hubs))
    return imported


def _read_document(file: InputFile, reading: Reading) -> tuple[Version, Sourced]:
    rows: list[dict[str, Any]] = []
    by_point: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for record in read_records(file, (*_CONSTRAINTS, "Period"), reading):
        root = root_of(record, _ROOT)
        if record.tag == "Period":
            for point, start, end in point_spans(record):
                rows += [row | {"start": start, "end": end} for row in by_point.pop(id(point), [])]
            limits.within(len(rows), limits.ROWS, file.name, "rows")
        elif record is not root:
            point = record.parent or root
            if point.tag != "Point" or point.parent is None or point.parent.tag != "Period":
                raise record.error("it is not within a Point of a Period.")
            by_point[id(point)] += _rows(record)
    if (process := root.find("process.processType")) and process.text not in _DAY_AHEAD:
        raise process.error(f'"{process.text}" is not day-ahead ({" or ".join(_DAY_AHEAD)}); only that is read.')
    return version_of(root), Sourced(file.name, pd.DataFrame(rows).set_index("line") if rows else pd.DataFrame())


def _rows(constraint: Element) -> Iterator[dict[str, Any]]:
    if given := unit(constraint, "quantity"):
        code(given, ("MAW",))
    name = text(constraint, "mRID")
    constraint.require("Monitored_RegisteredResource", "Monitored_Series")
    for holder in (constraint, *constraint.all("Monitored_Series")):
        for resource in holder.all("Monitored_RegisteredResource", "RegisteredResource"):
            row = {"line": resource.line, "constraint": name, "ram_mw": number(resource.require(_MARGIN))}
            resource.require("PTDF_Domain")
            for factor in resource.all("PTDF_Domain"):
                zone = zone_name(text(factor, "mRID"))
                if PTDF.name + zone in row:
                    raise factor.error(f"{zone} has two PTDFs in this constraint.")
                row[PTDF.name + zone] = number(factor.require("pTDF_Quantity.quantity"))
            yield row
