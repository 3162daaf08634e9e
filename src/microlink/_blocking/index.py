"""An inverted index: for each feature, the items that have it. Items are records or bags of words.

A query follows its features from the rarest until it has met enough items, so its time does not grow with the table.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group, offsets, writable
from microlink._kernels.jit import inline, kernel

DISAGREEMENT = -2.0  # nats; mild, so that dirty duplicates stay on the lists
_NONE = np.zeros(0, np.float32)


class Index(NamedTuple):
    holders: Lists  # by feature, in rising order
    weights: np.ndarray  # beside `holders.items`; empty if all are 1


class Queries(NamedTuple):
    features: Lists  # by query, the rarest first
    weights: np.ndarray  # beside `features.items`
    marks: np.ndarray  # by query: it never meets an item with this mark
    codes: np.ndarray  # query x field, for items that are records; else empty


class Items(NamedTuple):
    marks: np.ndarray  # by item, or empty
    codes: (
        np.ndarray
    )  # record x field. If there are any, those met are ranked on all fields, and not only those followed
    information: np.ndarray  # by value: the nats that agreeing on it is worth
    enough: int  # entries of the index that a query looks at
    most_of_one: int  # entries of one feature, if the rarest is so common


class _Room(NamedTuple):
    sums: np.ndarray  # by item; zero between queries
    met: np.ndarray
    best: np.ndarray


@kernel
def _count(features: np.ndarray, out: np.ndarray) -> None:
    for feature in features:
        if feature >= 0:
            out[feature] += 1


@kernel
def _fill(features: Lists, weights: np.ndarray, filled_to: np.ndarray, out: Index) -> None:
    for item in range(len(features.starts) - 1):
        for place in range(features.starts[item], features.starts[item + 1]):
            feature = features.items[place]
            if feature >= 0:
                out.holders.items[filled_to[feature]] = item
                if len(weights):
                    out.weights[filled_to[feature]] = weights[place]
                filled_to[feature] += 1


def index_of(features: Lists, count: int, weights: np.ndarray = _NONE) -> Index:
    """`features` lists each item's, which are below `count`, or -1 for none."""
    features = writable(features)
    _count(features.items, sizes := np.zeros(count, np.int32))
    starts = offsets(sizes)
    index = Index(
        Lists(starts, np.empty(starts[-1], np.int32)), np.empty(starts[-1] if len(weights) else 0, np.float32)
    )
    _fill(features, np.require(weights, np.float32, ("C", "W")), starts.copy(), index)
    return index


def rarest_first(spread: np.ndarray, owners: np.ndarray, features: np.ndarray, count: int) -> tuple[Lists, np.ndarray]:
    """The features of so many queries, and their order. `spread` is how many items have each."""
    order = np.argsort(owners.astype(np.int64) << 32 | spread, kind="stable")
    return group(owners[order], features[order].astype(np.int32), count), order


@inline
def _agreement(items: Items, record: int, asked: np.ndarray, query: int) -> float:
    total = 0.0
    for field in range(asked.shape[1]):
        ours, theirs = asked[query, field], items.codes[record, field]
        if (ours | theirs) >= 0:
            total += items.information[ours] if ours == theirs else DISAGREEMENT
    return total


@kernel
def _best_met(index: Index, items: Items, queries: Queries, room: _Room, out: np.ndarray) -> None:
    holders, asked, last = index.holders, queries.features, out.shape[1] - 1
    sums, met, best = room
    for query in range(len(out)):
        count = looked = 0
        for place in range(asked.starts[query], asked.starts[query + 1]):
            start, end = holders.starts[asked.items[place]], holders.starts[asked.items[place] + 1]
            if looked + end - start > items.enough and count > last:
                break
            looked += end - start
            for entry in range(start, min(end, start + items.most_of_one)):
                other = holders.items[entry]
                if sums[other] == 0.0:
                    met[count] = other
                    count += 1
                sums[other] += queries.weights[place] * index.weights[entry] if len(index.weights) else np.float32(1)
        for rank in range(last + 1):
            best[rank] = -np.inf
        for other in met[:count]:
            total, rank = _agreement(items, other, queries.codes, query) if len(items.codes) else sums[other], last
            sums[other] = 0.0
            if total > best[last] and (len(items.marks) == 0 or items.marks[other] != queries.marks[query]):
                while rank > 0 and best[rank - 1] < total:
                    best[rank], out[query, rank] = best[rank - 1], out[query, rank - 1]
                    rank -= 1
                best[rank], out[query, rank] = total, other


def best_met(index: Index, items: Items, queries: Queries, most: int) -> np.ndarray:
    """For each query, up to `most` items, the best first, and then -1."""
    count, out = (
        max(len(items.marks), len(items.codes)),
        np.full((len(queries.features.starts) - 1, most), -1, np.int32),
    )
    # Zeros cost nothing until they are touched, so one query does not pay for the whole table.
    _best_met(index, items, queries, _Room(np.zeros(count, np.float32), np.empty(count, np.int32), np.empty(most)), out)
    return out
