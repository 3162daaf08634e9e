"""Sorted neighbourhoods under many random orders of the fields.

Each pass sorts the records by their fields, or by parts of them, and weighs each record against
the next few. A rare value brings a pair together by itself, and common values do in combination,
so no blocking rule is needed and no block can grow large.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from microlink._arrays import Lists, offsets, writable
from microlink._candidates.sketch import BACKWARDS, FORWARDS, RAREST_WORD, START, Sketches
from microlink._executors import Threads
from microlink._jit import count_bits, helper, inline, kernel
from microlink._random import generator, scramble

_DISAGREEMENT = -2.0  # nats; mild, so that dirty duplicates stay on the lists
# By the number of records, since small tables can afford more of each.
_WINDOW = {5000: 32, 10_000: 16, 27_000: 6}
_PARTNERS = {5000: 64, 10_000: 32, 16_000: 20, 60_000: 20, 300_000: 8, 1_000_000: 6}
_PASSES = {5000: 64, 10_000: 40, 60_000: 40, 300_000: 24, 1_000_000: 20}
_BY_A_PART = 0.4  # the chance that a pass sorts by part of a field, which survives a typo elsewhere
_NEGLIGIBLE = 9.0  # nats below even odds
_CHUNK = 32_768


class Searched(NamedTuple):
    """The records to search among."""

    codes: np.ndarray  # record x field
    exclusive: np.ndarray
    sketches: Sketches
    theta: np.ndarray  # by value


class _Rows(NamedTuple):
    """Field x record, so that a field is compared for many records at once."""

    codes: np.ndarray
    information: np.ndarray  # log(1 / theta)
    bits: np.ndarray


class _Chunk(NamedTuple):
    rows: _Rows
    exclusive: np.ndarray
    needed_overlap: np.ndarray  # by field: what sketches must share to count as alike at all
    window: int
    least_weight: np.ndarray  # by record: what a pair needs to get on its list


@helper
def _add_field(ours: _Rows, theirs: _Rows, needed: float, totals: np.ndarray) -> None:
    """A rough match weight, with no branch inside the loops so that they are vectorised."""
    zero, penalty = np.float32(0), np.float32(_DISAGREEMENT)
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


def weigh_chunk(chunk: _Chunk) -> tuple[np.ndarray, np.ndarray]:
    room = len(chunk.exclusive) * chunk.window
    pairs, weights = np.empty((room, 2), np.int32), np.empty(room, np.float32)
    chunk = _Chunk(
        writable(chunk.rows),
        chunk.exclusive.copy(),
        chunk.needed_overlap.copy(),
        chunk.window,
        chunk.least_weight.copy(),
    )
    found = _weigh_window(chunk, np.empty(512, np.float32), pairs, weights)
    return pairs[:found].copy(), weights[:found].copy()


@kernel
def _keep_best(
    records: np.ndarray, pairs: np.ndarray, weights: np.ndarray, partners: np.ndarray, best: np.ndarray, first: int
) -> None:
    """Insert each pair into both of its records' lists, which stay sorted. Those here are from record `first` on."""
    last = partners.shape[1] - 1
    for pair in range(len(weights)):
        for side in range(2):
            record, partner, weight = (
                records[pairs[pair, side]] - first,
                records[pairs[pair, 1 - side]],
                weights[pair],
            )
            if not 0 <= record < len(best) or weight <= best[record, last]:
                continue
            place = 0
            while place <= last and best[record, place] >= weight and partners[record, place] != partner:
                place += 1
            if place > last or partners[record, place] == partner:
                continue
            while place <= last and partner >= 0:
                partners[record, place], partner = partner, partners[record, place]
                best[record, place], weight = weight, best[record, place]
                place += 1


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
        present = (codes >= 0).mean(axis=0)
        self.information = self.value_information[codes].mean(axis=0, dtype=float) / np.maximum(present, 1e-9)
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
                part = int(
                    rng.integers(START, RAREST_WORD + 1) if rng.random() < _BY_A_PART else rng.integers(BACKWARDS + 1)
                )
            bits = min(int(self.information[field] / math.log(2)) + 4, room)
            if bits:
                recipe.append((field, part, bits))
            room -= bits
        keys = np.empty(self.n, np.int64)
        _sort_keys(self.codes, self.sketches.keys, np.array(recipe), int(rng.integers(1 << 60)), keys)
        # Unique keys break ties at random, and sort the same way on every machine.
        shuffle = rng.permutation(self.n)
        return shuffle[np.sort(keys[shuffle] << index_bits | np.arange(self.n)) & ((1 << index_bits) - 1)]

    def chunk(self, records: np.ndarray, least_weight: np.ndarray) -> _Chunk:
        codes = np.ascontiguousarray(self.codes.take(records, axis=0).T)
        rows = _Rows(codes, self.value_information.take(codes), self.sketches.bits.take(codes))
        return _Chunk(rows, self.exclusive[records], self.needed_overlap, self.window, least_weight[records])


def find_candidates(searched: Searched, executor: Threads, tick: Callable[[float], None]) -> Lists:
    """Each record's likely partners, best first. Records of one duplicate-free source are never paired."""
    n, fields = searched.codes.shape
    if fields == 0:
        return Lists(np.zeros(n + 1, np.int64), np.zeros(0, np.int32))
    search = _Search(searched)
    most = _afforded(_PARTNERS, n)
    partners, best = np.full((n, most), -1, np.int32), np.full((n, most), -np.inf, np.float32)
    passes = _afforded(_PASSES, n)
    at_once = executor.count * int(np.clip(_CHUNK // n, 1, 8))
    bounds = np.linspace(0, n, executor.count + 1).astype(int).tolist()

    def keep(runs: list[np.ndarray], found: list[tuple[np.ndarray, np.ndarray]], start: int, end: int) -> None:
        for records, (pairs, weights) in zip(runs, found, strict=True):
            _keep_best(records, pairs, weights, partners[start:end], best[start:end], start)

    for first in range(0, passes, at_once):
        orders = executor.local(search.order, range(first, min(first + at_once, passes)))
        runs = [order[start : start + _CHUNK + search.window] for order in orders for start in range(0, n, _CHUNK)]
        chunk = partial(search.chunk, least_weight=np.maximum(best[:, -1], np.float32(math.log(n) - _NEGLIGIBLE)))
        if executor.remote:
            found = executor.map(weigh_chunk, executor.local(chunk, runs))
        else:
            found = executor.local(lambda records, chunk=chunk: weigh_chunk(chunk(records)), runs)
        executor.local(partial(keep, runs, found), bounds[:-1], bounds[1:])
        tick(min((first + at_once) / passes, 1))
    listed = partners >= 0
    return Lists(offsets(listed.sum(axis=1)), partners[listed])
