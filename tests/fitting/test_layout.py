"""The records as the sampler takes them."""

import numpy as np
import pytest
from layouts import by_role, words
from tiny import THREADS

from microlink._fitting.layout import with_partners_together

COLUMNS = {
    "given_name": ["Anna", "Otto", None, "Anna"],
    "category": list("xyyx"),
    "town": ["York", None, "Bath", "Ely"],
}


def test_some_fields_keep_their_cells():
    layout = by_role(**COLUMNS)
    some = layout.only([0, 2])
    assert [some.with_codes(field).cells().to_list() for field in range(2)] == [
        ["anna", "otto", None, "anna"],
        ["york", None, "bath", "ely"],
    ]
    assert len(some.values.alphabet) == 5


def test_a_missing_cell_holds_no_information():
    assert by_role(**COLUMNS).information(2) == pytest.approx(0.75 * np.log(3))


def test_the_slips_of_a_much_repeated_row_count_as_that_row():
    given, family, town = (["anna"] * 31 + words(9, 1), ["berg"] * 31 + words(9, 2), ["york"] * 30 + words(10, 3))
    entities = by_role(given_name=given, family_name=family, town=town).first_entities()
    assert entities.tolist() == [0] * 31 + list(range(31, 40))


def test_each_records_best_candidate_comes_before_any_second_best():
    layout = by_role(given_name=words(20, 1) * 2, family_name=words(20, 2) * 2, town=words(40, 3))
    left, right = layout.best_pairs()
    assert left[:40].tolist() == list(range(40)) and right[:40].tolist() == [*range(20, 40), *range(20)]


def test_partners_come_to_sit_together_and_keep_their_rows():
    layout = by_role(given_name=words(200, 1) * 2, family_name=words(200, 2) * 2, town=words(400, 3))
    together = with_partners_together(layout, THREADS)
    places = np.argsort(together.rows)
    assert np.abs(places[:200] - places[200:]).max() < 64
    assert together.with_codes(2).cells().gather(places).equals(layout.with_codes(2).cells())
