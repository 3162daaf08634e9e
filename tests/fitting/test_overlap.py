"""What an agreement is worth across two files, on tables that are counted by hand."""

import numpy as np
import pytest

from microlink._fitting.overlap import lift_across_sources


def _lifts(first, second, first_linked, second_linked):
    """By value. Each argument counts the rows with each value."""
    rows, linked = np.array([*first, *second]), np.array([*first_linked, *second_linked])
    kinds = np.repeat(np.arange(len(rows)), rows)
    is_linked = np.arange(len(kinds)) - np.searchsorted(kinds, kinds) < linked[kinds]
    values = kinds % len(first)
    return lift_across_sources(values, kinds < len(first), is_linked, len(first))[np.unique(values, True)[1]]


@pytest.mark.parametrize("links", [0, 2000, 6000])
def test_strangers_are_the_rows_that_are_left_unlinked(links):
    """All soldiers are old men, and so is a quarter of the census."""
    among_strangers, in_the_table = (10_000 - links) / (40_000 - links), 20_000 / 50_000
    lift = _lifts([10_000, 0], [10_000, 30_000], [links, 0], [links, 0])[0]
    assert lift / in_the_table == pytest.approx(1 / among_strangers, rel=0.01)


def test_files_of_one_population_need_no_lift():
    assert _lifts([300, 700], [600, 1400], [290, 100], [290, 100]) == pytest.approx(1, abs=0.01)


def test_a_change_of_coding_crowds_no_stranger_out():
    first, second = np.array([8000, 2000]), np.array([4000, 6000])
    unlinked = _lifts(first, second, [0, 0], [0, 0])
    assert _lifts(first, second, first // 2, second // 2) == pytest.approx(unlinked, rel=0.01)


def test_a_column_with_no_values_has_no_lift():
    is_first = np.arange(4) < 2
    assert lift_across_sources(np.full(4, -1), is_first, ~is_first, 0).tolist() == [1] * 4
