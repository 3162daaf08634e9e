"""Cheap stand-ins for values: keys to sort by, and 64-bit sketches whose overlap measures likeness."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import inline, kernel
from microlink._kernels.random import scramble
from microlink._likelihood.values import Values
from microlink._system.amounts import FEW

# Columns of `Sketches.keys`.
FORWARDS, BACKWARDS, START, END, RAREST_WORD = range(5)  # the first two are places in alphabetical order


class Sketches(NamedTuple):
    """By value, with a last row of zeros that the missing code -1 lands on."""

    keys: np.ndarray
    bits: np.ndarray
    sketched: np.ndarray  # by field


@inline
def _hash(letters: np.ndarray, start: int, end: int) -> int:
    word = 0
    for position in range(start, end):
        word = word * 257 + letters[position] + 1
    return np.int64(scramble(np.uint64(word)) >> np.uint64(33))  # type: ignore[return-value]


@kernel
def _sketch(values: Values, first: int, last: int, by_place: bool, by_word: bool, out: Sketches) -> None:
    letters, starts = values.letters, values.first_letter
    for value in range(first, last):
        start, end = starts[values.first_word[value]], starts[values.first_word[value + 1]]
        part = min(max((end - start + 1) // 2, 1), 6 if by_place else 4 + 4 * by_word)
        out.keys[value, START] = _hash(letters, start, start + part)
        out.keys[value, END] = _hash(letters, end - part, end)
        bits, best = 0, -1.0
        for word in range(values.first_word[value], values.first_word[value + 1]):
            key = _hash(letters, starts[word], starts[word + 1])
            weight = min(values.word_weight[word], 5.0) + key * 2.0**-31
            if weight > best:
                out.keys[value, RAREST_WORD], best = key, weight
            if by_word:
                bits |= 1 << (key & 63)
        for position in range(start, start if by_word else end):
            if by_place:
                bits |= 1 << (((position - start) * 10 + letters[position]) & 63)
            else:
                bits |= 1 << (_hash(letters, max(position - 1, start), position + 1) & 63)
        out.bits[value] = bits


def sketch_values(
    values: Values, first: np.ndarray, backwards: np.ndarray, sketched: np.ndarray, by_place: np.ndarray
) -> Sketches:
    """Only `sketched` fields have likenesses. In those `by_place`, such as dates, a character's position counts.

    `backwards` is each value's place in its field when spelt from the end.
    """
    keys = np.repeat(np.append(np.arange(1, first[-1] + 1), 0).astype(np.uint32)[:, None], 5, axis=1)
    sizes = np.repeat(np.diff(first), np.diff(first))
    for column, places in (
        (FORWARDS, np.arange(first[-1]) - np.repeat(first[:-1], np.diff(first))),
        (BACKWARDS, backwards),
    ):
        keys[:-1, column] = (places + 1) / (sizes + 1) * 2.0**32
    sketches = Sketches(keys, np.zeros(first[-1] + 1, np.uint64), sketched)
    for field in np.flatnonzero(sketched):
        start, end = first[field], first[field + 1]
        # Long text is sorted by its words, since their order varies.
        by_word = values.first_word[end] - values.first_word[start] >= FEW * (end - start)
        _sketch(values, start, end, bool(by_place[field]), bool(by_word), sketches)
    return sketches
