"""How many sweeps held each cluster. Only those that the reference partition lacks need be counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, joined_lists, places_among, places_by_owner, scrambled
from microlink._kernels.jit import kernel


class Seen(NamedTuple):
    clusters: Lists
    sweeps: np.ndarray  # by cluster; fractions arise where a region was solved anew
    total: float

    def among(self, is_kept: np.ndarray) -> "Seen":
        """The clusters of some records, which must hold each of them whole."""
        kept = np.flatnonzero(is_kept[self.clusters.items[self.clusters.starts[:-1]]])
        return Seen(self.clusters.take(kept), self.sweeps[kept], self.total)

    def within(self, records: np.ndarray) -> "Seen":
        """The same for records in rising order, which are then numbered from 0."""
        kept = np.flatnonzero(np.isin(self.clusters.items[self.clusters.starts[:-1]], records, kind="table"))
        starts, items = self.clusters.take(kept)
        return Seen(Lists(starts, places_among(records, items)), self.sweeps[kept], self.total)

    def renumbered(self, numbers: np.ndarray) -> "Seen":
        """The records must keep their order."""
        return self._replace(clusters=Lists(self.clusters.starts, numbers[self.clusters.items].astype(np.int32)))


NOTHING_SEEN = Seen(Lists(np.zeros(1, np.int64), np.zeros(0, np.int32)), np.zeros(0), 0.0)


@kernel
def _list_changes(reference: np.ndarray, members: Lists, draw: np.ndarray, now: np.ndarray, out: np.ndarray) -> int:
    """List, as leader << 32 | record, the records of each cluster that a draw changes. `now` is left all -1."""
    filled = 0
    for side in range(2):
        for named in draw[side]:
            cluster = reference[named]
            if now[cluster] < 0:
                for record in members.items[members.starts[cluster] : members.starts[cluster + 1]]:
                    now[record], out[filled] = cluster, record
                    filled += 1
    for place in range(draw.shape[1]):
        now[draw[0, place]] = draw[1, place]
    for place in range(filled):
        record = out[place]
        out[place], now[record] = np.int64(now[record]) << 32 | record, -1
    return filled


def members_of(reference: np.ndarray) -> Lists:
    return places_by_owner(reference, len(reference))


def seen_in(reference: np.ndarray, draws: Sequence[np.ndarray], members: Lists | None = None) -> Seen:
    """A caller that has the reference's `members` saves some time."""
    n, members = len(reference), members or members_of(reference)
    now, room, parts = np.full(n, -1, np.int32), np.empty(n, np.int64), [np.zeros(0, np.int64)]
    for draw in draws:
        parts.append(np.sort(room[: _list_changes(reference, members, np.ascontiguousarray(draw), now, room)]))
    listed = np.concatenate(parts)
    records = (listed & 0xFFFFFFFF).astype(np.int32)
    starts = np.append(np.flatnonzero(records == listed >> 32), len(records))
    return all_seen([Seen(Lists(starts, records), np.ones(len(starts) - 1), float(len(draws)))])


def cluster_keys(clusters: Lists) -> np.ndarray:
    return np.add.reduceat(scrambled(clusters.items), clusters.starts[:-1])


def all_seen(parts: Sequence[Seen]) -> Seen:
    """Of different sweeps. It is the same, to the last bit, in whatever order and batches the parts come."""
    parts = [NOTHING_SEEN, *parts]
    clusters = joined_lists([part.clusters for part in parts])
    keys, which = np.unique(cluster_keys(clusters), return_inverse=True)
    example = np.empty(len(keys), np.int64)
    example[which] = np.arange(len(which))
    sweeps = np.bincount(which, np.concatenate([part.sweeps for part in parts]), len(keys))
    return Seen(clusters.take(example), sweeps.astype(float), sum(part.total for part in parts))


def side_by_side(parts: Sequence[Seen], total: float) -> Seen:
    """Of different records, each scaled to one `total` of sweeps."""
    scaled = [part if part.total == total else part._replace(sweeps=part.sweeps * total / part.total) for part in parts]
    return all_seen(scaled)._replace(total=total)
