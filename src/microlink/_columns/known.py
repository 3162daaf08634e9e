"""The values that a run has seen, so that later rows are numbered as its own were."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.bag import Rarity
from microlink._columns.column import Field
from microlink._columns.counted import Counted
from microlink._columns.fold import squeeze
from microlink._columns.schema import Schema
from microlink._kernels.arrays import Lists, distinct, offsets
from microlink._kernels.jit import kernel
from microlink._kernels.random import GOLDEN, scramble
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.values import MAGNITUDE, POSITION
from microlink._system.amounts import SMALL_SAMPLE

_SPACE = ord(" ")


class Spellings(NamedTuple):
    """Finds a value by its text, whatever its spaces. Field f has the places from `first[f]` to `first[f + 1]`."""

    first: np.ndarray
    keys: np.ndarray  # rising within each field
    values: np.ndarray  # beside the keys


@kernel
def _hash_without_spaces(text: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    for word in range(len(out)):
        key = GOLDEN
        for byte in text[starts[word] : starts[word + 1]]:
            if byte != _SPACE:
                key = scramble(key + np.uint64(byte))
        out[word] = key


def _keys(words: pl.Series) -> np.ndarray:
    """Runs store them, so Polars' own hash would not do."""
    text = np.frombuffer(bytearray(words.str.join("").cast(pl.Binary).item()), np.uint8)
    _hash_without_spaces(text, offsets(words.str.len_bytes().to_numpy()), keys := np.empty(len(words), np.uint64))
    return keys


def first_values(vocabulary: Sequence[pl.Series]) -> np.ndarray:
    """Where each field's values begin among all values."""
    return offsets(np.array(list(map(len, vocabulary)), np.int64))


def spellings_of(vocabulary: Sequence[pl.Series]) -> Spellings:
    first = first_values(vocabulary)
    keys, values = np.empty(first[-1], np.uint64), np.empty(first[-1], np.int32)
    for words, start, end in zip(vocabulary, first, first[1:], strict=False):
        order = np.argsort(own := _keys(words))
        keys[start:end], values[start:end] = own[order], start + order
    return Spellings(first, keys, values)


class Known(Counted):
    def __init__(
        self,
        schema: Schema,
        spellings: Spellings,
        holders: Lists,
        stand_ins: dict[str, list[str]],
        translations: dict[str, dict[str, str]],
        bound: BoundModel,
    ) -> None:
        """`holders` are the records that have each value."""
        self.stand_ins, self.translations, self.first = stand_ins, translations, spellings.first
        self._spellings, self._holders, self._names = spellings, holders, schema.field_names
        self._values, self._by_record = bound.values, bound.codes
        self._other_spellings: dict[int, dict[str, int]] = {}  # by field

    def codes_of(self, place: int, words: pl.Series) -> np.ndarray:
        """-1 for a value that the field has not had."""
        start, asked, codes = self.first[place], _keys(words), np.full(len(words), -1)
        if others := self._other_spellings.get(place):
            codes[:] = [others.get(word, -1) for word in squeeze(words)]
        if len(keys := self._spellings.keys[start : self.first[place + 1]]):
            places = np.searchsorted(keys, asked) % len(keys)
            is_known = keys[places] == asked
            codes[is_known] = self._spellings.values[start + places[is_known]]
        return codes

    def _codes(self, name: str, words: pl.Series) -> np.ndarray:
        return self.codes_of(self._names.index(name), words) if name in self._names else np.full(len(words), -1)

    def _counts(self, name: str, codes: np.ndarray) -> np.ndarray:
        return np.where(codes < 0, 0, self._holders.lengths(codes))

    def _rows_with_any(self, name: str, codes: np.ndarray) -> np.ndarray:
        return self._holders.take(distinct(codes)).items

    def _cells(self, name: str, rows: np.ndarray) -> np.ndarray:
        return self._by_record[rows, self._names.index(name)]

    def add_spellings(self, place: int, field: Field, stored: np.ndarray) -> None:
        """Know each value also by what its rows read as in `field`. `stored` is each row's value."""
        both = np.flatnonzero((stored | field.codes) >= 0)
        values, first = np.unique(field.codes[both], return_index=True)
        spellings = zip(squeeze(field.words.gather(values)).to_list(), stored[both[first]].tolist(), strict=True)
        self._other_spellings[place] = dict(spellings)

    @cached_property
    def rarity(self) -> Rarity:
        """Of the features of the bag of words."""
        return Rarity(self._values.tags[: self._values.first_tag[self.first[1]]], int(self.first[1]))

    def steps_a_unit(self, place: int) -> float | None:
        """The scale of a field of numbers."""
        numbers = self._values.number[self.first[place] : min(self.first[place] + SMALL_SAMPLE, self.first[place + 1])]
        if not numbers[:, MAGNITUDE].any():
            return None
        largest = numbers[np.abs(numbers[:, MAGNITUDE]).argmax()]
        return float(largest[POSITION] / largest[MAGNITUDE])
