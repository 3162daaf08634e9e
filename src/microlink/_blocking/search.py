"""Sorted neighbourhoods under many random orders of the fields.

Each pass sorts the records by their fields, or by parts of them, and weighs each record against
the next few. A rare value brings a pair together by itself, and common values do in combination,
so no blocking rule is needed and no block can grow large.

A task makes some of the passes. Ties go to the earlier pass, so the lists do not depend on how passes are shared out.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microlink._blocking.index import DISAGREEMENT
from microlink._blocking.sketch import BACKWARDS, FORWARDS, RAREST_WORD, START, Sketches
from microlink._kernels.arrays import Lists, offsets
from microlink._kernels.jit import count_bits, helper, inline, kernel
from microlink._kernels.random import generator, scramble
from microlink._system.amounts import AT_ONCE, MOST, OVERWHELMING
from microlink._tasks.threads import Threads

# By the number of records, since small tables can afford more of each.
_WINDOW = {5000: 32, 10_000: 16, 27_000: 6}
# By records; time and memory grow with both, so a large table keeps fewer.
_PARTNERS = {5000: 64, 10_000: 32, 16_000: 20, 60_000: 20, 300_000: 8, 1_000_000: 6}
_PASSES = {5000: 64, 10_000: 40, 60_000: 40, 300_000: 24, 1_000_000: 20}  # by records, for the same reason
_RECORDS_A_TASK = 2_500_000  # for each so many there is one more, so that a kill costs a large table less


class Searched(NamedTuple):
    """The records to search among."""

    codes: np.ndarray  # record x field
    exclusive: np.ndarray
    sketches: Sketches
    theta: np.ndarray  # by value


class _Rows(NamedTuple):
    """Field x record, so that a field is compared for many records at once."""

    codes: np.ndarray
    information: np.ndarray  # log(1 / term frequency)
    bits: np.ndarray


class _Chunk(NamedTuple):
    rows: _Rows
    exclusive: np.ndarray
    needed_overlap: np.ndarray  # by field: what sketches must share to count as alike at all
    window: int
    least_weight: np.ndarray  # by record: what a pair needs to get on its list


class _Best(NamedTuple):
    """Record x rank, with -1 where a list is not full."""

    partners: np.ndarray
    weights: np.ndarray


@helper
def _add_field(ours: _Rows, theirs: _Rows, needed: float, totals: np.ndarray) -> None:
    """A rough match weight, with no branch inside the loops so that they are vectorised."""
    zero, penalty = np.float32(0), np.float32(DISAGREEMENT)
    for pair in range(len(totals)):
        a, b = ours.codes[pair], theirs.codes[pair]
        weight = ours.information[pair] if a == b else penalty
        totals[pair] += weight if (a | b) >= 0 else zero
    floor, slope = np.float32(needed), np.float32(1 / (0.75 * (1 - needed)))
    for pair in range(len(totals) if needed > 0 else 0):
        first, second = ours.bits[pair], theirs.bits[pair]
        shared, either = (
            np.float32(np.int32(count_bits(first & second))),
            np.float32(np.int32(count_bits(first | second))),
        )
        likeness = min(
            max(((shared + shared) / (shared + either + np.float32(0.01)) - floor) * slope, zero),
            np.float32(0.9),
        )
        gain = likeness * (min(ours.information[pair], theirs.information[pair]) - penalty)
        totals[pair] += gain if ours.codes[pair] != theirs.codes[pair] else zero


@inline
def _part(rows: _Rows, field: int, start: int, end: int) -> _Rows:
    return _Rows(rows.codes[field][start:end], rows.information[field][start:end], rows.bits[field][start:end])


@kernel
def _weigh_window(chunk: _Chunk, scratch: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> int:
    exclusive, found = chunk.exclusive, 0
    for start in range(0, len(exclusive), len(scratch)):
        for gap in range(1, min(chunk.window + 1, len(exclusive) - start)):
            end = min(start + len(scratch), len(exclusive) - gap)
            totals = scratch[: end - start]
            for pair in range(len(totals)):
                totals[pair] = 0
            for field in range(len(chunk.needed_overlap)):
                ours, theirs = (
                    _part(chunk.rows, field, start, end),
                    _part(chunk.rows, field, start + gap, end + gap),
                )
                _add_field(ours, theirs, chunk.needed_overlap[field], totals)
            for left in range(start, end):
                weight = totals[left - start]
                is_listed = weight > min(chunk.least_weight[left], chunk.least_weight[left + gap])
                if is_listed and not (exclusive[left] and exclusive[left] == exclusive[left + gap]):
                    pairs[found, 0], pairs[found, 1], weights[found] = left, left + gap, weight
                    found += 1
    return found


@inline
def _offer(best: _Best, record: int, partner: int, weight: float) -> None:
    """Insert a partner into a record's list, behind those that weigh as much."""
    partners, weights, last, place = best.partners, best.weights, best.partners.shape[1] - 1, 0
    if weight <= weights[record, last]:
        return
    while weights[record, place] >= weight and partners[record, place] != partner:
        place += 1
    if partners[record, place] == partner:
        return
    while place <= last and partner >= 0:
        partners[record, place], partner = partner, partners[record, place]
        weights[record, place], weight = weight, weights[record, place]
        place += 1


