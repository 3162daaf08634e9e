"""The chances of a look-up, against the enumeration of all assignments."""

import itertools
from collections import Counter

import numpy as np
import pytest

from microlink._lookup.choosing import NO_SHARING, Offers, chances, chances_alone
from microlink._steps.partners import best_threshold

TREE = [(0, 0), (0, 1), (1, 1), (2, 1), (2, 2), (3, 2), (4, 3)]
LOOPS = list(itertools.product(range(4), range(3)))


def _enumerated(pairs, log_odds, sharing):
    choices = [[None, *(at for at, pair in enumerate(pairs) if pair[0] == row)] for row in {row for row, _ in pairs}]
    weights, total = np.zeros(len(pairs)), 0.0
    for assignment in itertools.product(*choices):
        taken = [at for at in assignment if at is not None]
        seconds = sum(count - 1 for count in Counter(pairs[at][1] for at in taken).values())
        weight = np.exp(log_odds[taken].sum()) * sharing**seconds
        weights[taken] += weight
        total += weight
    return weights / total


def _chances(pairs, log_odds, sharing):
    return chances(Offers(*np.array(pairs).T, log_odds), 5, 4, sharing, learns_share=False)


@pytest.mark.parametrize("spread", [2, 40])
@pytest.mark.parametrize(("pairs", "sharing"), [(TREE, 1), (TREE, 0.2), (TREE, 0), (LOOPS, 1)])
def test_chances_are_exact_without_loops_or_competition(pairs, sharing, spread):
    log_odds = np.random.default_rng(spread).normal(spread, spread, len(pairs))
    assert _chances(pairs, log_odds, sharing or NO_SHARING) == pytest.approx(
        _enumerated(pairs, log_odds, sharing), abs=1e-5
    )


def test_rows_that_are_alone_are_independent():
    log_odds = np.random.default_rng(3).normal(0, 3, len(LOOPS))
    assert chances_alone(Offers(*np.array(LOOPS).T, log_odds)) == pytest.approx(_enumerated(LOOPS, log_odds, 1))


def test_with_loops_they_are_near_and_no_partner_is_given_twice():
    log_odds = np.random.default_rng(1).normal(0, 1.5, len(LOOPS))
    found = _chances(LOOPS, log_odds, NO_SHARING)
    assert found == pytest.approx(_enumerated(LOOPS, log_odds, 0), abs=0.1)
    assert (found.reshape(4, 3).sum(axis=0) <= 1 + 1e-5).all()


def test_rows_that_never_share_keep_a_weaker_rival_off():
    """Two hundred rows have a partner each, and one more is a little like the first's."""
    offers = Offers(np.arange(201), np.arange(201) % 200, np.append(np.full(200, 9.0), 1))
    assert chances(offers, 201, 200, learns_share=False)[-1] < 0.1
    shared = offers._replace(partner=offers.partner % 20)
    assert chances(shared, 201, 200, learns_share=False)[-1] == pytest.approx(1 / (1 + np.exp(-1)))


@pytest.mark.parametrize("with_partners", [10, 90])
def test_the_share_with_a_partner_is_learned(with_partners):
    log_odds = np.append(np.where(np.arange(100) < with_partners, 20.0, -20), 0)
    found = chances(Offers(np.arange(101), np.arange(101), log_odds), 101, 1000, 1.0, learns_share=True)
    assert found[-1] == pytest.approx((with_partners + 1) / 102, abs=1e-4)


def test_the_threshold_gives_the_highest_expected_f1():
    probability = np.random.default_rng(2).beta(0.5, 0.5, 12)

    def f1(chosen):
        return 2 * probability[chosen].sum() / (chosen.sum() + probability.sum())

    best = max(f1(np.array(chosen)) for chosen in itertools.product([False, True], repeat=12))
    assert f1(probability >= best_threshold(probability, probability.sum())) == pytest.approx(best)
