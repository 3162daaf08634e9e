"""What likeness between bags of words is worth."""

import numpy as np
import pytest
import tiny
from layouts import as_read, nearness_of, request_for, words

from microlink._fitting.words import reach_of_large_entities
from microlink._likelihood.values import EXACT

NAMES = [" ".join(three) for three in zip(words(100, 1), words(100, 2), words(100, 3), strict=True)]


def _misspelt(name, place):
    return name[:place] + name[place + 1 :]


def _fitted(titles, entities):
    layout = as_read({"title": titles})
    return tiny.fitted(layout, nearness_of(layout), np.array(entities), {}, request_for(layout))


@pytest.fixture(scope="module")
def pairs():
    return _fitted(NAMES + [_misspelt(name, 4) for name in NAMES], [*range(100)] * 2)


def test_more_likeness_never_counts_for_less(pairs):
    assert (np.diff(pairs.cells.curve) <= 0).all()


def test_a_typo_outweighs_the_number_of_entities_and_another_name_counts_against(pairs):
    typo, other = pairs.scorer().pair_evidence(np.array([0, 0]), np.array([100, 1]))[:, 0]
    assert typo > np.log(100) + 2 and other < 0


def test_likeness_past_a_clear_match_counts_for_more_where_entities_are_large(pairs):
    variants = [_misspelt(name, place) for name in NAMES[:20] for place in range(1, 7)]
    large = _fitted(variants, np.arange(120) // 6 * 6)
    assert np.log(large.cells.curve[0] / 20) > np.log(pairs.cells.curve[0] / 100) + 1


def test_a_name_with_many_siblings_is_crowded():
    titles = [f"acme steel kettle {word}" for word in words(8, 4)] + NAMES
    cells = _fitted(titles, range(108)).cells
    crowding = cells.crowding[cells.codes[:, 0]]
    assert crowding[:8].min() > crowding[8:].max()


def test_a_name_that_entities_of_one_source_share_is_worth_no_more_than_its_rarity():
    table = {"title": ["city park"] * 10 + NAMES + NAMES, "source": ["a"] * 110 + ["b"] * 100}
    layout = as_read(table, source="source", duplicate_free=["all"])
    entities = np.append(np.arange(110), np.arange(10, 110))
    cells = tiny.fitted(layout, nearness_of(layout), entities, {}, request_for(layout)).cells
    common, rare = cells.inverse_mass[cells.codes[[0, 10], 0], EXACT]
    assert common < 110 / 8 and rare > 1000


def test_entities_are_large_where_most_rows_have_several_close_variants():
    assert reach_of_large_entities(as_read({"title": NAMES + [_misspelt(name, 4) for name in NAMES]})) is None
    variants = [_misspelt(name, place) for name in NAMES[:20] for place in range(1, 7)]
    assert 0.4 < reach_of_large_entities(as_read({"title": variants})) < 0.7


def test_one_entity_with_most_of_the_rows_does_not_make_the_others_large():
    giant = [_misspelt(NAMES[0], place) for place in range(1, 7)] * 30
    assert reach_of_large_entities(as_read({"title": NAMES + giant})) is None
