"""What likeness between bags of words is worth."""

import numpy as np
import pytest
import tiny
from layouts import as_read, nearness_of, request_for, words

from microlink._fitting.crowd import alike_pairs, crowd_around
from microlink._likelihood.values import EXACT
from microlink._system.amounts import CERTAIN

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


def test_likeness_past_a_certain_match_counts_for_little_but_still_for_something(pairs):
    gains = -np.diff(np.log(pairs.cells.curve))
    is_certain = pairs.cells.curve[1:] > 100 * np.exp(CERTAIN + 0.2)
    assert is_certain.any() and 0 < gains[is_certain].min() <= gains[is_certain].max() < gains.max() / 4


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


def _are_large(titles, entities):
    return crowd_around(as_read({"title": titles}), np.array(entities, np.int32)).large


def test_entities_are_large_where_most_rows_have_several_close_variants():
    assert not _are_large(NAMES + [_misspelt(name, 4) for name in NAMES], [*range(100)] * 2)
    assert _are_large([_misspelt(name, place) for name in NAMES[:20] for place in range(1, 7)], np.arange(120) // 6 * 6)


def test_one_entity_with_most_of_the_rows_does_not_make_the_others_large():
    giant = [_misspelt(NAMES[0], place) for place in range(1, 7)] * 30
    assert not _are_large(NAMES + giant, [*range(100)] + [0] * 180)


def test_a_part_of_a_name_is_close_to_the_whole_but_a_row_with_no_name_is_not():
    """The last two rows are each within the first. One has words of its name, and the other as many of its maker."""
    makers = [" ".join(two) for two in zip(words(100, 4), words(100, 5), strict=True)]
    table = {"title": [*NAMES, NAMES[0][:17], None], "maker": [*makers, None, makers[0]]}
    layout = as_read(table, about=["title"])
    part, nameless = alike_pairs(layout, np.array([0, 0]), np.array([100, 101]), np.zeros(102)).likeness
    assert nameless == pytest.approx(np.sqrt(2 / 5), abs=0.05) and part > nameless + 0.1
