"""A synthetic European-size book, against HiGHS's own time on the bare volume problem."""

import highspy
import numpy as np
from harness import Ratio, timed
from scipy.sparse import lil_array

from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.book import Needs
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.terms import GroupKind

from support.books import as_book
from support.random_books import large_book

QUARTER_HOURS = 12


def bare_problem(book, needs, atcs):
    """Least cost under the bids' terms: no prices, no ties, no shortage."""
    bids, terms = book.bids, book.terms
    switched = np.flatnonzero((terms.min_mw > 0) | np.isin(terms.kind, (GroupKind.EXCLUSIVE, GroupKind.MULTIPART)))
    first_trade = len(bids.mw)
    on = {bid: first_trade + len(atcs.mw) + at for at, bid in enumerate(switched)}
    rows = [({}, need, need) for need in needs]
    for bid, (zone, sign) in enumerate(zip(bids.zone, bids.sign, strict=True)):
        rows[zone][0][bid] = sign
    for border, (exporter, importer) in enumerate(atcs.borders):
        rows[exporter][0][first_trade + border], rows[importer][0][first_trade + border] = -1, 1
    for bid in switched:
        rows += [({bid: 1, on[bid]: -bids.mw[bid]}, -np.inf, 0), ({bid: 1, on[bid]: -terms.min_mw[bid]}, 0, np.inf)]
    rows += [({on[bid]: 1 for bid in group}, 0, 1) for group in terms.groups(GroupKind.EXCLUSIVE)]
    for group in terms.groups(GroupKind.MULTIPART):
        pairs = [(a, b) for a in group for b in group if bids.merit[a] < bids.merit[b]]
        rows += [({a: 1, on[b]: -bids.mw[a]}, 0, np.inf) for a, b in pairs]
    for first, *others in terms.groups(GroupKind.INCLUSIVE):
        rows += [({first: 1 / bids.mw[first], bid: -1 / bids.mw[bid]}, 0, 0) for bid in others]

    upper = np.r_[bids.mw, atcs.mw, np.ones(len(on))]
    matrix = lil_array((len(rows), len(upper)))
    for at, (weights, _, _) in enumerate(rows):
        matrix[at, list(weights)] = list(weights.values())
    matrix, (low, high) = matrix.tocsr(), np.array([row[1:] for row in rows]).T
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(len(upper), np.zeros(len(upper)), upper)
    highs.changeColsCost(first_trade, np.arange(first_trade), bids.merit)
    highs.addRows(len(rows), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.changeColsIntegrality(len(on), list(on.values()), np.ones(len(on), np.uint8))
    return highs


def measure(_scratch):
    times, ruled_out = [], 0
    for seed in range(QUARTER_HOURS):
        bids, needs, atcs = large_book(seed)
        book = as_book(bids)
        highs = bare_problem(book, needs, atcs)
        bare, _ = timed(highs.run)
        ours, cleared = timed(lambda b=book, n=needs, a=atcs: clear_day(b, Needs.from_net(n[None]), [a], Rules(10_000)))
        extra = book.bids.hourly_cost(cleared.accepted_mw).sum() - highs.getObjectiveValue()
        if extra < -0.01 or (cleared.shortage_mw + cleared.surplus_mw).any():
            raise SystemExit(f"Book {seed} is cleared below the bare optimum, or not served.")
        ruled_out += extra > 0.01
        times.append((ours, bare))
    ours, bare = np.array(times).T
    detail = (
        f"HiGHS {bare.mean():.2f} s, meritflow {ours.mean():.2f} s a book, worst ratio {(ours / bare).max():.1f}; "
        f"no prices supported the bare optimum in {ruled_out} of {len(times)}"
    )
    yield Ratio("Cleared and priced / HiGHS on the bare volumes", ours.sum() / bare.sum(), detail, at_most=3)
