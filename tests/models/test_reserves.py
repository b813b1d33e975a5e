import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.models.reserves import cover
from meritflow.models.reserves.gaps import Aim
from meritflow.models.reserves.merit_order import Stacks, to_watts
from meritflow.models.reserves.overhang import constrain_on_and_off, select_intelligently

from support.dunn_models import by_the_paper


def stack(offers, required):
    mw, price, whole = np.array(sorted(offers, key=lambda offer: offer[1]), float).reshape(-1, 3).T
    return Stacks(np.zeros(len(mw), int), to_watts(mw), price, whole > 0, to_watts(np.array([required])))


def with_payments(stacks, threshold_mw):
    dispatch = constrain_on_and_off(stacks, select_intelligently(stacks), int(to_watts(threshold_mw)))
    return dispatch, stacks.hourly_payments(dispatch).sum(), stacks.overhang(dispatch)[0] / 1e6


def every_cover(offers, required, threshold):
    """Payments and overhang for each set of interruptible offers and each whole-MW total of the others."""
    offers = sorted(offers, key=lambda offer: offer[1])
    before = list(itertools.accumulate([0, *(mw for mw, _, _ in offers)]))
    merit = [min(max(required - used, 0), mw) for used, (mw, _, _) in zip(before, offers, strict=False)]
    price = max(p for taken, (_, p, _) in zip(merit, offers, strict=True) if taken)
    for taken in itertools.product([0, 1], repeat=sum(whole for _, _, whole in offers)):
        for other_mw in range(sum(mw for mw, _, whole in offers if not whole) + 1):
            choice, dispatch = iter(taken), []
            for mw, _, whole in offers:
                dispatch.append(mw * next(choice) if whole else min(mw, other_mw))
                other_mw -= 0 if whole else dispatch[-1]
            if sum(dispatch) >= required:
                moves = zip(offers, dispatch, merit, strict=True)
                yield (
                    sum(abs(Fraction(p) - Fraction(price)) * abs(y - x) for (_, p, _), y, x in moves),
                    sum(dispatch) - required,
                )


books = st.lists(
    st.tuples(
        st.integers(1, 14), st.sampled_from([-2, 0, 0.5, 0.5, 1, 1, 3, 10]), st.sampled_from([True, True, False])
    ),
    min_size=1,
    max_size=8,
)


@settings(max_examples=400)
@given(books, st.floats(0.05, 1), st.sampled_from([0, 0, 1, 4]))
def test_both_methods_agree_with_brute_force(offers, share, threshold):
    required = max(1, round(share * sum(mw for mw, _, _ in offers)))
    stacks, covers = stack(offers, required), list(every_cover(offers, required, threshold))
    intelligent = select_intelligently(stacks)
    assert stacks.overhang(intelligent)[0] / 1e6 == min(overhang for paid, overhang in covers if paid == 0)
    assert (intelligent.sum(), stacks.hourly_payments(intelligent).sum()) == (required * 10**6, 0)

    allowed = max(threshold, min(overhang for _, overhang in covers))
    dispatch, *found = with_payments(stacks, threshold)
    assert found == pytest.approx(min(each for each in covers if each[1] <= allowed))
    assert (dispatch == stacks.response(dispatch)).all()
    assert ((dispatch >= 0) & (dispatch <= stacks.watts)).all()

    def payments_at(price):
        return (
            np.maximum(stacks.price - price, 0) * dispatch
            + np.maximum(price - stacks.price, 0) * (stacks.watts - dispatch)
        ).sum()

    assert stacks.least_payment_price(dispatch)[0] == min(stacks.price, key=payments_at)


@pytest.mark.parametrize("seed", range(40))
def test_both_methods_agree_with_the_papers_models(seed):
    rng = np.random.default_rng(seed)
    mw, price = rng.uniform(1, 60, 24).round(3), rng.choice([0.01, 0.1, 0.5, 1, 2, 5, 9, 40], 24)
    offers = list(zip(mw.tolist(), price.tolist(), (rng.random(24) < 0.75).tolist(), strict=True))
    required, threshold = round(mw.sum() * rng.uniform(0.2, 0.8), 3), seed % 3 * 2.5
    stacks, paper = stack(offers, required), by_the_paper(offers, required, threshold)
    assert stacks.clearing_price[0] == paper.price
    assert stacks.overhang(select_intelligently(stacks))[0] / 1e6 == pytest.approx(paper.intelligent_overhang, abs=1e-5)
    assert with_payments(stacks, threshold)[1] == pytest.approx(paper.payments, abs=1e-4)


def test_a_requirement_on_a_step_has_that_steps_price_whatever_floats_make_of_the_sum():
    stacks = stack([(0.1, 1, True), (0.7, 2, True), (5, 9, True)], 0.8)
    assert (stacks.clearing_price[0], stacks.overhang(stacks.merit_order)[0]) == (2, 0)


def test_sixty_interruptible_offers_with_no_exact_cover_leave_the_least_overhang():
    # All sizes are even kilowatts and the requirement is odd, so no bound can end the search early.
    rng = np.random.default_rng(1)
    offers = [(int(size) * 0.002, 1 + at % 3, True) for at, size in enumerate(rng.integers(500, 9000, 60))]
    assert with_payments(stack(offers, 250.001), 0)[1:] == pytest.approx((0, 0.001))


def test_a_search_that_would_exhaust_memory_keeps_its_best_cover_and_says_so(monkeypatch):
    monkeypatch.setattr(cover, "_MOST_STATES", 100)
    offers = [(size, 1, True) for size in np.random.default_rng(1).uniform(1, 50, 20)]
    stacks, gaps = stack(offers, 200), []
    dispatch = select_intelligently(stacks, gaps=gaps)
    assert dispatch.sum() == to_watts(200)
    assert 0 < stacks.overhang(dispatch)[0] < stacks.overhang(stacks.merit_order)[0]
    assert [(gap.aim, gap.size) for gap in gaps] == [(Aim.OVERHANG, stacks.overhang(dispatch)[0] / 1e6)]
