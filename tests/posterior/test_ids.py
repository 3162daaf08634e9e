import numpy as np

from microlink._posterior.ids import changes, lasting_ids
from microlink._run.run import Ledger


def _after(before, entities, lost=(), next_id=10):
    """`before` is each row's old id, or -1 if the row is new."""
    ledger = Ledger(np.array(before), frozenset(lost), next_id)
    ids = lasting_ids(np.array(entities), ledger)[entities]
    return ids.tolist(), set(changes(ids, ledger).iter_rows())


def test_in_a_merge_the_larger_part_keeps_its_id():
    ids, events = _after([3, 7, 7, 5], [0, 0, 0, 1])
    assert ids == [7, 7, 7, 5] and events == {("grew", 7, None), ("merged", 3, 7), ("retired", 3, None)}


def test_in_a_split_the_larger_part_keeps_its_id():
    ids, events = _after([4, 4, 4], [0, 1, 1])
    assert ids == [10, 4, 4] and events == {("new", 10, None), ("shrank", 4, None), ("split", 10, 4)}


def test_new_and_removed_rows():
    ids, events = _after([1, 2, -1, -1], [0, 1, 1, 2], lost=[1, 9])
    assert ids == [1, 2, 2, 10]
    assert events == {("shrank", 1, None), ("grew", 2, None), ("new", 10, None), ("retired", 9, None)}
