"""New offers joined to those of the dataset, so that every link names exactly one bid.

An import also changes stored bids that it does not name. A linked id that comes to recur is renamed `ID@PERIOD`, and a
bid whose linked bid is cancelled may become available or unavailable for good.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meritflow.errors import InputError, listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported
from meritflow.formats.common.spans import spell
from meritflow.formats.entsoe.bid_documents import Entry
from meritflow.formats.entsoe.bid_links import Condition, Key, Settled, Targets, group_name, settle
from meritflow.tables.inputs.energy import BID_LINKS, BIDS
from meritflow.tables.sourced import Sourced


class StoredBids:
    """The dataset's bids and links, by key."""

    def __init__(self, existing: Mapping[str, pd.DataFrame]) -> None:
        self._frame = existing.get(BIDS.name, complete(BIDS, {}))
        self._links = existing.get(BID_LINKS.name, complete(BID_LINKS, {}))
        seconds = self._frame["period"].to_numpy("datetime64[s]").astype(np.int64).tolist()
        self._rows = {_key(name, seconds[row]): row for row, name in enumerate(self._frame["bid"].tolist())}
        self.names = self.column("bid")

    def column(self, name: str) -> dict[Key, str]:
        """Its filled cells."""
        cells = self._frame[name].tolist()
        return {key: cells[row] for key, row in self._rows.items() if isinstance(cells[row], str)}

    def rows(self, keys: Sequence[Key]) -> pd.DataFrame:
        return self._frame.iloc[[self._rows[key] for key in keys]]

    def conditions(self) -> Iterator[Condition]:
        keys = {name: key for key, name in self.names.items()}
        for bid, linked, when, becomes in self._links[list(BID_LINKS.names)].itertuples(index=False):
            if bid not in keys or linked not in keys:
                raise InputError(
                    f'The dataset\'s bid_links joins "{bid}" and "{linked}", but one of them is not a bid.'
                )
            yield Condition(keys[bid], keys[linked], when, becomes)


def add_offers(offers: Sequence[Entry], stored: StoredBids, imported: Imported) -> None:
    """Each offer replaces the stored bid with its key; one of 0 MW only removes it."""
    sent = {(entry.terms.bid, entry.period): entry for entry in offers}
    new = {key: entry for key, entry in sent.items() if entry.mw}
    staying = [key for key in stored.names if key not in sent]

    targets = Targets([*staying, *new], _inclusive_groups(stored, sent))
    conditions = [each for key, entry in new.items() for each in targets.conditions(key, entry)]
    settled = settle([*_staying_conditions(stored, sent), *conditions])
    linked_ids = {key[0] for link in settled.links for key in (link.bid, link.linked) if key}
    names = {
        key: f"{key[0]}@{spell(key[1])}"
        if key[0] in linked_ids and targets.recurs(key[0])
        else stored.names.get(key, key[0])
        for key in (*staying, *new)
    }
    altered = [key for key in staying if key in settled.dangling or names[key] != stored.names[key]]

    imported.withdrawn.extend(_withdrawn([key for key in (*altered, *sent) if key in stored.names], stored))
    if altered:
        imported.parts.append((BIDS.name, _altered_rows(altered, stored, names, settled)))
    if new:
        imported.parts.append((BIDS.name, _new_rows(new, names, settled)))
    touched = {*altered, *sent}
    if links := [link for link in settled.links if link.bid in touched or link.linked in touched]:
        imported.parts.append((BID_LINKS.name, _link_rows(links, names)))
    imported.notes.extend(_notes({key[0] for key in new if names[key] != key[0]}, settled))


def _inclusive_groups(stored: StoredBids, sent: Mapping[Key, Entry]) -> dict[Key, str]:
    kinds = stored.column("group_kind")
    groups = {
        key: name for key, name in stored.column("group").items() if kinds.get(key) == "inclusive" and key not in sent
    }
    for key, entry in sent.items():
        if entry.terms.group_kind == "inclusive" and (name := group_name(entry)):
            groups[key] = name
    return groups


