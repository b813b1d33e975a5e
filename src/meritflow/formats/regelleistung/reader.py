"""Telling the kinds of file apart by their columns, and joining what they hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from meritflow.errors import Findings, InputError
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.parsing.cells import Cells, plain_name, read_parts
from meritflow.formats.parsing.files import InputFile
from meritflow.formats.regelleistung import capacity, energy
from meritflow.formats.regelleistung.figures import figure_of, has_figure
from meritflow.formats.regelleistung.overview import QUANTITIES, read_overview
from meritflow.formats.regelleistung.requirements import outcomes, requirements
from meritflow.formats.regelleistung.sheets import NAMING, TIMEZONE, find_header, without_placeholders
from meritflow.formats.regelleistung.tenders import LIMITS, read_limits, read_tenders
from meritflow.tables.inputs.reserves import RESERVE_OFFERS
from meritflow.tables.sourced import Sourced

_ENERGY = ("ENERGY_PRICE_[EUR/MWh]", "ENERGY_PRICE_PAYMENT_DIRECTION")
_KNOWN = {plain_name(header) for header in (*NAMING, *capacity.HEADERS, *(column.name for column in LIMITS))}
_PRICING = {"FCR": "pay_as_cleared", "aFRR": "pay_as_bid", "mFRR": "pay_as_bid"}


@dataclass(frozen=True)
class _Read:
    """What the files held, in their order."""

    energy_lists: list[Sourced] = field(default_factory=list)
    capacity_lists: list[Sourced] = field(default_factory=list)
    demands: list[pd.DataFrame] = field(default_factory=list)
    results: list[pd.DataFrame] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


def read_regelleistung(request: Request) -> Imported:
    findings, read = Findings(), _Read()
    for file in request.files:
        with findings.collecting():
            _read_file(file, request, read, findings.remarks)
    if len(read.skipped) == len(request.files):
        findings.problems += read.skipped
    findings.raise_problems()
    pieces = [energy.energy_bids(read.energy_lists, request)] if read.energy_lists else []
    if read.capacity_lists:
        pieces.append(capacity.capacity_offers(read.capacity_lists, request))
    if read.capacity_lists or read.demands or read.results:
        joined = requirements(read.demands, read.capacity_lists, request)
        parts = [(name, rows) for name, rows in [*joined.parts, *map(outcomes, read.results)] if len(rows.frame)]
        pieces += [replace(joined, parts=parts), _capacity_rules(read, request)]
    notes = [note for piece in pieces for note in piece.notes]
    return Imported(
        [part for piece in pieces for part in piece.parts],
        list(dict.fromkeys([*findings.remarks, *read.skipped, *notes, *request.unconverted("EUR")])),
        [rows for piece in pieces for rows in piece.withdrawn],
        {name: value for piece in pieces for name, value in piece.rules.items()},
        [phrase for piece in pieces for phrase in piece.published_inputs],
    )


def _is_column(header: str) -> bool:
    return plain_name(header) in _KNOWN or figure_of(header) is not None or energy.is_column(header)


def _read_file(file: InputFile, request: Request, read: _Read, notes: list[str]) -> None:
    reading, as_outcomes = request.reading.knowing(TIMEZONE), request.options.outcomes
    parts = [without_placeholders(cells) for cells in read_parts(file, _is_column, reading)]
    headers = parts[0].frame.columns
    if has_figure(headers, *QUANTITIES):
        for cells in parts:
            results, demands = read_overview(cells, reading, notes, as_outcomes=as_outcomes)
            read.results.append(results)
            read.demands.append(demands)
    elif _is_energy_summary(parts[0]):
        read.skipped.append(f"{file.name} is not read: of the energy market, only the lists of bids are.")
    elif as_outcomes:
        if not _kinds_of_list(parts)[0]:
            raise InputError(
                f"{file.name} holds no outcomes: only result overviews and lists of capacity bids do. "
                "Import it without --outcomes."
            )
        bids = capacity.read_capacity_list(file.name, parts, reading, notes, as_outcomes=True)
        read.results.append(capacity.awards_as_outcomes(bids.frame))
    elif has_figure(headers, "mw"):
        read.demands.extend(read_tenders(cells, reading, notes) for cells in parts)
    elif find_header(parts[0], "demand_mw", "core_mw", "export_limit_mw"):
        read.demands.extend(read_limits(cells, reading, notes) for cells in parts)
    else:
        of_capacity, of_energy = _kinds_of_list(parts)
        if of_capacity:
            own = _without(parts, _ENERGY) if of_energy else parts
            read.capacity_lists.append(capacity.read_capacity_list(file.name, own, reading, notes, as_outcomes=False))
        if of_energy:
            own = _without(parts, capacity.PRICES) if of_capacity else parts
            read.energy_lists.append(energy.read_energy_list(file.name, own, request, notes))


def _is_energy_summary(cells: Cells) -> bool:
    """The energy market's tenders have the columns of the capacity market's."""
    names = [plain_name(header) for header in cells.frame.columns]
    if not has_figure(names, "mw"):
        return any("marginalenergyprice" in name or "averageenergyprice" in name for name in names)
    product = find_header(cells, "PRODUCT")
    quarter_hours = product and cells.frame[[product]].iloc[:, 0].astype("str").str.fullmatch(r"\w{3}_\d{3}").any()
    return bool(quarter_hours) or "energymarket" in plain_name(cells.file.rpartition("/")[2])


def _kinds_of_list(parts: Sequence[Cells]) -> tuple[bool, bool]:
    """Whether it lists capacity bids, and whether energy bids. Until November 2020 one bid had both prices."""
    of_capacity, of_energy = find_header(parts[0], *capacity.PRICES), find_header(parts[0], _ENERGY[0])
    if not (of_capacity and of_energy):
        named = any("capacityprice" in plain_name(header) for header in parts[0].frame.columns) and not of_energy
        return named, not named

    def is_priced(*headers: str) -> bool:
        columns = (cells.frame[[header]].iloc[:, 0] for cells in parts if (header := find_header(cells, *headers)))
        return any(column.astype("str").str.contains("[1-9]").any() for column in columns)

    return is_priced(of_capacity), is_priced(of_energy) or not is_priced(of_capacity)


def _without(parts: Sequence[Cells], headers: Sequence[str]) -> list[Cells]:
    gone = set(map(plain_name, headers))
    return [replace(c, frame=c.frame.loc[:, [plain_name(h) not in gone for h in c.frame.columns]]) for c in parts]


def _capacity_rules(read: _Read, request: Request) -> Imported:
    notes = ["--zone renames energy bids only: capacity auctions keep their countries."] if request.options.zone else []
    if not read.capacity_lists:
        return Imported(notes=notes)
    offers = [each.frame for each in read.capacity_lists]
    offers += [request.existing[RESERVE_OFFERS.name]] if RESERVE_OFFERS.name in request.existing else []
    pricing = {_PRICING[market] for each in offers for market in each["market"].unique() if market in _PRICING}
    rules: dict[str, str | float] = {"reserves.method": "merit_order"}
    if len(pricing) == 1:
        rules["reserves.pricing"] = pricing.pop()
    elif pricing:
        notes.append(
            "FCR is paid as cleared, and aFRR and mFRR as bid, but reserves.pricing holds for all markets of a "
            "scenario: one of them gets wrong costs and zone prices. Import FCR into a dataset of its own."
        )
    return Imported(notes=notes, rules=rules)
