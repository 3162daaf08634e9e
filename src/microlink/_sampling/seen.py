"""How many sweeps held each cluster. Only those that the reference partition lacks need be counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists, joined_lists, scrambled
from microlink._jit import kernel
from microlink._sampling.state import Partition, collect, link


class Seen(NamedTuple):
    clusters: Lists
    sweeps: np.ndarray  # by cluster; fractions arise in an update
    total: float


NOTHING_SEEN = Seen(Lists(np.zeros(1, np.int64), np.zeros(0, np.int32)), np.zeros(0), 0.0)


@kernel
def _list_changed(partition: Partition, reference: np.ndarray, changed: np.ndarray, out: Lists) -> int:
    for record in range(len(reference)):
        if partition.leader[record] != reference[record]:
            changed[partition.leader[record]] = changed[reference[record]] = True
    count = out.starts[0] = 0
    for record in range(len(reference)):
        if changed[record] and partition.leader[record] == record:
            out.starts[count + 1] = out.starts[count] + collect(partition, record, -1, out.items[out.starts[count] :])
            count += 1
    return count


def seen_in(partition: Partition, reference: np.ndarray) -> Seen:
    n = len(reference)
    room = Lists(np.empty(n + 1, np.int64), np.empty(n, np.int32))
    count = _list_changed(partition, reference, np.zeros(n, bool), room)
    return Seen(Lists(room.starts[: count + 1].copy(), room.items[: room.starts[count]].copy()), np.ones(count), 1.0)


def seen_in_leaders(leaders: np.ndarray, reference: np.ndarray) -> Seen:
    partition = Partition(leaders, np.empty_like(leaders), np.empty_like(leaders), np.empty(len(leaders)))
    link(partition, np.empty(len(leaders) + 2, np.int64))
    return seen_in(partition, reference)


def cluster_keys(clusters: Lists) -> np.ndarray:
    return np.add.reduceat(scrambled(clusters.items), clusters.starts[:-1])


def all_seen(parts: Sequence[Seen]) -> Seen:
    """The same, to the last bit, in whatever order and batches the parts come."""
    parts = [NOTHING_SEEN, *parts]
    clusters = joined_lists([part.clusters for part in parts])
    _, first, which = np.unique(cluster_keys(clusters), return_index=True, return_inverse=True)
    sweeps = np.bincount(which, np.concatenate([part.sweeps for part in parts]), len(first))
    return Seen(clusters.take(first), sweeps.astype(float), sum(part.total for part in parts))
