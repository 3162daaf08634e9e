"""What changed between two groupings of some of the same rows."""

import numpy as np
import polars as pl

from microlink._kernels.arrays import joined_labels, leaders_of, sizes_of
from microlink._posterior.estimate import numbered
from microlink._posterior.ids import lasting_ids
from microlink._run.run import Ledger

CHANGES = ("merged", "split", "moved", "added", "removed")
_MERGED, _SPLIT, _MOVED, _ADDED, _REMOVED = range(len(CHANGES))


def _changes_of(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row: its place in `CHANGES` or -1, and a label for its event.

    Where entities are neither only joined nor only parted, the rows have moved that left the bulk of their fellows.
    """
    tangle = joined_labels(leaders_of(before), leaders_of(after))

    def entities_in_its_tangle(ids: np.ndarray) -> np.ndarray:
        return np.bincount(tangle, sizes_of(leaders_of(ids)) > 0)[tangle]

    were_several, are_several = entities_in_its_tangle(before) > 1, entities_in_its_tangle(after) > 1
    now = numbered(after)
    has_moved = lasting_ids(now, Ledger(before, frozenset(), before.max() + 1))[now] != before
    kinds = [were_several & are_several, were_several, are_several]
    return np.select(kinds, [np.where(has_moved, _MOVED, -1), _MERGED, _SPLIT], -1), tangle


def regrouping(before: np.ndarray, after: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> pl.DataFrame:
    """`before` and `after` are entity ids by row. `ours` and `theirs` are the rows that both have, in each."""
    order = np.argsort(theirs)
    ours, theirs = ours[order], theirs[order]
    change, tangle = _changes_of(before[ours], after[theirs])
    added, removed = np.setdiff1d(np.arange(len(after)), theirs), np.setdiff1d(np.arange(len(before)), ours)

    change = np.concatenate([change, np.full(len(added), _ADDED), np.full(len(removed), _REMOVED)])
    event = np.append(tangle, len(tangle) + np.arange(len(added) + len(removed)))
    ours = np.concatenate([ours, np.full(len(added), -1), removed])
    theirs = np.concatenate([theirs, added, np.full(len(removed), -1)])
    listed = np.flatnonzero(change >= 0)
    listed = listed[np.lexsort((event[listed], change[listed]))]
    ours, theirs = ours[listed], theirs[listed]
    numbers = {
        "event": np.cumsum(np.diff(event[listed], prepend=-1) != 0) - 1,
        "row_before": ours,
        "row_after": theirs,
        "entity_before": np.append(before, -1)[ours],
        "entity_after": np.append(after, -1)[theirs],
    }
    columns = (pl.Series(name, values, pl.Int64).replace(-1, None) for name, values in numbers.items())
    return pl.DataFrame([pl.Series("change", CHANGES).gather(change[listed]), *columns])
