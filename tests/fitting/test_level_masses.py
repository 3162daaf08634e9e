"""How many strangers lie in each level around a value."""

import numpy as np
import pytest
from layouts import by_role

from microlink._columns.spelling import TYPO
from microlink._fitting import level_masses


def _in_the_level_of_a_typo(cells, pairs=([], [])):
    layout, (left, right) = by_role(text=cells), (np.array(side, int) for side in pairs)
    comparison, counts, values = layout.comparison(0), layout.counts(0), layout.local(0)
    near = level_masses.near_pairs(layout.values, comparison, 0, values[left], values[right])
    neighbours = level_masses.find_near_values(layout.values, comparison, 0, counts, near, np.random.default_rng(1))
    return level_masses.level_counts(neighbours, counts)[values, TYPO]


def test_few_values_are_counted_exactly_but_for_the_one_that_is_being_weighed():
    counts = _in_the_level_of_a_typo(["martin"] + ["marten"] * 4 + ["martyn"] * 3 + ["zubiaga"])
    lone = counts[-1]  # what a level that shows nobody is expected to hold
    assert 0 < lone <= 1 and counts[0] == pytest.approx(4 + 3 - 1 + lone)


def test_each_pair_of_near_values_is_listed_once():
    layout = by_role(text=["martin", "marten", "martin", "zubiaga", None])
    values = layout.local(0)
    near = level_masses.near_pairs(
        layout.values, layout.comparison(0), 0, values[[0, 1, 0, 0, 0]], values[[1, 2, 2, 3, 4]]
    )
    assert [side.tolist() for side in near] == [[0], [1], [TYPO]]


@pytest.mark.parametrize("pairs", [([], []), (range(0, 1000, 2), range(1, 1000, 2))], ids=["alone", "with candidates"])
def test_a_sample_of_many_values_gives_about_the_same(monkeypatch, pairs):
    cells = [f"code{number:03}" for number in range(1000)]
    exact = _in_the_level_of_a_typo(cells)
    monkeypatch.setattr(level_masses, "_COMPARISONS", 1)
    sampled = _in_the_level_of_a_typo(cells, pairs)
    assert not np.array_equal(sampled, exact) and sampled.mean() == pytest.approx(exact.mean(), rel=0.1)
