"""How common each value is, on tables small enough to count by hand."""

import numpy as np
import pytest

from microlink._fitting.term_frequencies import conditional_frequencies, count_entities, leave_one_out_frequencies


def test_an_entity_counts_once_for_each_value_that_it_shows():
    counts = count_entities(np.array([0, 0, 0, 1, -1]), np.array([0, 0, 2, 2, 4]), 2)
    assert counts.entities.tolist() == [2, 1] and counts.records.tolist() == [3, 1]
    assert counts.own == pytest.approx([1 / 3, 1])


def test_theta_given_a_parent():
    child, parent, broader = np.array([0, 0, 1, 2]), np.array([0, 0, 0, -1]), np.full(4, 0.1)
    assert conditional_frequencies(child, parent, np.arange(4), broader.copy(), 2) == pytest.approx(
        [0.3, 0.3, 0.05, 0.1]
    )
    assert conditional_frequencies(child, parent, np.arange(4), broader.copy(), 2, 1) == pytest.approx(
        [0.3, 0.3, 0.3, 0.1]
    )
    assert conditional_frequencies(child, parent, np.arange(4), broader.copy(), np.inf) == pytest.approx(broader)


def test_linking_duplicates_never_makes_the_other_values_look_commoner():
    values = np.append(np.arange(300), np.arange(100))
    apart, linked = (
        leave_one_out_frequencies(counts := count_entities(values, entities, 300))[-1] * counts.entities.sum()
        for entities in (np.arange(400), values)
    )
    assert apart == pytest.approx(1 - 200 / 410) and linked <= apart
