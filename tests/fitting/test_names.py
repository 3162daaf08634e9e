"""What is known of names, on tables small enough to count by hand."""

import numpy as np
import pytest
import tiny
from layouts import by_role, in_groups

from microlink._columns.roles.given_name import SHORT_FORM
from microlink._fitting.names import lift_in_a_family, shares_by_length
from microlink._likelihood.values import EXACT


def test_a_double_name_is_often_halved_and_a_single_one_mostly_kept():
    field = tiny.field_of("name", ["Ana", "Ana", "Eva", "Ana Eva"], "given_name")
    factors = shares_by_length(field, field.codes, np.arange(4))[field.codes]
    # A quarter of names are double. Chosen afresh, lengths agree for 3/4 of single names, 1/4 of double and 5/8 of all.
    assert factors[[0, 3], EXACT] == pytest.approx([6 / 5, 2 / 5])
    assert factors[[0, 3], SHORT_FORM] == pytest.approx([2 / 3, 2], rel=0.02)
    assert factors.mean(axis=0) == pytest.approx(1)


def test_a_double_name_that_lasts_is_not_expected_to_be_halved():
    field = tiny.field_of("name", np.repeat(["Ana", "Eva", "Mia", "Ana Eva"], 600).tolist(), "given_name")
    assert shares_by_length(field, field.codes, np.arange(2400) // 2)[:, EXACT] == pytest.approx(1, abs=0.01)


def test_only_a_family_avoids_a_name_and_only_the_same_name():
    people = {
        "shortened": [("Elias", "Lopez", 0), ("Jose Elias", "Lopez Mejia", 0)],
        "only alike": [("Mario", "Ayala", 1), ("Maria", "Ayala", 1)],
        "no relation": [("Andres", "Sanchez", 2), ("Andres", "Quill", 2)],
        "in two groups": [("Nicolas", "Giron", 3), ("Nicolas", "Giron", 4)],
        "in none": [("Paula", "Ramirez", -1), ("Paula", "Ramirez", -1)],
    }
    given, family, groups = zip(*(person for pair in people.values() for person in pair), strict=True)
    layout = in_groups(by_role(given_name=given, family_name=family), groups, ["family_name"])
    assert (lift_in_a_family(layout, 0) > 1).tolist() == [True] * 2 + [False] * 8
