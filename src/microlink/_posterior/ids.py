"""Entity ids that last, and what has happened to them."""

import numpy as np
import polars as pl

from microlink._kernels.arrays import distinct
from microlink._run.run import Ledger

_SCHEMA = {"event": pl.String, "entity_id": pl.Int64, "other_entity_id": pl.Int64}


def _overlaps(entities: np.ndarray, ledger: Ledger) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each entity and old id that share rows, and how many, from the oldest id on."""
    old = np.flatnonzero(ledger.ids >= 0)
    keys, counts = np.unique(ledger.ids[old] << 32 | entities[old], return_counts=True)
    return keys & 0xFFFFFFFF, keys >> 32, counts


def lasting_ids(entities: np.ndarray, ledger: Ledger | None) -> np.ndarray:
    """An id for each entity, given each row's. An id goes to the largest part that can take it, and is never reused."""
    ids = np.full(entities.max() + 1, -1)
    if ledger is not None:
        entity, old, counts = _overlaps(entities, ledger)
        plain = (np.bincount(entity, minlength=1)[entity] == 1) & (np.bincount(old, minlength=1)[old] == 1)
        ids[entity[plain]], taken = old[plain], set()
        contested = np.flatnonzero(~plain)[np.argsort(-counts[~plain], kind="stable")]
        for new, kept in zip(entity[contested].tolist(), old[contested].tolist(), strict=True):
            if ids[new] < 0 and kept not in taken:
                ids[new] = kept
                taken.add(kept)
    ids[ids < 0] = (ledger.next_id if ledger else 0) + np.arange(np.count_nonzero(ids < 0))
    return ids


def changes(ids: np.ndarray, ledger: Ledger) -> pl.DataFrame:
    """What another system must do to follow along, given each row's id now.

    `merged`: `entity_id` is no more, and its rows are in `other_entity_id`. `split`: `entity_id` has
    rows that were `other_entity_id`'s, which goes on.
    """
    lost_ids, differing = np.array(list(ledger.lost), np.int64), ids != ledger.ids
    is_touched = np.isin(ids, np.concatenate([ids[differing], ledger.ids[differing], lost_ids]))
    ids, ledger = ids[is_touched], ledger._replace(ids=ledger.ids[is_touched])
    now, before, _ = _overlaps(ids, ledger)
    live, earlier, moved = distinct(ids), distinct(np.append(before, lost_ids)), now != before
    gained, lost = distinct(np.append(now[moved], ids[ledger.ids < 0])), distinct(np.append(before[moved], lost_ids))
    goes_on = np.isin(before, live)
    events = {
        "new": (live[~np.isin(live, earlier)], None),
        "grew": (gained[np.isin(gained, earlier)], None),
        "shrank": (lost[np.isin(lost, live)], None),
        "merged": (before[moved & ~goes_on], now[moved & ~goes_on]),
        "split": (now[moved & goes_on], before[moved & goes_on]),
        "retired": (earlier[~np.isin(earlier, live)], None),
    }
    parts = [
        pl.DataFrame(
            {
                "event": [event] * len(ours),
                "entity_id": ours,
                "other_entity_id": [None] * len(ours) if other is None else other,
            },
            _SCHEMA,
        )
        for event, (ours, other) in events.items()
    ]
    return pl.concat([part.sort("entity_id", "other_entity_id") for part in parts])
