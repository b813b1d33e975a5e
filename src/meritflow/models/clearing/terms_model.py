"""The bids' terms as equations, for any model that has a `volume` for each bid."""

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum

from meritflow.models.clearing.book import Bids
from meritflow.models.clearing.terms import GroupKind, Terms


def honour_terms(model: ConcreteModel, bids: Bids, terms: Terms, *, switch_all: bool = False) -> None:
    add_on_off_switches(model, bids, terms, switch_all=switch_all)
    take_one_of_exclusive_groups(model, terms)
    take_parts_in_price_order(model, bids, terms)
    take_inclusive_groups_together(model, bids, terms)


def add_on_off_switches(model: ConcreteModel, bids: Bids, terms: Terms, *, switch_all: bool) -> None:
    mw = bids.mw.tolist()
    switched = (terms.min_mw > 0) | np.isin(terms.kind, (GroupKind.EXCLUSIVE, GroupKind.MULTIPART)) | switch_all
    model.on = Var(np.flatnonzero(switched).tolist(), domain=Binary)
    model.within_size = ConstraintList()
    for bid, on in model.on.items():
        model.within_size.add(model.volume[bid] <= mw[bid] * on)
        if terms.min_mw[bid] > 0:
            model.within_size.add(model.volume[bid] >= float(terms.min_mw[bid]) * on)


def take_one_of_exclusive_groups(model: ConcreteModel, terms: Terms) -> None:
    model.exclusive = ConstraintList()
    for members in terms.groups(GroupKind.EXCLUSIVE):
        model.exclusive.add(quicksum(model.on[bid] for bid in members.tolist()) <= 1)


def take_parts_in_price_order(model: ConcreteModel, bids: Bids, terms: Terms) -> None:
    merit, mw = bids.merit, bids.mw.tolist()
    model.multipart = ConstraintList()
    for members in terms.groups(GroupKind.MULTIPART):
        for part in members.tolist():
            for better in members[merit[members] < merit[part]].tolist():
                model.multipart.add(model.volume[better] >= mw[better] * model.on[part])


def take_inclusive_groups_together(model: ConcreteModel, bids: Bids, terms: Terms) -> None:
    mw = bids.mw.tolist()
    model.inclusive = ConstraintList()
    for members in terms.groups(GroupKind.INCLUSIVE):
        first, *others = members.tolist()
        for bid in others:
            model.inclusive.add(model.volume[bid] == mw[bid] / mw[first] * model.volume[first])
