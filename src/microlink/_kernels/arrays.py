"""Ragged lists and groups of items, in flat arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from microlink._kernels.jit import inline, kernel
from microlink._kernels.random import GOLDEN, scramble
from microlink._system.amounts import AT_ONCE

_SORTING_COST = 8  # of an item, over that of marking one


def _for_a_kernel(numbers: np.ndarray, kind: type = np.int64) -> np.ndarray:
    """Of one type, so that the kernel is compiled once."""
    return np.require(numbers, kind, ("C", "A", "W"))


@kernel
def _fill_ranges(starts: np.ndarray, lengths: np.ndarray, out: np.ndarray) -> None:
    filled = 0
    for number in range(len(starts)):
        for step in range(lengths[number]):
            out[filled + step] = starts[number] + step
        filled += lengths[number]


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges that begin at `starts`, end to end."""
    starts, lengths = _for_a_kernel(starts), _for_a_kernel(lengths)
    if len(starts) != len(lengths) or lengths.min(initial=0) < 0:
        raise ValueError("its ranges are inconsistent")
    _fill_ranges(starts, lengths, out := np.empty(lengths.sum(), np.int64))
    return out


def offsets(lengths: np.ndarray) -> np.ndarray:
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=starts[1:])
    return starts


def distinct(values: np.ndarray) -> np.ndarray:
    """In rising order. Among millions, this is fifty times as quick as the hash table of NumPy's `unique`."""
    values, is_first = np.sort(values), np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]


def distinct_below(items: np.ndarray, count: int) -> np.ndarray:
    """The same without -1, in a time that follows the items or the `count` of possible ones, whichever are fewer."""
    if items.size * _SORTING_COST < count:
        return distinct(items[items >= 0])
    is_there, flat = np.zeros(count + 1, bool), items.reshape(-1)
    for start in range(0, len(flat), AT_ONCE):
        is_there[flat[start : start + AT_ONCE]] = True
    return np.flatnonzero(is_there[:-1])


