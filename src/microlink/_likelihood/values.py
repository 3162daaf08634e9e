"""The distinct values of all fields, and the levels of closeness in which one lies around another."""

from collections.abc import Callable
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np

from microlink._kernels.arrays import offsets, ranges, writable
from microlink._kernels.jit import call_address, callback, kernel, loader
from microlink._likelihood.memory import empty, publish

LEVELS = 8
EXACT, FAR = 0, LEVELS  # the level of a value around itself, and no level at all
# Columns of `Values.number`.
POSITION, MAGNITUDE = range(2)


class Values(NamedTuple):
    """Value v has words `first_word[v]` to `first_word[v + 1]`, and likewise tags."""

    letters: np.ndarray  # one byte a character, without spaces
    first_word: np.ndarray
    first_letter: np.ndarray  # by word
    word_weight: np.ndarray
    alphabet: np.ndarray  # a bit for each letter that a value holds
    number: np.ndarray  # two numbers a value, whose meaning its role gives
    first_tag: np.ndarray
    tags: np.ndarray  # sorted hashes of what a value stands for: a nickname's full forms, a list's items
    tag_weight: np.ndarray

    def between(self, start: int, end: int) -> "Values":
        """As `take` of that range, without a copy of most arrays."""
        first_word, first_tag = self.first_word[start : end + 1], self.first_tag[start : end + 1]
        words, tags = slice(first_word[0], first_word[-1]), slice(first_tag[0], first_tag[-1])
        first_letter = self.first_letter[words.start : words.stop + 1]
        return Values(
            self.letters[first_letter[0] : first_letter[-1]],
            first_word - words.start,
            first_letter - first_letter[0],
            self.word_weight[words],
            self.alphabet[start:end],
            self.number[start:end],
            first_tag - tags.start,
            self.tags[tags],
            self.tag_weight[tags],
        )

    def take(self, used: np.ndarray) -> "Values":
        word_counts = self.first_word[used + 1] - self.first_word[used]
        tag_counts = self.first_tag[used + 1] - self.first_tag[used]
        words, tags = ranges(self.first_word[used], word_counts), ranges(self.first_tag[used], tag_counts)
        lengths = self.first_letter[words + 1] - self.first_letter[words]
        return Values(
            self.letters[ranges(self.first_letter[words], lengths)],
            offsets(word_counts),
            offsets(lengths),
            self.word_weight[words],
            self.alphabet[used],
            self.number[used],
            offsets(tag_counts),
            self.tags[tags],
            self.tag_weight[tags],
        )


_TYPES = np.uint8, np.int64, np.int64, np.float32, np.uint64, float, np.int64, np.int32, np.float32
NO_VALUES = Values(
    *(
        np.zeros(1, kind) if name.startswith("first") else np.zeros((0, 2) if name == "number" else 0, kind)
        for name, kind in zip(Values._fields, _TYPES, strict=True)
    )
)


def _joined_offsets(parts: list[np.ndarray]) -> np.ndarray:
    joined, filled = np.zeros(1 + sum(len(part) - 1 for part in parts), np.int64), 0
    for part in parts:
        np.add(part, joined[filled], out=joined[filled : filled + len(part)])
        filled += len(part) - 1
    return joined


def join_values(parts: list[Values]) -> Values:
    def joined(name: str) -> np.ndarray:
        arrays = [getattr(part, name) for part in [NO_VALUES, *parts]]
        return _joined_offsets(arrays) if name.startswith("first") else np.concatenate(arrays)

    return Values(*map(joined, Values._fields))


class Comparing(NamedTuple):
    values: Values
    masks: np.ndarray  # 256 zero words of scratch, left as found


_EXAMPLE = Comparing(NO_VALUES, empty(np.uint64))
load_comparing = loader(_EXAMPLE)


class Uncompiled(Protocol):
    """A function that has an address already."""

    @property
    def address(self) -> int: ...

    def check(self) -> None:
        """Raise whatever went wrong inside a kernel's calls."""


class LevelRule(NamedTuple):
    """A symmetric rule for the level of two unequal values."""

    name: str
    levels: tuple[str, ...]  # what each means, from the exact copy outwards
    # Of the address for `load_comparing`, the lower value and the higher.
    function: Callable[[int, int, int], int] | Uncompiled
    close: int  # the widest level in which two values are still spellings of one

    def address(self) -> int:
        return callback(self.function).address if callable(self.function) else self.function.address

    def check(self) -> None:
        if not callable(self.function):
            self.function.check()


@kernel
def _levels_of_pairs(function: int, address: int, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for pair in range(len(left)):
        a, b = left[pair], right[pair]
        out[pair] = EXACT if a == b else int(call_address(function, address, min(a, b), max(a, b)))


@kernel
def _levels_around(function: int, address: int, first: int, references: np.ndarray, out: np.ndarray) -> None:
    for centre in range(out.shape[0]):
        for place in range(len(references)):
            a, b = first + centre, references[place]
            out[centre, place] = EXACT if a == b else int(call_address(function, address, min(a, b), max(a, b)))


class Comparer:
    """One thread's use of some values."""

    def __init__(self, values: Values) -> None:
        self._comparing = Comparing(writable(values), np.zeros(256, np.uint64))
        self._memory = publish(self._comparing, _EXAMPLE)
        self.address: int = self._memory.ctypes.data
        _COMPARERS[self.address] = self

    def text(self, value: int) -> str:
        """Of a value that is compared in Python, whose tags are its characters."""
        values = self._comparing.values
        return values.tags[values.first_tag[value] : values.first_tag[value + 1]].tobytes().decode("utf-32-le")

    def levels(self, comparison: LevelRule | None, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Without a comparison, values are equal or not."""
        if comparison is None:
            return np.where(left == right, EXACT, FAR).astype(np.uint8)
        out = np.empty(len(left), np.uint8)
        _levels_of_pairs(comparison.address(), self.address, np.array(left, np.int32), np.array(right, np.int32), out)
        comparison.check()
        return out

    def levels_around(self, comparison: LevelRule, first: int, count: int, references: np.ndarray) -> np.ndarray:
        """Centre x reference, for `count` consecutive centres."""
        out = np.empty((count, len(references)), np.uint8)
        _levels_around(comparison.address(), self.address, first, references.astype(np.int32), out)
        comparison.check()
        return out


_COMPARERS = WeakValueDictionary[int, Comparer]()


def comparer_at(address: int) -> Comparer:
    return _COMPARERS[address]
