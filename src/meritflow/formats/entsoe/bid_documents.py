"""One ReserveBid document, as an entry for each bid and study period."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from meritflow.formats.common.areas import zone_name
from meritflow.formats.common.imported import Request
from meritflow.formats.entsoe.documents import (
    Version,
    code,
    is_acknowledgement,
    number,
    root_of,
    text,
    unit,
    version_of,
)
from meritflow.formats.entsoe.periods import interval, point_spans, study_periods
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile
from meritflow.formats.parsing.xml_records import Element, read_records

_ROOT = "ReserveBid_MarketDocument"
_OFFER, _NEED = "B74", "B75"
_DIRECTIONS = {"A01": "up", "A02": "down"}
_PROVIDER_ROLES = ("A27", "A46")
_PLATFORM_ROLE = "A32"
PERIOD_SHIFT_ONLY = "Z01"
"""Statnett's product type for bids that only move the start or end of a schedule. They have no price."""
_GROUPS = {
    "exclusiveBidsIdentification": "exclusive",
    "multipartBidIdentification": "multipart",
    "inclusiveBidsIdentification": "inclusive",
    "InclusiveBidsIdentification": "inclusive",
}
_CANCELLED = ("A09", "A13")
_BARRED = "A11"
_AVAILABLE = {"A06": True, "A07": True, "A10": True, "A65": True, "A66": False, _BARRED: False}
_CONDITIONS = {
    "A55": ("activated", "unavailable"),
    "A56": ("not_activated", "unavailable"),
    "A59": ("activated", "unavailable"),
    "A67": ("activated", "available"),
    "A68": ("not_activated", "available"),
    "A69": ("activated", "available"),
}
_DIRECT_CONDITIONS = ("A57", "A58", "A60", "A70", "A71", "A72")
_NATIONAL_CONDITION = "Z04"
_NOT_MODELLED = {
    "linkedBidsIdentification": "technical links",
    "activation_ConstraintDuration.duration": "activation time",
    "minimum_ConstraintDuration.duration": "minimum duration",
    "maximum_ConstraintDuration.duration": "maximum duration",
    "resting_ConstraintDuration.duration": "resting time",
    "stepIncrementQuantity": "volume steps",
    "blockBid": "block bids",
    "priority": "priority",
    "validity_Period.timeInterval": "validity period",
    "registeredResource.mRID": "the resource's location",
    "standard_MarketProduct.marketProductType": "product type (all activation is scheduled)",
    "Reason": "reason codes such as period shift",
}


@dataclass(frozen=True, slots=True)
class Link:
    linked_bid: str
    when: str
    becomes: str


@dataclass(frozen=True, slots=True)
class Terms:
    """What holds for all periods of a bid."""

    bid: str
    is_need: bool
    zone: str
    direction: str
    party: str | None
    group: str | None
    group_kind: str | None
    available: bool
    links: tuple[Link, ...]
    process: str
    product: str
    """Both are codes, and empty if not given."""


@dataclass(frozen=True, slots=True)
class Entry:
    """0 MW cancels."""

    terms: Terms
    period: int
    mw: float
    min_mw: float
    price: float | None
    start: int = field(compare=False)
    """Of the point, which may cover several periods."""
    file: str = field(compare=False)
    line: int = field(compare=False)


@dataclass(frozen=True)
class BidDocument:
    version: Version
    entries: list[Entry]
    currencies: set[str]
    not_modelled: Counter[str]
    anonymous: bool


def read_bid_document(file: InputFile, request: Request, notes: list[str]) -> BidDocument | None:
    """None for the answer that there are no data."""
    entries: list[Entry] = []
    currencies: set[str] = set()
    not_modelled: Counter[str] = Counter()
    for record in read_records(file, ("Bid_TimeSeries",), request.reading):
        if is_acknowledgement(record, notes):
            return None
        root = root_of(record, _ROOT)
        if record is not root:
            entries += _entries(record, root, request)
            limits.within(len(entries), limits.ROWS, file.name, "bids")
            currencies.add(record.value("currency_Unit.name"))
            not_modelled.update(_not_modelled(record))
    return BidDocument(version_of(root), entries, currencies - {""}, not_modelled, _is_from_platform(root))


def _is_from_platform(root: Element) -> bool:
    """Its documents name the operator that reported the bids where others name their provider."""
    return root.value("sender_MarketParticipant.marketRole.type") == _PLATFORM_ROLE


