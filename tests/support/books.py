"""Books of bids, cleared by the product's models."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.terms import GroupKind, Terms
from meritflow.models.domains.capacity import ISOLATED, Atcs, Domain, both_ways


@dataclass(frozen=True)
class Bid:
    zone: int
    sign: int
    mw: float
    price: float
    slope: float = 0
    min_mw: float = 0
    group: int = -1
    kind: GroupKind = GroupKind.NONE


def as_book(bids):
    """`bids` are `Bid`s, or tuples of their first fields."""
    table = np.array([astuple(bid if isinstance(bid, Bid) else Bid(*bid)) for bid in bids], float).reshape(-1, 8)
    zone, sign, mw, price, slope, min_mw, group, kind = table.T
    names = np.array([f"b{at}" for at in range(len(bids))], object)
    offered = Bids(zone.astype(int), sign.astype(int), mw, price, slope)
    book = DayBook.plain(1, np.zeros(len(bids), int), names, names, offered.zone, offered)
    return replace(book, terms=Terms(min_mw, group.astype(int), kind.astype(int)))


def clear(bids, needs, capacity=ISOLATED, utility=1000):
    return clear_day(as_book(bids), Needs.from_net(np.array([needs], float)), [capacity], Rules(utility))


def atcs(limits):
    """From a mapping of (exporter, importer) to MW."""
    directed = both_ways(np.array(sorted({tuple(sorted(pair)) for pair in limits})))
    return Atcs(directed, np.array([limits.get(tuple(pair), 0) for pair in directed.tolist()], float))


def domain(ptdf, ram):
    ptdf, ram = np.array(ptdf, float), np.array(ram, float)
    labels = np.array([[f"row{at}", None, None] for at in range(len(ram))], object)
    return Domain(ptdf, ram, ram, np.ones((1, ptdf.shape[1])), labels)
