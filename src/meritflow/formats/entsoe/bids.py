"""ReserveBid documents as the tables `bids`, `bid_links` and `needs`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meritflow.errors import InputError, listing, try_all
from meritflow.formats.common.areas import unknown_area_notes
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.common.spans import spell
from meritflow.formats.entsoe.bid_book import StoredBids, add_offers, sourced
from meritflow.formats.entsoe.bid_documents import BidDocument, Entry, read_bid_document
from meritflow.formats.entsoe.bid_markets import (
    Market,
    check_stored_markets,
    choose_market,
    left_out,
    of_process,
    with_distinct_ids,
)
from meritflow.formats.entsoe.documents import superseded
from meritflow.tables.inputs.energy import NEEDS

_Key = tuple[str, int, str | None]


def read_entsoe_bids(request: Request) -> Imported:
    imported = Imported()
    read = try_all(request.files, lambda file: read_bid_document(file, request, imported.notes))
    documents = [document for document in read if document]
    stored = StoredBids(request.existing)
    market = choose_market(documents, request.options.process)
    imported.notes.extend(left_out((entry for document in documents for entry in document.entries), market))
    documents = with_distinct_ids(of_process(documents, market), stored, imported.notes)
    latest = _latest(documents)
    # A bid that is sent again as a product of another market leaves this one.
    entries = [entry if market.takes(entry.terms) else replace(entry, mw=0) for entry in latest]
    offers = [entry for entry in entries if not entry.terms.is_need]
    imported.notes.extend(check_stored_markets(offers, stored, market))
    add_offers(offers, stored, imported)
    _add_needs([entry for entry in entries if entry.terms.is_need], imported)
    imported.notes[:0] = [*_summary(documents, latest, market), *_assumptions(documents, entries, request)]
    return imported


def _key(entry: Entry) -> _Key:
    """Operators number their needs independently of each other."""
    return entry.terms.bid, entry.period, entry.terms.zone if entry.terms.is_need else None


def _clash(entry: Entry, other: Entry, cause: str) -> InputError:
    return InputError(
        f'{entry.file}, line {entry.line}, element Point: bid "{entry.terms.bid}" of {spell(entry.period)} '
        f"is also in {other.file}, line {other.line}{cause}."
    )


def _latest(documents: Sequence[BidDocument]) -> list[Entry]:
    """A revision replaces its whole document; another document replaces only the bids that it repeats."""
    outdated = superseded([document.version for document in documents])
    dropped: dict[_Key, Entry] = {}
    latest: dict[_Key, tuple[Entry, BidDocument]] = {}
    # Newest first, so that a tie between documents that are replaced anyway does not matter.
    for document in sorted(documents, key=_age, reverse=True):
        own: dict[_Key, Entry] = {}
        for entry in document.entries:
            if (twin := own.setdefault(key := _key(entry), entry)) is not entry:
                raise _clash(entry, twin, "")
            if document.version in outdated:
                dropped[key] = replace(entry, mw=0)
                continue
            other, source = latest.setdefault(key, (entry, document))
            if other.terms.party != entry.terms.party and other.terms.party and entry.terms.party:
                raise _clash(entry, other, ", from another provider")
            if other.terms.zone != entry.terms.zone and source.version.document[0] != document.version.document[0]:
                raise _clash(entry, other, ", from another sender and zone")
            if other.terms.zone != entry.terms.zone and source.anonymous and document.anonymous:
                raise _clash(entry, other, ", for another zone")
            if other != entry and _age(source) == _age(document):
                raise _clash(entry, other, ", with other values, and neither document is newer")
    entries = dropped | {key: entry for key, (entry, _) in latest.items()}
    return list(entries.values())


def _age(document: BidDocument) -> tuple[int, int]:
    return document.version.created, document.version.revision


def _add_needs(needs: Sequence[Entry], imported: Imported) -> None:
    columns = {
        "period": np.array([need.period for need in needs], "datetime64[s]"),
        "zone": [need.terms.zone for need in needs],
        "mw": [need.mw * need.terms.available * (1 if need.terms.direction == "up" else -1) for need in needs],
        "price": [need.price for need in needs],
    }
    frame = complete(NEEDS, columns)
    live = frame["mw"] != 0
    if not live.all():
        imported.withdrawn.append(("needs", frame.loc[~live, ["period", "zone"]]))
    if live.any():
        imported.parts.append(("needs", sourced(frame[live], needs)))
    if needs:
        imported.notes.append("Needs have no id in the dataset: these replace all of the same period and zone.")


def _summary(documents: Sequence[BidDocument], latest: Sequence[Entry], market: Market) -> Iterator[str]:
    entries = [entry for entry in latest if market.takes(entry.terms)]
    offers = [entry.mw for entry in entries if entry.mw and not entry.terms.is_need]
    needs = sum(1 for entry in entries if entry.mw and entry.terms.is_need)
    yield f"Documents: {len(documents):,}. Offers: {len(offers):,}, with {sum(offers):,.10g} MW. Needs: {needs:,}."
    if market.process:
        yield f"Market: {market}."
    if replaced := sum(len(document.entries) for document in documents) - len(latest):
        yield f"Skipped as repeated or replaced by a newer document: {replaced:,}."
    if cancelled := len(entries) - len(offers) - needs:
        yield f"Cancelled, of 0 MW or left out of a higher revision, and so not in the dataset: {cancelled:,}."


def _assumptions(documents: Sequence[BidDocument], entries: Sequence[Entry], request: Request) -> Iterator[str]:
    yield from request.unconverted(*(currency for document in documents for currency in document.currencies))
    if any(entry.period != entry.start for entry in entries):
        yield "A bid that is longer than the study's period is offered in each period, and cleared in each on its own."
    if any(document.anonymous for document in documents):
        yield "The Transparency Platform names no providers: each of its bids is a party of its own."
    scopes = defaultdict(set)
    for entry in entries:
        if entry.mw and entry.terms.group:
            scopes[entry.terms.group, entry.file].add((entry.period, entry.terms.zone))
    if split := sorted({group for (group, _), scope in scopes.items() if len(scope) > 1}):
        yield f"Groups that span periods or zones hold only within each: {listing(split)}."
    counts: Counter[str] = Counter()
    for document in documents:
        counts.update(document.not_modelled)
    if counts:
        listed = "; ".join(f"{what}: {count:,}" for what, count in sorted(counts.items()))
        yield f"Not modelled, with the number of bids: {listed}."
    if not request.options.zone:
        yield from unknown_area_notes(entry.terms.zone for entry in entries)
