"""How many of a table's rows have some values, in one field or in several at once."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from microlink._columns.column import Field, places_among
from microlink._kernels.arrays import row_labels


class Counted(ABC):
    @abstractmethod
    def _look_up(self, name: str, words: pl.Series) -> tuple[np.ndarray, np.ndarray]:
        """A field's code for each row, and then for each of these values. Both are -1 where there is none."""

    @abstractmethod
    def _counts(self, name: str) -> np.ndarray:
        """Rows by a field's code, with a last 0 for none."""

    def rows_with(self, cells: dict[str, pl.Series]) -> np.ndarray:
        """`cells` are by field, and equally many. The rows that have the first of each, then the second, and so on."""
        columns, asked = zip(*(self._look_up(name, words) for name, words in cells.items()), strict=True)
        alone = np.min([self._counts(name)[codes] for name, codes in zip(cells, asked, strict=True)], axis=0)
        if len(cells) == 1 or not alone.any():
            return alone
        rows = np.flatnonzero(np.isin(columns[-1], asked[-1][alone > 0]))
        labels = row_labels([np.append(column[rows], codes) for column, codes in zip(columns, asked, strict=True)])
        together = np.bincount(labels[: len(rows)], minlength=len(labels))[labels[len(rows) :]]
        return np.minimum(together, alone)


class CountedFields(Counted):
    """Of a whole table's fields, or of the rows that they are counted `among`."""

    def __init__(self, fields: list[Field], among: np.ndarray | slice = slice(None)) -> None:
        self._fields, self._among = {field.name: field for field in fields}, among

    def _look_up(self, name: str, words: pl.Series) -> tuple[np.ndarray, np.ndarray]:
        return self._fields[name].codes[self._among], places_among(words, self._fields[name].words)

    def _counts(self, name: str) -> np.ndarray:
        field = self._fields[name]
        return np.bincount(field.codes[self._among] + 1, minlength=len(field.words) + 2)[1:]
