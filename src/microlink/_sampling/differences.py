"""The differences between partitions, as jumps."""

from collections.abc import Sequence

import numpy as np

from microlink._kernels.arrays import Lists, leaders_of, neighbourhoods, offsets, scrambled
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.sweep import share_tried

_BOLDNESS = 1.5  # a jump to a rare side is tried more often than it should succeed, since its surroundings change
_LEAST_TRIED = 1e-3  # a sweep, so that no jump is given up
_MOST_TRIED = 0.6  # a jump that is always made would only alternate
_MOST_RECORDS = 500  # more are seldom all in place


def jumps_between(ours: np.ndarray, theirs: np.ndarray) -> Jumps:
    """One for each separate difference between two partitions, which are its sides."""
    if np.array_equal(ours, theirs):
        return NO_JUMPS
    touched = np.zeros(len(ours), bool)
    touched[ours[ours != theirs]] = touched[theirs[ours != theirs]] = True
    records = np.flatnonzero(touched[ours] | touched[theirs]).astype(np.int32)
    n = len(records)
    left, right = np.searchsorted(records, ours[records]), np.searchsorted(records, theirs[records])
    # Two clusters are one place if each is the other's largest overlap. The first shared record is its anchor.
    _, first, overlap, size = np.unique(left * n + right, return_index=True, return_inverse=True, return_counts=True)
    strength, best = (size * n - first)[overlap], np.zeros((2, n), np.int64)
    np.maximum.at(best[0], left, strength)
    np.maximum.at(best[1], right, strength)
    stays = (best[0, left] == strength) & (best[1, right] == strength)
    place_of = np.arange(n) + n
    place_of[right[stays]] = left[stays]
    joined = neighbourhoods(n, left, right, n)[left]
    listed = np.flatnonzero(~stays | (first[overlap] == np.arange(n)))
    listed = listed[np.argsort(joined[listed], kind="stable")]
    _, number, lengths = np.unique(joined[listed], return_inverse=True, return_counts=True)
    starts = offsets(lengths)
    places = np.column_stack([left[listed], place_of[right[listed]]]) + 2 * n * number[:, None]
    places = np.unique(places, return_inverse=True)[1].reshape(-1, 2)
    places -= np.minimum.reduceat(places[:, 0], starts[:-1])[number, None]
    return Jumps(starts, records[listed], places.astype(np.int32), np.ones((len(lengths), 2), np.float32))


def _keys(jumps: Jumps) -> np.ndarray:
    """The same for a jump however its sides and places are numbered."""
    first = np.repeat(jumps.starts[:-1], np.diff(jumps.starts)).astype(np.int64) << 32
    tags = sum(
        scrambled(jumps.records.astype(np.int64) << 32 | jumps.records[leaders_of(first | places)])
        for places in jumps.places.T
    )
    return np.add.reduceat(tags, jumps.starts[:-1])


def take_jumps(jumps: Jumps, numbers: np.ndarray) -> Jumps:
    listed = Lists(jumps.starts, jumps.records).places(numbers)
    starts = offsets(np.diff(jumps.starts)[numbers])
    return Jumps(starts, jumps.records[listed], jumps.places[listed], jumps.tried[numbers])


def distinct_jumps(parts: Sequence[Jumps]) -> Jumps:
    """Of equal ones, the first is kept. They are put in the records' order, which suits the cache."""
    parts = [NO_JUMPS, *parts]
    starts = offsets(np.concatenate([np.diff(part.starts) for part in parts]))
    jumps = Jumps(starts, *(np.concatenate([part[column] for part in parts]) for column in (1, 2, 3)))
    kept = np.unique(_keys(jumps), return_index=True)[1]
    kept = kept[np.diff(starts)[kept] <= _MOST_RECORDS]
    return take_jumps(jumps, kept[np.argsort(jumps.records[starts[kept]], kind="stable")])


def affordable(jumps: Jumps, leaders: np.ndarray, rng: np.random.Generator) -> Jumps:
    """Of the jumps that touch a very large cluster, a random share."""
    largest = np.maximum.reduceat(np.bincount(leaders)[leaders[jumps.records]], jumps.starts[:-1])
    shares = list(map(share_tried.py_func, largest.tolist()))
    return take_jumps(jumps, np.flatnonzero(rng.random(len(shares)) < shares))


def with_rates(jumps: Jumps, gains: np.ndarray) -> Jumps:
    """`gains` are the log posterior ratios of side 1 to side 0. A jump with an impossible side is dropped."""
    odds = np.exp(np.minimum(np.column_stack([gains, -gains]), 0))
    tried = np.clip(_BOLDNESS * odds, _LEAST_TRIED, _MOST_TRIED).astype(np.float32)
    return take_jumps(jumps._replace(tried=tried), np.flatnonzero(np.isfinite(gains)))
