"""Putting candidate lists together."""

import numpy as np

from microlink._blocking.rare_words import Neighbours
from microlink._kernels.arrays import Lists, group
from microlink._system.amounts import ENOUGH, FEW


def merge_lists(*lists: Lists) -> Lists:
    """Each record's best from each list, then its second best, and so on, without repeats or itself."""
    n = len(lists[0].starts) - 1
    owner, partner, rank = (
        np.concatenate(parts)
        for parts in zip(*((each.owners(), each.items, each.ranks()) for each in lists), strict=True)
    )
    order = np.argsort(rank, kind="stable")
    order = order[owner[order] != partner[order]]
    once = order[np.sort(np.unique(owner[order].astype(np.int64) << 32 | partner[order], return_index=True)[1])]
    return group(owner[once], partner[once].astype(np.int32), n)


def representatives(copies: np.ndarray, exclusive: np.ndarray) -> np.ndarray:
    """By record, the one that stands for it in the search. `copies` leads each record to its first identical row.

    Many identical rows would crowd every other partner off a list.
    """
    free = np.flatnonzero(exclusive == 0)
    first = np.full(len(copies), -1, np.int32)
    first[copies[free[::-1]]] = free[::-1]
    many = (np.bincount(copies[free], minlength=len(copies))[copies] >= ENOUGH) & (exclusive == 0)
    return np.where(many, first[copies], np.arange(len(copies), dtype=np.int32))


def for_every_copy(found: Lists, stands_for: np.ndarray) -> Lists:
    """Lists among the representatives, as lists for all records."""
    searched = np.flatnonzero(stands_for == np.arange(len(stands_for)))
    if len(searched) == len(stands_for):
        return found
    lists = found.take(np.searchsorted(searched, stands_for))
    copies = group(stands_for, np.arange(len(stands_for)), len(stands_for)).take(searched)
    following = np.empty(len(stands_for), np.int64)  # each also lists the next copy, so that the first lists one
    following[copies.items] = np.where(
        copies.ranks() + 1 < np.diff(copies.starts)[copies.owners()], np.roll(copies.items, -1), copies.items
    )
    each = np.arange(len(stands_for) + 1)
    return merge_lists(Lists(each, stands_for), Lists(each, following), Lists(lists.starts, searched[lists.items]))


def from_bags(bag: np.ndarray, neighbours: Neighbours, exclusive: np.ndarray, most: int) -> Lists:
    """Each record's partners: some rows of its own bag, then of the likest others. `bag` is -1 for none."""
    present = np.flatnonzero(bag >= 0)
    rows = group(bag[present], present, len(neighbours.bag))
    turn = np.zeros(len(bag), np.int64)  # rows of one bag start at different rows of the next
    turn[rows.items] = rows.ranks()
    wanted = np.column_stack([bag[present], neighbours.bag[bag[present], :most]])
    owner, other = present[np.nonzero(wanted >= 0)[0]], wanted[wanted >= 0]
    sizes = np.diff(rows.starts)[other]
    # A bag's other rows would offer the same cluster.
    taken = np.minimum(sizes, np.where(other == bag[owner], ENOUGH, FEW))  # its own may be several entities
    step = np.arange(taken.sum()) - np.repeat(np.cumsum(taken) - taken, taken)
    owner, other, sizes, taken = (np.repeat(array, taken) for array in (owner, other, sizes, taken))
    partner = rows.items[rows.starts[other] + (np.where(step > 0, turn[owner], 0) + step * sizes // taken) % sizes]
    allowed = (exclusive[owner] == 0) | (exclusive[owner] != exclusive[partner])
    return merge_lists(group(owner[allowed], partner[allowed], len(bag)))
