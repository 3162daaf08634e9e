"""Each source's rate of repeats, and which of its rows may repeat another."""

import numpy as np
import pytest
from layouts import by_role, quietly, request_for, words
from tiny import THREADS

from microlink._columns.sources import SELDOM, Sources
from microlink._fitting.repeats import learn_repeats, rates_of_repeats

ROLES = ("given_name", "family_name", "street", "town")
PEOPLE = list(zip(*(words(300, seed) for seed in range(4)), strict=True))
ANNA = ("annabel", "bergstrom", "12 oak road", "york")


def _learned(ours, theirs, *, may_repeat=(True, True)):
    """The rates, and the rows that are freed, as under `link`."""
    codes = np.repeat([0, 1], [len(ours), len(theirs)])
    layout = by_role((codes + 1).tolist(), **dict(zip(ROLES, zip(*ours, *theirs, strict=True), strict=True)))
    sources = Sources(codes, layout.exclusive, np.array(may_repeat)[codes], ["ours", "theirs"])
    rates, _, later = learn_repeats(layout, sources, request_for(layout), THREADS, quietly)
    return rates, sorted(set(later.tolist()))


def _misspelt(people):
    return [(given, family + "e", *rest) for given, family, *rest in people]


@pytest.mark.parametrize(
    ("second", "freed"),
    [(ANNA, [1]), (("anabel", *ANNA[1:]), [1]), (("otto", "lind", *ANNA[2:]), [])],
    ids=["a copy", "a typo", "someone else"],
)
def test_a_plain_repeat_is_freed_from_a_source_that_seldom_has_one(second, freed):
    rates, found = _learned([ANNA, second, *PEOPLE[:100]], _misspelt(PEOPLE[:100]))
    assert found == freed and max(rates.values()) < 0.1


def test_a_source_that_is_said_to_be_duplicate_free_has_no_rate_and_frees_none():
    rates, found = _learned([ANNA, ANNA, *PEOPLE[:100]], _misspelt(PEOPLE[:100]), may_repeat=(False, True))
    assert list(rates) == ["theirs"] and not found


def test_each_source_has_its_own_rate():
    rates, _ = _learned(PEOPLE[:200] + _misspelt(PEOPLE[100:200]), _misspelt(PEOPLE[:100]) + PEOPLE[200:])
    assert rates["ours"] > SELDOM > rates["theirs"]


def test_like_rows_that_have_each_a_partner_of_their_own_are_siblings():
    twins = [ANNA, ("annabella", *ANNA[1:])]
    assert _learned([*twins, *PEOPLE[:100]], _misspelt(PEOPLE[:100]))[1] == [1]
    assert _learned([*twins, *PEOPLE[:100]], [*twins, *_misspelt(PEOPLE[:100])])[1] == []


def test_a_row_that_both_sources_repeat_is_no_sibling_of_itself():
    assert _learned([ANNA, ANNA, *PEOPLE[:100]], [ANNA, ANNA, *_misspelt(PEOPLE[:100])])[1] == [1, 103]


@pytest.mark.parametrize("rate", [0.05, 0.3, 1.0])
def test_the_rate_is_the_odds_of_a_pair_within_a_source_over_those_of_one_across(rate):
    rows, odds = np.array([30_000, 10_000]), 1e-5
    within, across = rate * odds * rows**2 / 2, np.full(2, odds * rows.prod())
    assert rates_of_repeats(within, across, rows, np.ones(2)) == pytest.approx(rate, rel=0.02)


def test_with_no_pairs_the_rate_is_what_the_verb_leads_us_to_expect():
    assert rates_of_repeats(np.zeros(2), np.zeros(2), np.array([5, 9]), np.array([0.1, 1])).tolist() == [0.1, 1]
