"""Every cluster that any draw holds, with how often. Pair chances and the estimate follow from it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists, group, ranges
from microlink._jit import kernel
from microlink._random import generator, scramble


class Draws(NamedTuple):
    """Partitions, as differences from a reference: (records, their leaders) for each."""

    reference: np.ndarray
    differences: list[np.ndarray]

    def leaders(self, number: int) -> np.ndarray:
        leaders = self.reference.copy()
        leaders[self.differences[number][0]] = self.differences[number][1]
        return leaders

    def each(self) -> Iterable[np.ndarray]:
        return map(self.leaders, range(len(self.differences)))


class Census(NamedTuple):
    """Records that are together in every draw form one *block*, which keeps large clusters cheap."""

    block_of: np.ndarray  # by record
    blocks: Lists  # their records
    clusters: Lists  # their blocks
    chance: np.ndarray  # by cluster
    holding: Lists  # by block: the clusters that hold it
    size_counts: np.ndarray  # draw x size, with the last size standing for it and all above


SIZES_SHOWN = 30


@kernel
def _note_draw(leaders: np.ndarray, marks: np.ndarray, sizes: np.ndarray, size_counts: np.ndarray) -> None:
    """Fold a draw into each record's mark, and count its cluster sizes. `sizes` is zeros, and left so."""
    for record in range(len(leaders) - 1, -1, -1):  # a leader is its cluster's lowest record
        marks[record] = scramble(marks[record] + np.uint64(leaders[record]))
        sizes[leaders[record]] += 1
        size_counts[min(sizes[record], SIZES_SHOWN)] += 1
        sizes[record] = 0
    size_counts[0] = 0


@kernel
def _enter(
    leaders: np.ndarray, tags: np.ndarray, table: np.ndarray, known: int, sums: np.ndarray, new: np.ndarray
) -> int:
    """Count a draw's clusters in a hash table of (sum of tags, number, count). Marks those not seen before."""
    spacing, last = len(table) // len(leaders), len(table) - 1  # the table's length is a power of two
    for block in range(len(leaders)):
        sums[block], new[block] = 0, -1
        sums[leaders[block]] += tags[block]
    for block in range(len(leaders)):
        if leaders[block] != block:
            new[block] = new[leaders[block]]
            continue
        # Starting near the leader's own place keeps the walk through memory in order.
        slot = (block * spacing + (sums[block] & 7)) & last
        while table[slot, 2] and table[slot, 0] != sums[block]:
            slot = (slot + 1 + ((sums[block] >> 8) & 0xFFFE)) & last
        if table[slot, 2] == 0:
            table[slot, 0], table[slot, 1], new[block] = sums[block], known, known
            known += 1
        table[slot, 2] += 1
    return known


def take_census(draws: Draws) -> Census:
    n = len(draws.reference)
    marks, sizes = np.zeros(n, np.uint64), np.zeros(n, np.int32)
    size_counts = np.zeros((len(draws.differences), SIZES_SHOWN + 1), np.int64)
    for number, leaders in enumerate(draws.each()):
        _note_draw(leaders, marks, sizes, size_counts[number])
    _, first, inverse = np.unique(marks, return_index=True, return_inverse=True)
    heads = np.sort(first)
    block_of = np.searchsorted(heads, first[inverse]).astype(np.int32)
    tags = generator("census").integers(1 << 63, size=len(heads))
    sums, new = np.empty(len(heads), np.int64), np.empty(len(heads), np.int32)
    slots = 1 << (4 * len(heads)).bit_length()
    while True:  # a table that fills up is tried again at four times the size
        table, known, owners, members = np.zeros((slots, 3), np.int64), 0, [], []
        for leaders in draws.each():
            if known + len(heads) > 0.8 * slots:
                break
            known = _enter(block_of.take(leaders.take(heads)), tags, table, known, sums, new)
            members.append(np.flatnonzero(new >= 0).astype(np.int32))
            owners.append(new[members[-1]])
        else:
            break
        slots *= 4
    used = table[table[:, 2] > 0]
    chance = np.empty(known)
    chance[used[:, 1]] = used[:, 2] / len(draws.differences)
    owner, member = np.concatenate(owners), np.concatenate(members)
    blocks = group(block_of, np.arange(n, dtype=np.int32), len(heads))
    return Census(block_of, blocks, group(owner, member, known), chance, group(member, owner, len(heads)), size_counts)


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
