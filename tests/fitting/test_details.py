"""What a column adds to the bag of words that holds it."""

import numpy as np
import pytest
from layouts import as_read, words

from microlink._fitting.details import is_name, weigh_detail
from microlink._likelihood.scoring import FRESH
from microlink._likelihood.values import EXACT

ROWS = np.arange(100)
TWINS, NEIGHBOURS = (ROWS, ROWS + 100), (ROWS, (ROWS + 1) % 100)


@pytest.fixture(scope="module")
def layout():
    """A hundred products, twice. Each has another colour than the next."""
    titles = [f"{brand} {line} kettle" for brand, line in zip(words(100, 1), words(100, 2), strict=True)]
    return as_read({"title": titles * 2, "colour": ["red", "green", "blue", "white"] * 50})


def _nats(layout, name, matches, strangers, large=False):
    """By level, with no level last."""
    field = next(place for place, each in enumerate(layout.fields) if each.name == name and place)
    assert layout.schema.fields[field].in_bag and is_name(layout, field) == (name == "title")
    m, inverse_mass = weigh_detail(layout, field, matches, strangers, large)
    return np.log(m[FRESH] + np.append(m[:FRESH] * inverse_mass, 0)), layout.comparison(field)


def test_a_column_that_tells_matches_from_near_strangers_counts_both_ways(layout):
    nats, _ = _nats(layout, "colour", TWINS, NEIGHBOURS)
    assert nats[EXACT] == pytest.approx(2) and nats[FRESH] < -3


def test_a_column_in_which_strangers_agree_as_often_counts_for_nothing(layout):
    half_agree = np.hstack([TWINS, NEIGHBOURS])
    nats, _ = _nats(layout, "colour", half_agree, half_agree)
    assert nats[[EXACT, FRESH]] == pytest.approx(0, abs=0.02)


def test_it_counts_for_less_in_large_entities(layout):
    small, large = (_nats(layout, "colour", TWINS, NEIGHBOURS, large)[0] for large in (False, True))
    assert large[FRESH] == pytest.approx(small[FRESH] / 2) and 0 < large[EXACT] < small[EXACT] / 2


def test_another_number_in_a_name_counts_against_unless_matches_show_it(layout):
    nats, comparison = _nats(layout, "title", TWINS, TWINS)
    assert nats[comparison.levels.index("another number")] < -3.9