def _staying_conditions(stored: StoredBids, sent: Mapping[Key, Entry]) -> Iterator[Condition]:
    """Those of the stored bids that are not sent again. A link to a group holds while any of its bids is left."""
    conditions = [each for each in stored.conditions() if each.bid not in sent]
    cancelled = {key for key, entry in sent.items() if not entry.mw}
    groups: Mapping[Key | None, str] = dict(_inclusive_groups(stored, {}).items())
    to_live_groups = {
        (each.bid, groups[each.linked], each.when)
        for each in conditions
        if each.linked in groups and each.linked not in cancelled
    }
    for each in conditions:
        if each.linked not in cancelled:
            yield each
        elif (each.bid, groups.get(each.linked), each.when) not in to_live_groups:
            yield replace(each, linked=None)


def _withdrawn(keys: Sequence[Key], stored: StoredBids) -> Iterator[tuple[str, pd.DataFrame]]:
    """With all links from and to them. Those that still hold are written again."""
    if keys:
        rows = stored.rows(keys)
        yield BIDS.name, rows[["period", "bid"]]
        yield from ((BID_LINKS.name, rows["bid"].to_frame(end)) for end in ("bid", "linked_bid"))


def _altered_rows(keys: Sequence[Key], stored: StoredBids, names: Mapping[Key, str], settled: Settled) -> Sourced:
    rows = stored.rows(keys)
    available = [settled.available.get(key, was) for key, was in zip(keys, rows["available"], strict=True)]
    return Sourced(BIDS.name, rows.assign(bid=pd.array([names[key] for key in keys], "str"), available=available))


def _new_rows(new: Mapping[Key, Entry], names: Mapping[Key, str], settled: Settled) -> Sourced:
    rows = pd.DataFrame(
        [_row(entry, names[key], settled.available.get(key, entry.terms.available)) for key, entry in new.items()]
    )
    return sourced(complete(BIDS, {name: rows[name] for name in rows.columns}), list(new.values()))


def _row(entry: Entry, name: str, available: bool) -> dict[str, Any]:
    terms = entry.terms
    return {
        "period": np.datetime64(entry.period, "s"),
        "bid": name,
        "zone": terms.zone,
        "direction": terms.direction,
        "mw": entry.mw,
        "price": entry.price,
        "min_mw": entry.min_mw,
        "party": terms.party or terms.bid,
        "group": group_name(entry),
        "group_kind": terms.group_kind,
        "available": available,
        "process_type": terms.process or None,
        "product_type": terms.product or None,
    }


def _link_rows(links: Sequence[Condition], names: Mapping[Key, str]) -> Sourced:
    columns = {
        "bid": [names[link.bid] for link in links],
        "linked_bid": [link.linked and names[link.linked] for link in links],
        "when": [link.when for link in links],
        "becomes": [link.becomes for link in links],
    }
    return Sourced.numbered("the imported links", complete(BID_LINKS, columns))


def _notes(renamed: set[str], settled: Settled) -> Iterator[str]:
    if settled.dangling:
        yield (
            f"Links of {listing(sorted({bid for bid, _ in settled.dangling}))} name a bid that is cancelled or in no "
            "earlier period: taken as not activated. If you add that bid, import the bids that depend on it again."
        )
    if renamed:
        yield f"Linked ids that recur in several periods are written ID@PERIOD: {listing(sorted(renamed))}."


def _key(name: str, period: int) -> Key:
    return name.removesuffix(f"@{spell(period)}") if "@" in name else name, period


def sourced(frame: pd.DataFrame, entries: Sequence[Entry]) -> Sourced:
    """`frame` has one row for each entry."""
    origin = np.array([entry.file for entry in entries], object), np.array([entry.line for entry in entries])
    return Sourced(listing(dict.fromkeys(origin[0]), 3), frame, origin=origin)
