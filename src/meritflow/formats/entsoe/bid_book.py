"""New offers joined to those of the dataset, so that every link names exactly one bid."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from meritflow.errors import InputError, listing
from meritflow.formats.declared import complete
from meritflow.formats.entsoe.bid_documents import Entry
from meritflow.formats.imported import Imported
from meritflow.formats.spans import spell
from meritflow.tables.inputs import BID_LINKS, BIDS
from meritflow.tables.sourced import Sourced

Key = tuple[str, int]
"""A bid's id as its sender wrote it, and its period."""
Conditions = dict[tuple[Key | None, str], str]
"""What a bid becomes, by linked bid (None if there is no such bid) and what happened to it."""


class BidBook:
    def __init__(self, offers: Sequence[Entry], existing: Mapping[str, pd.DataFrame]) -> None:
        self._old = existing.get("bids", complete(BIDS, {}))
        seconds = self._old["period"].to_numpy("datetime64[s]").astype(np.int64).tolist()
        names = self._old["bid"].tolist()
        self._old_rows = {_key(name, seconds[row]): row for row, name in enumerate(names)}
        self._old_names: dict[Key, str] = {key: names[row] for key, row in self._old_rows.items()}
        self._sent = {(entry.terms.bid, entry.period): entry for entry in offers}
        self._new = {key: entry for key, entry in self._sent.items() if entry.mw}
        self._periods: dict[str, list[int]] = defaultdict(list)
        for bid, period in sorted((self._old_names.keys() - self._sent.keys()) | self._new.keys()):
            self._periods[bid].append(period)
        self._links: dict[Key, Conditions] = defaultdict(dict)
        self._keep_links(existing.get("bid_links", complete(BID_LINKS, {})))
        self._resolve_links()
        self._forced = self._settle_dangling_links()
        self._linked = {key[0] for key, links in self._links.items() if links}
        self._linked |= {other[0] for links in self._links.values() for other, _ in links if other}

    def _keep_links(self, links: pd.DataFrame) -> None:
        keys = {name: key for key, name in self._old_names.items()}
        for bid, linked, when, becomes in links[list(BID_LINKS.names)].itertuples(index=False):
            if bid not in keys or linked not in keys:
                raise InputError(
                    f'The dataset\'s bid_links joins "{bid}" and "{linked}", but one of them is not a bid.'
                )
            if keys[bid] not in self._sent:
                gone = keys[linked] in self._sent and keys[linked] not in self._new
                self._link(keys[bid], None if gone else keys[linked], when, becomes)

    def _resolve_links(self) -> None:
        for key, entry in self._new.items():
            for link in entry.terms.links:
                periods = self._periods.get(link.linked_bid, [])
                earlier = bisect_left(periods, entry.start)
                if entry.start in periods[earlier : earlier + 1] and not earlier:
                    cause = f'bid "{key[0]}" cannot depend on "{link.linked_bid}", which is not of an earlier period.'
                    raise InputError(f"{entry.file}, line {entry.line}, element Linked_BidTimeSeries: {cause}")
                self._link(key, (link.linked_bid, periods[earlier - 1]) if earlier else None, link.when, link.becomes)

    def _link(self, key: Key, other: Key | None, when: str, becomes: str) -> None:
        if self._links[key].get((other, when)) != "unavailable":
            self._links[key][other, when] = becomes

    def _settle_dangling_links(self) -> dict[Key, bool | None]:
        """A bid that does not exist is never activated. Returns the availability that follows, if any does."""
        forced: dict[Key, bool | None] = {}
        for key, links in self._links.items():
            if links.pop((None, "activated"), None):
                forced[key] = None
            if becomes := links.pop((None, "not_activated"), None):
                forced[key] = becomes == "available"
                if becomes == "unavailable":
                    links.clear()
        return forced

    def _name(self, key: Key) -> str:
        if key[0] in self._linked and len(self._periods[key[0]]) > 1:
            return f"{key[0]}@{spell(key[1])}"
        return self._old_names.get(key, key[0])

    def _available(self, key: Key, otherwise: bool) -> bool:
        forced = self._forced.get(key)
        return otherwise if forced is None else forced

    def add_to(self, imported: Imported) -> None:
        altered = [
            key
            for key, name in self._old_names.items()
            if key not in self._sent and (key in self._forced or self._name(key) != name)
        ]
        replaced = [self._old_rows[key] for key in (*altered, *self._sent) if key in self._old_rows]
        if replaced:
            imported.withdrawn.append(("bids", self._old.iloc[replaced][["period", "bid"]]))
        if altered:
            rows = self._old.iloc[[self._old_rows[key] for key in altered]]
            available = [self._available(key, was) for key, was in zip(altered, rows["available"], strict=True)]
            rows = rows.assign(bid=pd.array([self._name(key) for key in altered], "str"), available=available)
            imported.parts.append(("bids", Sourced("bids", rows)))
        if self._new:
            rows = pd.DataFrame([self._row(key, entry) for key, entry in self._new.items()])
            imported.parts.append(
                ("bids", sourced(complete(BIDS, {name: rows[name] for name in rows.columns}), list(self._new.values())))
            )
        self._add_links(imported, {*altered, *self._sent})
        imported.notes.extend(self._notes())

    def _add_links(self, imported: Imported, touched: set[Key]) -> None:
        if names := [self._old_names[key] for key in touched if key in self._old_names]:
            imported.withdrawn.extend(("bid_links", pd.DataFrame({end: names})) for end in ("bid", "linked_bid"))
        rows = [
            (self._name(key), self._name(other), when, becomes)
            for key, links in self._links.items()
            for (other, when), becomes in links.items()
            if other and (key in touched or other in touched)
        ]
        if rows:
            columns = dict(zip(BID_LINKS.names, map(list, zip(*rows, strict=True)), strict=True))
            imported.parts.append(("bid_links", Sourced.numbered("the imported links", complete(BID_LINKS, columns))))

    def _row(self, key: Key, entry: Entry) -> dict[str, Any]:
        terms = entry.terms
        # Senders reuse group ids, and a name must not depend on what else is imported.
        scope = filter(None, (terms.group, terms.group_kind, terms.party, terms.zone))
        return {
            "period": np.datetime64(entry.period, "s"),
            "bid": self._name(key),
            "zone": terms.zone,
            "direction": terms.direction,
            "mw": entry.mw,
            "price": entry.price,
            "min_mw": entry.min_mw,
            "party": terms.party or terms.bid,
            "group": f"{'/'.join(scope)}@{spell(entry.period)}" if terms.group else None,
            "group_kind": terms.group_kind,
            "available": self._available(key, terms.available),
        }

    def _notes(self) -> list[str]:
        notes = []
        if self._forced:
            notes.append(
                f"Links of {listing(sorted({bid for bid, _ in self._forced}))} name a bid that is cancelled or in no "
                "earlier period: taken as not activated. If you add that bid, import the bids that depend on it again."
            )
        if renamed := sorted({key[0] for key in self._new if self._name(key) != key[0]}):
            notes.append(f"Linked ids that recur in several periods are written ID@PERIOD: {listing(renamed)}.")
        return notes


def _key(name: str, period: int) -> Key:
    return name.removesuffix(f"@{spell(period)}") if "@" in name else name, period


def sourced(frame: pd.DataFrame, entries: Sequence[Entry]) -> Sourced:
    """`frame` has one row for each entry."""
    origin = np.array([entry.file for entry in entries], object), np.array([entry.line for entry in entries])
    return Sourced(listing(dict.fromkeys(origin[0]), 3), frame, origin=origin)
