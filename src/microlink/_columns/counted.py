"""How many of a table's rows have some values, in one field or in several at once."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from microlink._columns.column import Field, places_among
from microlink._kernels.arrays import row_labels


class Counted(ABC):
    @abstractmethod
    def _codes(self, name: str, words: pl.Series) -> np.ndarray:
        """A field's code for each of these values, or -1."""

    @abstractmethod
    def _counts(self, name: str, codes: np.ndarray) -> np.ndarray:
        """The rows that have each, which for -1 is 0."""

    @abstractmethod
    def _rows_with_any(self, name: str, codes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _cells(self, name: str, rows: np.ndarray) -> np.ndarray:
        """As codes."""

    def rows_with(self, cells: dict[str, pl.Series]) -> np.ndarray:
        """`cells` are by field, and equally many. The rows that have the first of each, then the second, and so on."""
        asked, last = {name: self._codes(name, words) for name, words in cells.items()}, list(cells)[-1]
        alone = np.min([self._counts(name, codes) for name, codes in asked.items()], axis=0)
        if len(cells) == 1 or not alone.any():
            return alone
        rows = self._rows_with_any(last, asked[last][alone > 0])
        labels = row_labels([np.append(self._cells(name, rows), codes) for name, codes in asked.items()])
        together = np.bincount(labels[: len(rows)], minlength=len(labels))[labels[len(rows) :]]
        return np.minimum(together, alone)


class CountedFields(Counted):
    """Of a whole table's fields, or of the rows that they are counted `among`."""

    def __init__(self, fields: list[Field], among: np.ndarray | slice = slice(None)) -> None:
        self._fields, self._among = {field.name: field for field in fields}, among

    def _codes(self, name: str, words: pl.Series) -> np.ndarray:
        return places_among(words, self._fields[name].words)

    def _counts(self, name: str, codes: np.ndarray) -> np.ndarray:
        field = self._fields[name]
        return np.bincount(field.codes[self._among] + 1, minlength=len(field.words) + 2)[1:][codes]

    def _rows_with_any(self, name: str, codes: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self._fields[name].codes[self._among], codes))

    def _cells(self, name: str, rows: np.ndarray) -> np.ndarray:
        return self._fields[name].codes[self._among][rows]
