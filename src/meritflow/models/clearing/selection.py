"""The volume step for a book with complex bids: integers first, then volumes by the usual rules."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meritflow.models.clearing.book import Gap, Volumes
from meritflow.models.clearing.complex_model import ComplexBook, require_supporting_prices
from meritflow.models.clearing.terms_model import honour_terms
from meritflow.models.clearing.volume_model import build_activation, lay_out
from meritflow.models.clearing.volumes import (
    last_resorts,
    limit_exchanges,
    merge_equal_prices,
    read_volumes,
    rule_out_last_resorts,
    tie_breaks,
    with_sharing,
)
from meritflow.models.solver import Infeasible, Objective, Program, compile_model
from meritflow.models.tolerances import EXCHANGE_TIE, VOLUME_TIE, typical_price

_MOST_SELECTIONS = 50
_MAGNIFIED = 2**16
"""A typical price as the search sees it, so that even the weights that break ties pass its tolerances."""


def select_volumes(book: ComplexBook, *, with_prices: bool, may_fall_short: bool) -> Iterator[Volumes]:
    """The best volumes and, if the caller rejects those, the next best. `Infeasible` when there are no more."""
    steps, step_of_bid = merge_equal_prices(book.bids, book.terms.complex)
    first_bid = np.unique(step_of_bid, return_index=True)[1]
    merged = replace(book, bids=steps, terms=book.terms.only(first_bid))
    layout = lay_out(len(book.floor), steps.zone.tolist(), steps.sign.tolist(), book.capacity)
    model = build_activation(layout)
    honour_terms(model, merged.bids, merged.terms, switch_all=with_prices)
    if with_prices:
        require_supporting_prices(model, merged)

    program = Program(compile_model(model))
    program.bound("volume", 0.0, steps.mw)
    program.require("zone_balance", book.needs.net_mw - book.fixed_mw)
    limit_exchanges(program, book.capacity)
    slope = program.vector(volume=steps.slope) if steps.slope.any() else None
    cost = Objective(program.vector(volume=steps.merit), slope)
    typical = typical_price(steps.price, steps.marginal_price(steps.mw))
    leaning = cost.cost + typical * program.vector(volume=VOLUME_TIE, trade=EXCHANGE_TIE)
    choice = Objective(leaning, slope, scale=typical / _MAGNIFIED)

    ties = with_sharing(program, tie_breaks(program, layout, book.rules), book.rules)

    first: list[Objective] = []
    rule_out_last_resorts(program)
    for _ in range(_MOST_SELECTIONS):
        try:
            integers = program.choose_integers(*first, choice)
        except Infeasible:
            if first or not may_fall_short:
                raise
            first = last_resorts(program, book.needs)
            continue
        try:
            solution = program.minimise_given(integers, *first, cost, *ties)
        except Infeasible:
            pass  # the selection fitted only within the solver's tolerance
        else:
            accepted_mw = book.bids.mw * (solution["volume"] / steps.mw)[step_of_bid]
            yield replace(read_volumes(solution, accepted_mw, book.capacity), gap=Gap.of(program.gaps))
        program.rule_out(integers)
