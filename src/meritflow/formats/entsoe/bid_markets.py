"""Bids of different processes and products never met in one merit order, so an import takes one market."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from meritflow.errors import InputError, counted, listing
from meritflow.formats.common.spans import spell
from meritflow.formats.entsoe.bid_book import StoredBids
from meritflow.formats.entsoe.bid_documents import PERIOD_SHIFT_ONLY, BidDocument, Entry, Terms
from meritflow.formats.entsoe.bid_links import Key

_PROCESSES = {"A51": "aFRR", "A67": "aFRR", "A68": "aFRR", "A47": "mFRR", "A60": "mFRR", "A61": "mFRR", "A46": "RR"}
_NON_STANDARD, _NON_STANDARD_TYPE = "non-standard", "A02"


@dataclass(frozen=True, order=True)
class Market:
    process: str
    """Empty if the document names none. It then goes with any."""
    non_standard: bool

    @staticmethod
    def of(process_type: str, product_type: str) -> "Market":
        return Market(_PROCESSES.get(process_type, process_type), product_type == _NON_STANDARD_TYPE)

    def __str__(self) -> str:
        return "-".join(filter(None, (self.process, _NON_STANDARD * self.non_standard))) or "standard"

    def has_process(self, other: "Market") -> bool:
        return self.process == other.process or not (self.process and other.process)

    def takes(self, terms: Terms) -> bool:
        own = _market(terms)
        same_product = terms.product != PERIOD_SHIFT_ONLY and own.non_standard == self.non_standard
        return self.has_process(own) and (terms.is_need or same_product)


def _market(terms: Terms) -> Market:
    return Market.of(terms.process, "" if terms.is_need else terms.product)


def choose_market(documents: Sequence[BidDocument], wanted: str | None) -> Market:
    """Unless the user says otherwise, the standard products of the only process."""
    all_terms = {entry.terms for document in documents for entry in document.entries}
    found = sorted({_market(terms) for terms in all_terms})
    named = [market for market in found if market.process] or found
    if wanted:
        code, dash, rest = wanted.partition("-")
        name = f"{_PROCESSES.get(code.upper(), code)}{dash}{rest}".casefold()
        if chosen := [market for market in named if str(market).casefold() == name]:
            return chosen[0]
        if found:
            raise InputError(f'--process: the files have no bids of "{wanted}", only of {listing(named)}.')
    if len({market.process for market in named}) > 1:
        files = {each.terms.process: each.file for document in documents for each in document.entries}
        where = listing(f"{Market.of(code, '')} ({code}) in {file}" for code, file in sorted(files.items()) if code)
        raise InputError(
            f"The files hold different markets, whose bids do not compete: {where}. "
            f"Choose one of {listing(named)} with --process, and keep the others in separate datasets."
        )
    return named[0] if named else Market("", False)


def of_process(documents: Sequence[BidDocument], market: Market) -> list[BidDocument]:
    """The other processes number their bids on their own, so theirs neither replace nor cancel any."""
    return [each for each in documents if all(market.has_process(_market(entry.terms)) for entry in each.entries)]


def left_out(entries: Iterable[Entry], market: Market) -> Iterator[str]:
    volumes = defaultdict(list)
    for entry in entries:
        if entry.mw and not market.takes(entry.terms):
            volumes[None if entry.terms.product == PERIOD_SHIFT_ONLY else _market(entry.terms)].append(entry.mw)
    for other, mw in volumes.items():
        what = f"Left out {counted(len(mw), 'bid')} with {sum(mw):,.10g} MW"
        if other:
            yield f"{what} of a different market than {market}. --process {other} reads these instead."
        else:
            yield f"{what} that serve only for period shift (product type {PERIOD_SHIFT_ONLY}), and set no price."


def check_stored_markets(offers: Sequence[Entry], stored: StoredBids, market: Market) -> Iterator[str]:
    """Refuses another market in the same period, and remarks on one in other periods."""
    processes, products = stored.column("process_type"), stored.column("product_type")
    periods = {entry.period for entry in offers if entry.mw}
    sent = {(entry.terms.bid, entry.period) for entry in offers}
    others = set()
    for key in (processes | products) if periods else ():
        own = Market.of(processes.get(key, ""), products.get(key, ""))
        if market.has_process(own) and (key in sent or own.non_standard == market.non_standard):
            continue
        if key[1] in periods:
            raise InputError(
                f"These are {market} bids, but the dataset has {own} bids for {spell(key[1])}. They are different "
                "markets, whose bids do not compete: keep them in separate datasets, each with its --process."
            )
        others.add(own)
    if others:
        yield f"These are {market} bids. Other periods hold a different market: {listing(sorted(others))}."


def with_distinct_ids(documents: Sequence[BidDocument], stored: StoredBids, notes: list[str]) -> list[BidDocument]:
    """One id may stand for a bid in each of several products. The first keeps it, and the others become ID/PRODUCT.

    A provider that sends an id again in a new document replaces its bid, whatever the product. The platform does not.
    """
    stored_products = stored.column("product_type")
    on_platform: dict[Key, str] = {}
    renamed: set[str] = set()
    distinct = []
    for document in documents:
        first_product = on_platform if document.anonymous else {}
        entries = []
        for entry in document.entries:
            terms, key = entry.terms, (entry.terms.bid, entry.period)
            first = first_product.setdefault(
                key, stored_products.get(key, terms.product) if document.anonymous else terms.product
            )
            name = f"{terms.bid}/{terms.product}"
            if (
                terms.product
                and not terms.is_need
                and (first not in ("", terms.product) or (name, entry.period) in stored.names)
            ):
                renamed.add(name)
                entries.append(replace(entry, terms=replace(terms, bid=name)))
            else:
                entries.append(entry)
        distinct.append(replace(document, entries=entries))
    if renamed:
        notes.append(f"Ids that recur with another product type are written ID/PRODUCT: {listing(sorted(renamed))}.")
    return distinct