@kernel
def _keep_pairs(best: _Best, records: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> None:
    for pair in range(len(weights)):
        for side in range(2):
            _offer(best, records[pairs[pair, side]], records[pairs[pair, 1 - side]], weights[pair])


@kernel
def _keep_lists(best: _Best, later: _Best) -> None:
    for record in range(len(best.partners)):
        for place in range(best.partners.shape[1]):
            _offer(best, record, later.partners[record, place], later.weights[record, place])


@kernel
def _sort_keys(codes: np.ndarray, keys: np.ndarray, recipe: np.ndarray, salt: int, out: np.ndarray) -> None:
    """Append to each entry of `out` a few bits for each (field, key column, bits) of the recipe."""
    for record in range(len(out)):
        word = 0
        for step in range(len(recipe)):
            value = codes[record, recipe[step, 0]]
            key = np.uint64(keys[value if value >= 0 else len(keys) - 1, recipe[step, 1]])
            key = key << np.uint64(32) if recipe[step, 1] <= BACKWARDS else scramble(key + np.uint64(salt))
            word = (word << recipe[step, 2]) | np.int64(key >> np.uint64(64 - recipe[step, 2]))
        out[record] = word


def _afforded(by_records: dict[int, int], records: int) -> int:
    """Between the listed sizes, it is linear in one over the records."""
    return int(np.interp(-1 / records, [-1 / size for size in by_records], list(by_records.values())) + 1e-9)


class _Search:
    def __init__(self, searched: Searched) -> None:
        codes, self.exclusive, self.sketches, theta = searched
        self.codes, self.n, self.sketched = codes, len(codes), searched.sketches.sketched
        self.value_information = -np.log(np.append(theta, 1)).astype(np.float32)
        present = np.array([np.mean(column >= 0) for column in codes.T])
        mean = np.array([self.value_information[column].mean(dtype=float) for column in codes.T])
        self.information = mean / np.maximum(present, 1e-9)
        self.lead_chance = present**2 * np.sqrt(self.information) + 1e-9
        first, second = self.sketches.bits[codes[generator("overlap").integers(self.n, size=(2, 2000))]]
        sizes = np.bitwise_count(first).astype(float) + np.bitwise_count(second)
        both = (first > 0) & (second > 0) & (first != second)
        by_chance = 2 * (np.bitwise_count(first & second) * both).sum(axis=0) / ((sizes * both).sum(axis=0) + 1)
        self.needed_overlap = np.where(self.sketched, 0.15 + 0.85 * np.minimum(by_chance, 0.9), 0)
        self.window = _afforded(_WINDOW, self.n)

    def order(self, number: int) -> np.ndarray:
        rng = generator("pass", number)
        index_bits = self.n.bit_length()
        recipe, room = [], 63 - index_bits
        for field in np.argsort(rng.exponential(size=len(self.lead_chance)) / self.lead_chance):
            part = FORWARDS
            if self.sketched[field]:
                by_a_part = rng.random() < MOST  # which survives a typo elsewhere
                part = int(rng.integers(START, RAREST_WORD + 1) if by_a_part else rng.integers(BACKWARDS + 1))
            bits = min(int(self.information[field] / math.log(2)) + 4, room)
            if bits:
                recipe.append((field, part, bits))
            room -= bits
        keys = np.empty(self.n, np.int64)
        _sort_keys(self.codes, self.sketches.keys, np.array(recipe), int(rng.integers(1 << 60)), keys)
        # Unique keys break ties at random, and sort the same way on every machine.
        shuffle = np.arange(self.n, dtype=np.int32)
        rng.shuffle(shuffle)
        keys = keys[shuffle]
        keys <<= index_bits
        keys |= np.arange(self.n, dtype=np.int32)
        keys.sort()
        keys &= (1 << index_bits) - 1
        return shuffle[keys]

    def chunk(self, records: np.ndarray, best: _Best) -> _Chunk:
        codes = np.ascontiguousarray(self.codes.take(records, axis=0).T)
        rows = _Rows(codes, self.value_information.take(codes), self.sketches.bits.take(codes))
        least_weight = np.maximum(best.weights[records, -1], np.float32(math.log(self.n) - OVERWHELMING))
        return _Chunk(rows, self.exclusive[records], self.needed_overlap, self.window, least_weight)


def _make_passes(numbers: range, search: _Search) -> _Best:
    shape, room = (search.n, _afforded(_PARTNERS, search.n)), (min(search.n, AT_ONCE) + search.window) * search.window
    best = _Best(np.full(shape, -1, np.int32), np.full(shape, -np.inf, np.float32))
    scratch, pairs, weights = np.empty(512, np.float32), np.empty((room, 2), np.int32), np.empty(room, np.float32)
    for order in map(search.order, numbers):
        for start in range(0, search.n, AT_ONCE):
            records = order[start : start + AT_ONCE + search.window]
            found = _weigh_window(search.chunk(records, best), scratch, pairs, weights)
            _keep_pairs(best, records, pairs[:found], weights[:found])
    return best


def find_candidates(searched: Searched, executor: Threads) -> Lists:
    """Each record's likely partners, best first. Records of one duplicate-free source are never paired."""
    n, fields = searched.codes.shape
    if fields == 0:
        return Lists(np.zeros(n + 1, np.int64), np.zeros(0, np.int32))
    passes, width = _afforded(_PASSES, n), executor.width(n)
    count = min(width * math.ceil(n / (width * _RECORDS_A_TASK)), passes)
    tasks = [range(*bounds) for bounds in pairwise(np.linspace(0, passes, count + 1).astype(int).tolist())]
    found = executor.each(_make_passes, tasks, _Search(searched), step="candidates", rows=n)
    best = _Best(*next(found))
    for later in found:
        _keep_lists(best, _Best(*later))
        del later
    listed = best.partners >= 0
    return Lists(offsets(listed.sum(axis=1)), best.partners[listed])
