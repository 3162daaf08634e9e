"""The kernels on flat arrays, against the sorts that they stand in for."""

import numpy as np
import pytest

from microlink._kernels.arrays import group, leaders_of, ranges


@pytest.mark.parametrize("count", [0, 1, 2, 3, 6, 100])
def test_leaders_of_small_labels_and_of_any(count):
    rng = np.random.default_rng(count)
    for low in (-2, -1, 0, -(1 << 62)):
        for high in (*range(1, 3 * count + 4), 1 << 62):
            labels = np.append(rng.integers(low, high, count), high)[count == 0 :].tolist()
            assert leaders_of(np.array(labels, np.int64)).tolist() == list(map(labels.index, labels))


def test_a_group_keeps_its_items_in_order():
    owners = np.random.default_rng(1).integers(20, size=60, dtype=np.int32)
    lists = group(owners, np.arange(60) / 2, 25)
    assert [lists.of(owner).tolist() for owner in range(25)] == [
        (np.flatnonzero(owners == owner) / 2).tolist() for owner in range(25)
    ]


def test_ranges():
    assert ranges(np.array([5, 9, 0]), np.array([2, 0, 3])).tolist() == [5, 6, 0, 1, 2]
    with pytest.raises(ValueError):  # a kernel would write past its array
        ranges(np.array([0, 0]), np.array([5, -4]))
