"""What an agreement is worth, on tables small enough to count by hand."""

import numpy as np
import pytest
import tiny

from microlink._columns.column import field_of_labels
from microlink._columns.recipe import Input, Recipe
from microlink._columns.roles.given_name import SHORT_FORM
from microlink._fitting.layout import encode, with_candidates
from microlink._fitting.names import lift_in_a_family, shares_by_length
from microlink._fitting.theta import conditional_theta, count_entities, held_out_theta
from microlink._model.values import EXACT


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
    fields = [tiny.field_of(role, cells, role) for role, cells in (("given_name", given), ("family_name", family))]
    layout = with_candidates(
        encode(fields, np.zeros(10, np.int32), tiny.THREADS), np.arange(10), tiny.THREADS, lambda *_: None
    )
    group = field_of_labels(Recipe("(group)", "group", [Input(["family_name"])]), np.array(groups))
    assert (lift_in_a_family(layout.with_group(group, 0.1), 0) > 1).tolist() == [True] * 2 + [False] * 8


def test_a_surname_that_one_record_alone_shows_is_still_common_in_its_home():
    """Kin could have had it, or a slip of it, from that record."""
    model = tiny.model_with_groups()
    burg = 4
    assert model.cells.lift[burg, 1] < model.cells.lift_apart[burg, 1]


def test_theta_given_a_parent():
    child, parent, broader = np.array([0, 0, 1, 2]), np.array([0, 0, 0, -1]), np.full(4, 0.1)
    assert conditional_theta(child, parent, np.arange(4), broader, 2) == pytest.approx([0.3, 0.3, 0.05, 0.1])
    assert conditional_theta(child, parent, np.arange(4), broader, 2, 1) == pytest.approx([0.3, 0.3, 0.3, 0.1])
    assert conditional_theta(child, parent, np.arange(4), broader, np.inf) == pytest.approx(broader)


def test_linking_duplicates_never_makes_the_other_values_look_commoner():
    values = np.append(np.arange(300), np.arange(100))
    apart, linked = (
        held_out_theta(counts := count_entities(values, entities, 300))[-1] * counts.entities.sum()
        for entities in (np.arange(400), values)
    )
    assert apart == pytest.approx(1 - 200 / 410) and linked <= apart
