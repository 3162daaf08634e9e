"""Every cluster that any sweep held, with how often. Pair chances and the estimate follow from it."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import (
    Lists,
    group,
    joined_lists,
    leaders_of,
    offsets,
    places_among,
    places_by_owner,
    ranges,
    scrambled,
)
from microlink._kernels.jit import kernel
from microlink._sampling.seen import Seen, cluster_keys, members_of

_ROUNDING = 1e-10  # an update scales counts, so they may not cancel exactly


class Census(NamedTuple):
    """Records that are together in every sweep form one *block*, which keeps large clusters cheap."""

    block_of: np.ndarray  # by record
    blocks: Lists  # their records
    clusters: Lists  # their blocks
    chance: np.ndarray  # by cluster
    holding: Lists  # by block: the clusters that hold it


def take_census(reference: np.ndarray, seen: Seen) -> Census:
    n, lengths = len(reference), np.diff(seen.clusters.starts)
    # A cluster of the reference was there whenever its leader was in no other.
    unchanged = seen.total - np.bincount(seen.clusters.items, np.repeat(seen.sweeps, lengths), n)
    unchanged *= (reference == np.arange(n)) & (unchanged > _ROUNDING * seen.total)
    clusters = members_of(reference).take(np.flatnonzero(unchanged))
    clusters = joined_lists([clusters, seen.clusters])
    owner, marks = clusters.owners(), np.zeros(n, np.uint64)
    np.add.at(marks, clusters.items, scrambled(cluster_keys(clusters))[owner])
    head = leaders_of(marks)
    is_head = head == np.arange(n)
    block_of, count = (np.cumsum(is_head, dtype=np.int32) - 1)[head], int(is_head.sum())
    owner, member = owner[is_head[clusters.items]], block_of[clusters.items[is_head[clusters.items]]]
    return Census(
        block_of,
        places_by_owner(block_of, count),
        Lists(offsets(np.bincount(owner)), member),
        np.append(unchanged[unchanged > 0], seen.sweeps) / seen.total,
        group(member, owner, count),
    )


def census_of(records: np.ndarray, reference: np.ndarray, seen: Seen) -> Census:
    """Of some records in rising order, which hold whole every cluster that reaches into them. They count from 0."""
    return take_census(places_among(records, reference[records]), seen.within(records))


class Affinity(NamedTuple):
    """For each block, the other blocks that it is ever with, and the chance of each."""

    others: Lists
    chance: np.ndarray


@kernel
def _affinities(census: Census, sums: np.ndarray, seen: np.ndarray, out: Affinity) -> None:
    """With empty `out.chance` this only counts, into `out.others.starts`."""
    holding, clusters = census.holding, census.clusters
    for block in range(len(sums)):
        found = 0
        for cluster in holding.items[holding.starts[block] : holding.starts[block + 1]]:
            for other in clusters.items[clusters.starts[cluster] : clusters.starts[cluster + 1]]:
                if other != block:
                    if sums[other] == 0.0:
                        seen[found] = other
                        found += 1
                    sums[other] += census.chance[cluster]
        start = out.others.starts[block]
        out.others.starts[block + 1] = start + found
        for place in range(found):
            if len(out.chance):
                out.others.items[start + place], out.chance[start + place] = (
                    seen[place],
                    min(sums[seen[place]], 1.0),
                )
            sums[seen[place]] = 0.0


def affinities(census: Census) -> Affinity:
    blocks = len(census.blocks.starts) - 1
    starts, sums, seen = np.zeros(blocks + 1, np.int64), np.zeros(blocks), np.empty(blocks, np.int32)
    _affinities(census, sums, seen, Affinity(Lists(starts, np.zeros(0, np.int32)), np.zeros(0)))
    out = Affinity(Lists(starts, np.empty(starts[-1], np.int32)), np.empty(starts[-1]))
    _affinities(census, sums, seen, out)
    return out


def record_pairs(
    census: Census, affinity: Affinity, least: float, listed: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of records with at least this chance, once. Pairs within a block are given if it is `listed`."""
    owner = affinity.others.owners()
    kept = (affinity.chance >= least - 1e-12) & (owner < affinity.others.items)
    sizes = np.diff(census.blocks.starts)
    shared = np.flatnonzero((sizes > 1) & listed)
    first, second = np.append(owner[kept], shared), np.append(affinity.others.items[kept], shared)
    chance = np.append(affinity.chance[kept], np.ones(len(shared)))
    which = np.repeat(np.arange(len(first)), sizes[first])
    places = ranges(census.blocks.starts[first], sizes[first])
    # Within a block, each record pairs with those after it.
    starts = np.where((first == second)[which], places + 1, census.blocks.starts[second][which])
    lengths = census.blocks.starts[second + 1][which] - starts
    records = census.blocks.items
    return (
        np.repeat(records[places], lengths),
        records[ranges(starts, lengths)],
        np.repeat(chance[which], lengths),
    )
