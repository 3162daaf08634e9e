"""The values that a run has seen, so that later rows are numbered as its own were."""

import itertools
from functools import cached_property

import numpy as np
import polars as pl

from microlink._columns.bag import Rarity
from microlink._columns.column import Field
from microlink._columns.counted import Counted
from microlink._columns.fold import squeeze
from microlink._columns.schema import Schema
from microlink._kernels.arrays import offsets
from microlink._likelihood.values import MAGNITUDE, POSITION, Values
from microlink._system.amounts import SMALL_SAMPLE


class Known(Counted):
    def __init__(
        self,
        schema: Schema,
        vocabulary: list[pl.Series],
        stand_ins: dict[str, list[str]],
        translations: dict[str, dict[str, str]],
        codes: np.ndarray,
        values: Values,
    ) -> None:
        self.stand_ins, self.translations = stand_ins, translations
        self._values, self._names, self._by_record = values, schema.field_names, codes
        self.first = offsets(np.array(list(map(len, vocabulary)), np.int64))
        self.counts = np.zeros(self.first[-1] + 1, np.int64)  # rows by value, with a last 0 for an unknown one
        for column in codes.T:
            np.add.at(self.counts, column, 1)
        self.counts[-1] = 0
        self._codes = [
            {} if recipe.is_label else dict(zip(squeeze(words).to_list(), itertools.count(first)))
            for recipe, words, first in zip(schema.fields, vocabulary, self.first.tolist(), strict=False)
        ]

    def codes_of(self, place: int, words: pl.Series) -> np.ndarray:
        """-1 for a value that the field has not had."""
        return np.array([self._codes[place].get(word.replace(" ", ""), -1) for word in words.to_list()], np.int64)

    def _look_up(self, name: str, words: pl.Series) -> tuple[np.ndarray, np.ndarray]:
        if name not in self._names:
            return np.zeros(0, np.int32), np.full(len(words), -1)
        place = self._names.index(name)
        return self._by_record[:, place], self.codes_of(place, words)

    def _counts(self, name: str) -> np.ndarray:
        return self.counts

    def add_spellings(self, place: int, field: Field, stored: np.ndarray) -> None:
        """Know each value also by what its rows read as in `field`. `stored` is each row's value."""
        both = np.flatnonzero((stored | field.codes) >= 0)
        values, first = np.unique(field.codes[both], return_index=True)
        spellings = zip(squeeze(field.words.gather(values)).to_list(), stored[both[first]].tolist(), strict=True)
        self._codes[place] = dict(spellings) | self._codes[place]

    @cached_property
    def rarity(self) -> Rarity:
        """Of the features of the bag of words."""
        return Rarity(self._values.tags[: self._values.first_tag[self.first[1]]], int(self.first[1]))

    def steps_a_unit(self, place: int) -> float | None:
        """The scale of a field of numbers."""
        numbers = self._values.number[self.first[place] : self.first[place + 1]][:SMALL_SAMPLE]
        if not numbers[:, MAGNITUDE].any():
            return None
        largest = numbers[np.abs(numbers[:, MAGNITUDE]).argmax()]
        return float(largest[POSITION] / largest[MAGNITUDE])
