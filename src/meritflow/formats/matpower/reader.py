"""Importing one case file, with the zones of its areas or of a second file."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from meritflow.errors import InputError, listing, raise_any
from meritflow.formats.common.declared import read_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.matpower.checks import check_case
from meritflow.formats.matpower.conversion import convert, ids
from meritflow.formats.matpower.parser import Case, parse_case
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding
from meritflow.tables.checks.dataset import duplicate_keys
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.grid import BUSES
from meritflow.tables.sourced import Sourced, unknown

_OWN_IDS = r"(?:branch|gen|load|shunt|dcline)_[0-9]+(?:/[0-9]+)?"


def read_matpower(request: Request) -> Imported:
    case = _read_case(request)
    notes = [
        f"{case.file}: {len(case.bus):,} buses, {len(case.branch):,} branches, {len(case.gen):,} generators and "
        f"{len(case.dcline):,} DC lines, on a base of {case.base_mva:g} MVA.",
        "Ignored resistance, reactive power, voltages, angle and ramp limits, start-up costs and the saved dispatch.",
    ]
    if case.ignored_fields:
        notes.append(f"Ignored the fields {listing(case.ignored_fields, 30)}.")
    if case.skipped_lines:
        notes.append(f"Skipped code that changes nothing that is read, in lines {listing(case.skipped_lines)}.")
    tables = convert(case, notes)
    if path := request.options.zones:
        tables["buses"] = _with_zones(tables["buses"], path, case, request.reading)
    zones = tables["buses"].frame["zone"].unique()
    notes.append(f"Zones, from {path.name if path else 'the area column'}: {len(zones):,} ({listing(zones)}).")
    withdrawn = _outdated(case, tables, request)
    notes += [f"Removed from {name}, as the case has none such: {listing(old.iloc[:, 0])}." for name, old in withdrawn]
    return Imported([(name, table) for name, table in tables.items() if len(table.frame)], notes, withdrawn)


def _read_case(request: Request) -> Case:
    if len(request.files) != 1:
        found = listing(file.name for file in request.files) or "none"
        raise InputError(f"A dataset holds one grid, so name one case file. Found: {found}.")
    file = request.files[0]
    limits.within(file.size, limits.DOCUMENT_BYTES, file.name, "bytes")
    with file.open_text(find_encoding(file, request.reading)) as stream:
        case = parse_case(stream.read(), file.name)
    raise_any(check_case(case))
    return case


def _with_zones(buses: Sourced, path: Path, case: Case, reading: Reading) -> Sourced:
    problems: list[str] = []
    given = read_table(InputFile.at(path), BUSES, reading, problems)
    problems += duplicate_keys("buses", given)
    problems += unknown(given, "bus", set(ids(case.bus["BUS_I"])), f"a bus in {case.file}")
    if missing := buses.frame["bus"][~buses.frame["bus"].isin(given.frame["bus"])].tolist():
        problems.append(f"{given.file}, column bus: these buses of {case.file} are missing: {listing(missing)}.")
    raise_any(problems)
    zone = buses.frame["bus"].map(given.frame.set_index("bus")["zone"])
    return replace(buses, frame=buses.frame.assign(zone=zone))


def _outdated(case: Case, tables: dict[str, Sourced], request: Request) -> list[tuple[str, pd.DataFrame]]:
    """Rows of an earlier import. Left in place, a generator that has since been switched off would go on running."""
    outdated = []
    for name, table in tables.items():
        if (old := request.existing.get(name)) is not None:
            key = INPUT_TABLES[name].key[0]
            own = old[key].isin(ids(case.bus["BUS_I"])) if name == "buses" else old[key].str.fullmatch(_OWN_IDS)
            if (gone := own & ~old[key].isin(table.frame[key])).any():
                outdated.append((name, old.loc[gone, [key]]))
    return outdated