def _entries(series: Element, root: Element, request: Request) -> Iterator[Entry]:
    status = _status(series, "status")
    cancelled = status in _CANCELLED or series.value("cancelledTS") == "A01" or _status(root, "docStatus") in _CANCELLED
    terms = _terms(series, root, status, request.options.zone)
    for of, expected in (("quantity", "MAW"), ("energyPrice", "MWH")):
        if given := unit(series, of):
            code(given, (expected,))
    if cancelled and not series.find("Period"):
        span = root.require("reserveBid_Period.timeInterval")
        for period in study_periods(span, *interval(span), request.frame):
            yield Entry(terms, period, 0, 0, None, period, series.file, series.line)
        return
    series.require("Period").require("Point")
    volume = _Volume(series, needs_price=not terms.is_need and terms.product != PERIOD_SHIFT_ONLY)
    for block in series.all("Period"):
        for point, start, end in point_spans(block):
            mw, min_mw, price = (0.0, 0.0, None) if cancelled else volume.at(point)
            for period in study_periods(point, start, end, request.frame):
                yield Entry(terms, period, mw, min_mw, price, start, series.file, point.line)


class _Volume:
    def __init__(self, series: Element, *, needs_price: bool) -> None:
        divisible, price_unit = series.find("divisible"), unit(series, "price")
        self._indivisible = divisible is not None and code(divisible, ("A01", "A02")) == "A02"
        self._price_is_of_energy = price_unit is not None and price_unit.text == "MWH"
        self._needs_price = needs_price

    def at(self, point: Element) -> tuple[float, float, float | None]:
        """The volume, its minimum and its price."""
        mw = number(point.require("quantity.quantity", "quantity"), 0)
        if mw == 0:
            return 0, 0, None
        minimum = point.find("minimum_Quantity.quantity")
        min_mw = number(minimum, 0) if minimum else 0
        if minimum and min_mw > mw:
            raise minimum.error(f"{min_mw:g} MW is above the volume of {mw:g} MW.")
        price = point.find("energy_Price.amount") or point.find("price.amount")
        if price and price.tag == "price.amount" and not self._price_is_of_energy:
            raise price.error("its unit is not MWH, so this is a capacity bid. Only energy bids are read.")
        if not price and self._needs_price:
            raise point.error("energy_Price.amount is missing.")
        return mw, mw if self._indivisible else min_mw, number(price) if price else None


def _status(parent: Element, tag: str) -> str:
    status = parent.find(tag)
    if status is None:
        return "A06"
    value = status.find("value") or status
    return code(value, (*_AVAILABLE, *_CANCELLED)) if tag == "status" else value.text


def _terms(series: Element, root: Element, status: str, zone: str | None) -> Terms:
    is_need = code(series.require("businessType"), (_OFFER, _NEED)) == _NEED
    groups = [(name, kind) for tag, kind in _GROUPS.items() if (name := series.value(tag))]
    if len(groups) > 1:
        raise series.error(f"a bid can be in one group only, not both {groups[0][1]} and {groups[1][1]}.")
    group, kind = groups[0] if groups else (None, None)
    return Terms(
        bid=text(series, "mRID"),
        is_need=is_need,
        zone=zone_name(zone or text(series, "acquiring_Domain.mRID" if is_need else "connecting_Domain.mRID")),
        direction=_DIRECTIONS[code(series.require("flowDirection.direction"), _DIRECTIONS)],
        party=None if _is_from_platform(root) else series.value("provider_MarketParticipant.mRID") or _provider(root),
        group=group,
        group_kind=kind,
        available=_AVAILABLE.get(status, False),
        links=() if status == _BARRED else tuple(_links(series)),
        process=root.value("process.processType"),
        product=series.value("standard_MarketProduct.marketProductType")
        or series.value("original_MarketProduct.marketProductType"),
    )


def _provider(root: Element) -> str | None:
    for who in ("subject", "sender"):
        if root.value(f"{who}_MarketParticipant.marketRole.type") in _PROVIDER_ROLES:
            return root.value(f"{who}_MarketParticipant.mRID") or None
    return None


def _condition(link: Element) -> str:
    status = link.require("status")
    return code(status.find("value") or status, (*_CONDITIONS, *_DIRECT_CONDITIONS, _NATIONAL_CONDITION))


def _links(series: Element) -> Iterator[Link]:
    for link in series.all("Linked_BidTimeSeries"):
        if condition := _CONDITIONS.get(_condition(link)):
            yield Link(text(link, "mRID"), *condition)


def _not_modelled(series: Element) -> Iterator[str]:
    yield from {_NOT_MODELLED[child.tag] for child in series.children if child.tag in _NOT_MODELLED}
    conditions = {_condition(link) for link in series.all("Linked_BidTimeSeries")}
    if conditions.intersection(_DIRECT_CONDITIONS):
        yield "links on direct activation"
    if _NATIONAL_CONDITION in conditions:
        yield f"links with Statnett's national condition {_NATIONAL_CONDITION}"
    restricted = series.value("divisible") == "A02" or series.find(*_GROUPS, "Linked_BidTimeSeries")
    if series.value("businessType") == _NEED and restricted:
        yield "indivisibility, groups and links of needs"