def renumbered(items: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct items, which are below `count`, and each one's place among those. -1 stays as it is."""
    used, places = distinct_below(items, count), np.zeros(count + 1, np.int32)  # which costs only where it is touched
    places[used], places[-1] = np.arange(len(used), dtype=np.int32), -1
    return used, places[items]


def places_among(rising: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Where these items stand in a `rising` array, which holds them all."""
    return np.searchsorted(rising, items).astype(np.int32)


def is_among(rising: np.ndarray, items: np.ndarray) -> np.ndarray:
    return rising.take(np.searchsorted(rising, items), mode="clip") == items


def as_bytes(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def cut_to(array: np.ndarray, length: int) -> np.ndarray:
    """The start of a new array that has no views, whose rest is freed without a copy."""
    array.resize(length, refcheck=False)
    return array


def writable(arrays: Any) -> Any:
    """Numba would compile afresh for an array that is read-only or has gaps."""
    return type(arrays)(*(np.require(array, requirements=("C", "A", "W")) for array in arrays))


@kernel
def _first_by_place(labels: np.ndarray, slots: np.ndarray, out: np.ndarray) -> None:
    for item in range(len(labels) - 1, -1, -1):
        slots[labels[item] + 1] = item
    for item in range(len(labels)):
        out[item] = slots[labels[item] + 1]


@kernel
def _first_by_hash(labels: np.ndarray, slots: np.ndarray, out: np.ndarray) -> None:
    last = len(slots) - 1
    for item in range(len(labels)):
        slot = np.int64(scramble(np.uint64(labels[item]))) & last
        while slots[slot] >= 0 and labels[slots[slot]] != labels[item]:
            slot = (slot + 1) & last
        if slots[slot] < 0:
            slots[slot] = item
        out[item] = slots[slot]


def leaders_of(labels: np.ndarray) -> np.ndarray:
    """Any whole numbers as labels in canonical form: each item carries the lowest item with its label.

    Where all labels are small, each has its own slot, so that labels which rise read memory in its order.
    """
    out, slots = np.empty(len(labels), np.int32), 2 << (len(labels) * 2 // 3).bit_length()
    if len(labels) and labels.min() >= -1 and (top := int(labels.max())) < slots:
        _first_by_place(_for_a_kernel(labels, np.int32), np.empty(top + 2, np.int32), out)
    else:
        _first_by_hash(_for_a_kernel(labels), np.full(slots, -1, np.int32), out)
    return out


def sizes_of(leaders: np.ndarray) -> np.ndarray:
    """By item: how many it leads."""
    sizes = np.zeros(len(leaders), np.int32)
    np.add.at(sizes, leaders, np.int32(1))
    return sizes


def size_counts(leaders: np.ndarray) -> np.ndarray:
    """The clusters of each size. At 0 are the items that do not lead."""
    return np.bincount(sizes_of(leaders))


def firsts(leaders: np.ndarray) -> np.ndarray:
    """The items that lead, of labels in canonical form."""
    return np.flatnonzero(leaders == np.arange(len(leaders), dtype=np.int32))


def links_in(leaders: np.ndarray) -> int:
    """The items that do not lead."""
    return int(np.count_nonzero(leaders != np.arange(len(leaders), dtype=np.int32)))


def pairs_among(sizes: np.ndarray) -> int:
    """The pairs within sets of these sizes."""
    return (int(np.einsum("i,i", sizes, sizes, dtype=np.int64)) - int(sizes.sum())) // 2


def pairs_in(leaders: np.ndarray) -> int:
    """The pairs of items that share a leader."""
    return pairs_among(sizes_of(leaders))


def pairs_in_both(first: np.ndarray, second: np.ndarray) -> int:
    """The pairs of items that share a leader in each of two partitions. It is quickest where they are much alike."""
    moved, staying = np.flatnonzero(first != second), sizes_of(first)
    np.subtract.at(staying, first[moved], np.int32(1))
    return pairs_among(staying) + pairs_in(row_labels([first[moved], second[moved]]))


def cluster_sizes(leaders: np.ndarray) -> np.ndarray:
    """By item: how many have its leader."""
    return sizes_of(leaders)[leaders]


def first_of_each(keys: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """For each key in rising order, the place of its item of lowest `rank`."""
    order = np.argsort(rank, kind="stable")
    return order[np.unique(keys[order], return_index=True)[1]]


def scrambled(words: np.ndarray) -> np.ndarray:
    """Tags whose sums tell sets apart."""
    return scramble.py_func(words.astype(np.uint64) + GOLDEN)


def scattered(items: np.ndarray) -> np.ndarray:
    """Keys that sort neighbours far apart, since neighbours in a sorted table agree too readily."""
    return items * 0x9E3779B1 % (1 << 32)


def row_labels(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Canonical labels under which rows that agree in every one of these columns are one."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for start in range(0, len(keys), AT_ONCE):
        some = keys[start : start + AT_ONCE]
        for column in columns:
            some ^= some >> np.uint64(29)
            some ^= column[start : start + AT_ONCE].astype(np.uint64)
            some *= GOLDEN
    return leaders_of(keys.view(np.int64))


class Lists(NamedTuple):
    """List i is `items[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    items: np.ndarray

    def of(self, number: int) -> np.ndarray:
        return self.items[self.starts[number] : self.starts[number + 1]]

    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def lengths(self, numbers: np.ndarray) -> np.ndarray:
        return self.starts[numbers + 1] - self.starts[numbers]

    def places(self, numbers: np.ndarray) -> np.ndarray:
        """Where these lists' items stand in `items`."""
        return ranges(self.starts[numbers], self.lengths(numbers))

    def take(self, numbers: np.ndarray) -> "Lists":
        return Lists(offsets(self.lengths(numbers)), self.items[self.places(numbers)])

    def without_empty(self) -> "Lists":
        return Lists(distinct(self.starts), self.items)

    def ranks(self) -> np.ndarray:
        """Each item's place in its own list."""
        return np.arange(len(self.items)) - np.repeat(self.starts[:-1], np.diff(self.starts))


def joined_lists(parts: Sequence[Lists]) -> Lists:
    lengths = np.concatenate([part.starts[1:] - part.starts[:-1] for part in parts])
    return Lists(offsets(lengths), np.concatenate([part.items for part in parts]))


@kernel
def _order_by_owner(owners: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """`starts` begins as zeros. Each list is filled from its end, which leaves its start."""
    for owner in owners:
        starts[owner] += 1
    for owner in range(1, len(starts)):
        starts[owner] += starts[owner - 1]
    for item in range(len(owners) - 1, -1, -1):
        starts[owners[item]] -= 1
        out[starts[owners[item]]] = item


def places_by_owner(owners: np.ndarray, count: int) -> Lists:
    """For each of so many owners, the places that name it, in rising order."""
    if owners.min(initial=0) < 0:
        raise ValueError("its lists are inconsistent")
    count = max(count, int(owners.max(initial=-1)) + 1)
    listed = Lists(np.zeros(count + 1, np.int64), np.empty(len(owners), np.int32))
    _order_by_owner(_for_a_kernel(owners, np.int32), *listed)
    return listed


def group(owners: np.ndarray, items: np.ndarray, count: int) -> Lists:
    """Each list keeps its items' order."""
    starts, places = places_by_owner(owners, count)
    return Lists(starts, items[places])


@inline
def root_of(parents: np.ndarray, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _join(left: np.ndarray, right: np.ndarray, largest: int, parents: np.ndarray, sizes: np.ndarray) -> None:
    for edge in range(len(left)):
        first, second = root_of(parents, left[edge]), root_of(parents, right[edge])
        if first != second and sizes[first] + sizes[second] <= largest:
            parents[max(first, second)] = min(first, second)
            sizes[min(first, second)] = sizes[first] + sizes[second]
    for item in range(len(parents)):
        parents[item] = root_of(parents, item)


def joined_labels(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The finest partition that holds each cluster of two others, which are in canonical form."""
    return neighbourhoods(len(first), np.arange(len(first), dtype=np.int32), second, len(first), first)


def neighbourhoods(
    n: int, left: np.ndarray, right: np.ndarray, largest: int, leaders: np.ndarray | None = None
) -> np.ndarray:
    """Join items along the edges, in order, into groups of at most `largest`. Returns their leaders.

    The cap keeps weak edges from chaining everything together. Items with one of the given `leaders` start as one.
    """
    parents = np.arange(n, dtype=np.int32) if leaders is None else leaders.astype(np.int32)
    sizes = sizes_of(parents)
    _join(_for_a_kernel(left, np.int32), _for_a_kernel(right, np.int32), largest, parents, sizes)
    return parents


def inverse_of(order: np.ndarray) -> np.ndarray:
    """Each item's place in an `order` of all of them."""
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def first_where(holds: np.ndarray) -> int | None:
    return int(np.argmax(holds)) if holds.any() else None
