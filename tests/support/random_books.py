"""Synthetic books with complex bids."""

import numpy as np

from meritflow.models.clearing.terms import GroupKind

from support.books import Bid, atcs, domain


def small_book(seed, zones=2, entries=4):
    """Coarse prices and sizes, so that ties and paradoxes are common."""
    rng = np.random.default_rng(seed)
    bids = []
    for group in range(entries):
        kind, zone, sign = GroupKind(rng.choice([0, 0, 0, 1, 2, 3])), int(rng.integers(zones)), rng.choice([1, 1, -1])
        for _ in range(2 if kind else 1):
            mw, price = rng.choice([10, 20, 30, 50]), rng.choice([-10, 10, 20, 30, 40, 60])
            own_sign = rng.choice([1, -1]) if kind == GroupKind.EXCLUSIVE else sign
            bids.append(Bid(zone, own_sign, mw, price, 0, mw * rng.choice([0, 0, 0.5, 1]), group if kind else -1, kind))
    needs = rng.choice([-25, -10, 0, 15, 25, 40], zones)
    if seed % 2:
        capacity = atcs(
            {(a, b): rng.choice([0, 10, 20, 100]) for a in range(zones) for b in range(zones) if abs(a - b) == 1}
        )
    else:
        capacity = domain(rng.choice([-0.5, -0.2, 0.1, 0.4], (2, zones)), rng.choice([0, 5, 20], 2))
    return bids, needs, capacity


def large_book(seed, zones=30, size=10_000, complex_share=0.1):
    """Zones in a ring with chords. Up and down prices overlap, so that bids also trade with each other."""
    rng = np.random.default_rng(seed)
    level = rng.normal(80, 20, zones)

    def bid(zone, sign, **terms):
        mw = round(rng.uniform(1, 50), 1)
        price = round(level[zone] + sign * (rng.gamma(2, 40) - 10), 2)
        return Bid(zone, sign, mw, price, 0, round(mw * rng.choice(terms.pop("minimum", [0])), 1), **terms)

    bids = []
    while len(bids) < size * complex_share:
        zone, sign, kind = int(rng.integers(zones)), rng.choice([1, -1]), GroupKind(rng.choice([0, 0, 0, 0, 1, 2, 3]))
        if kind:
            group = len(bids)
            bids += [bid(zone, sign, minimum=[0, 0.5, 1], group=group, kind=kind) for _ in range(rng.integers(2, 4))]
        else:
            bids.append(bid(zone, sign, minimum=[0.5, 1, 1]))
    bids += [bid(int(rng.integers(zones)), rng.choice([1, -1])) for _ in range(size - len(bids))]
    pairs = [(a, (a + step) % zones) for a in range(zones) for step in (1, 4) if step == 1 or a % 2 == 0]
    scale = size / zones / 333
    limits = {pair: round(rng.uniform(0, 300) * scale) for a, b in pairs for pair in ((a, b), (b, a)) if a != b}
    return bids, (rng.normal(0, 300, zones) * scale).round(1), atcs(limits)
