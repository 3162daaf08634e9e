"""Which column is found to foretell which. Each array has a value for each entity."""

import numpy as np
from tiny import THREADS

from microlink._fitting.dependence import find_dependences, heaping_dependence, strength_given

RNG = np.random.default_rng(0)
POSTCODE, COLOUR, SIZE, DAY = (RNG.integers(values, size=2000) for values in (200, 12, 9, 5000))
TOWN = POSTCODE // 10


def _parents(columns, allowed=lambda *_: True):
    return {child: dependence.parent for child, dependence in find_dependences(columns, {}, allowed, THREADS).items()}


def test_the_more_specific_column_is_the_parent():
    assert _parents([TOWN, COLOUR, POSTCODE, SIZE]) == {0: 2}
    assert _parents([TOWN, COLOUR, POSTCODE, SIZE], lambda parent, *_: parent != 2) == {}


def test_unlinked_duplicates_are_no_dependence():
    assert _parents([np.append(column, column[:1000]) for column in (DAY, POSTCODE, COLOUR, SIZE)]) == {}


def test_a_child_that_its_parent_fixes_is_hardly_shrunk():
    assert strength_given(TOWN, POSTCODE, 1.0) < 0.1 and strength_given(COLOUR, POSTCODE, 1.0) > 30
    assert strength_given(TOWN, np.full(2000, -1), 0.5) == 0.5


def test_birthdays_hang_from_the_column_in_which_they_heap():
    origins = {1: SIZE, 2: COLOUR}
    assert heaping_dependence(np.where(COLOUR == 0, DAY % 5, DAY), origins).parent == 2
    assert heaping_dependence(DAY, origins) is None


def test_twins_from_a_rare_country_are_no_heap():
    days, countries = np.arange(40_000), np.arange(40_000) % 12
    days[:2], countries[:2] = 0, 12
    assert heaping_dependence(days, {1: countries}) is None
