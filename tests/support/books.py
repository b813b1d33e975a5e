"""Books of bids, cleared by the product's models."""

import numpy as np

from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.domains.capacity import ISOLATED, Atcs, Domain, both_ways


def clear(bids, needs, capacity=ISOLATED, utility=1000):
    """`bids` are tuples of zone, sign, MW, price and optionally slope."""
    zone, sign, mw, price, slope = np.array([(*bid, 0)[:5] for bid in bids], float).reshape(-1, 5).T
    names = np.array([f"b{at}" for at in range(len(bids))], object)
    offered = Bids(zone.astype(int), sign.astype(int), mw, price, slope)
    book = DayBook(1, np.zeros(len(bids), int), names, names, offered.zone, offered)
    return clear_day(book, Needs.from_net(np.array([needs], float)), [capacity], utility)


def atcs(limits):
    """From a mapping of (exporter, importer) to MW."""
    directed = both_ways(np.array(sorted({tuple(sorted(pair)) for pair in limits})))
    return Atcs(directed, np.array([limits.get(tuple(pair), 0) for pair in directed.tolist()], float))


def domain(ptdf, ram):
    ptdf, ram = np.array(ptdf, float), np.array(ram, float)
    labels = np.array([[f"row{at}", None, None] for at in range(len(ram))], object)
    return Domain(ptdf, ram, ram, np.ones((1, ptdf.shape[1])), labels)
