"""The conditions on bids: from ids as their senders wrote them to bids of particular periods."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from meritflow.errors import InputError
from meritflow.formats.common.spans import spell
from meritflow.formats.entsoe.bid_documents import Entry

Key = tuple[str, int]
"""A bid's id as its sender wrote it, and its period."""


@dataclass(frozen=True)
class Condition:
    bid: Key
    linked: Key | None
    """None if there is no such bid."""
    when: str
    becomes: str


@dataclass(frozen=True)
class Settled:
    links: list[Condition]
    """Between bids that exist."""
    dangling: set[Key]
    """The bids that had a link to none."""
    available: dict[Key, bool]
    """What follows for them, if anything does."""


class Targets:
    """What a link may name: a bid, or an inclusive group, whose bids are activated together."""

    def __init__(self, bids: Iterable[Key], inclusive_groups: Mapping[Key, str]) -> None:
        """`inclusive_groups` has the `group_name` of each bid that is in one."""
        self._bids: dict[str, list[Key]] = defaultdict(list)
        self._groups: dict[str, list[Key]] = defaultdict(list)
        for key in sorted(bids, key=lambda key: (key[1], key[0])):
            self._bids[key[0]].append(key)
            if group := inclusive_groups.get(key):
                self._groups[group.rpartition("/")[0]].append(key)

    def recurs(self, bid: str) -> bool:
        return len(self._bids[bid]) > 1

    def conditions(self, key: Key, entry: Entry) -> Iterator[Condition]:
        """An id that recurs stands for its latest period before the bid's own."""
        for link in entry.terms.links:
            group = _provider_scope(link.linked_bid, "inclusive", entry.terms.party)
            named = self._bids[link.linked_bid] or self._groups[group]
            earlier = bisect_left(named, entry.start, key=_period)
            if earlier:
                latest = bisect_left(named, _period(named[earlier - 1]), key=_period)
                yield from (Condition(key, linked, link.when, link.becomes) for linked in named[latest:earlier])
            elif named and _period(named[0]) == entry.start:
                cause = f'bid "{key[0]}" cannot depend on "{link.linked_bid}", which is not of an earlier period.'
                raise InputError(f"{entry.file}, line {entry.line}, element Linked_BidTimeSeries: {cause}")
            else:
                yield Condition(key, None, link.when, link.becomes)


def _period(key: Key) -> int:
    return key[1]


def group_name(entry: Entry) -> str | None:
    """Senders reuse group ids, and a name must not depend on what else is imported."""
    terms = entry.terms
    if not (terms.group and terms.group_kind):
        return None
    return f"{_provider_scope(terms.group, terms.group_kind, terms.party)}/{terms.zone}@{spell(entry.period)}"


def _provider_scope(group: str, kind: str, party: str | None) -> str:
    return "/".join(filter(None, (group, kind, party)))


def settle(conditions: Iterable[Condition]) -> Settled:
    """A bid that does not exist is never activated. Where conditions disagree, `unavailable` wins."""
    strictest: dict[tuple[Key, Key | None, str], Condition] = {}
    for each in conditions:
        if each.becomes == "unavailable" or (each.bid, each.linked, each.when) not in strictest:
            strictest[each.bid, each.linked, each.when] = each
    dangling = [each for each in strictest.values() if each.linked is None]
    available = {each.bid: each.becomes == "available" for each in dangling if each.when == "not_activated"}
    # A bid that is barred for good loses its other links, of which one might make it available again.
    links = [each for each in strictest.values() if each.linked and available.get(each.bid, True)]
    return Settled(links, {each.bid for each in dangling}, available)
