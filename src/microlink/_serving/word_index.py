"""Finding rows by the beginnings of their words."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from microlink._columns.fold import fold
from microlink._kernels.arrays import Lists, joined_lists, offsets
from microlink._tables.typed import as_text, whole_if_possible

_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}]"  # scripts in which each letter must stand for a word
_MOST_WORDS = 24  # of a search, which bounds its time
_LAST_LETTER = chr(0x10FFFF)


def _words(text: pl.Series) -> pl.Series:
    """A list for each cell."""
    return fold(text).str.replace_all(_UNSPACED, " $0 ").str.extract_all(r"\S+")


def _rows_by_word(column: pl.Series) -> tuple[pl.Series, Lists]:
    cells = as_text(whole_if_possible(column)).to_frame("cell").with_row_index().group_by("cell").agg("index")
    words = cells.select("index").with_columns(word=_words(cells["cell"])).explode("word").drop_nulls()
    rows = words["index"].explode().to_numpy().astype(np.int32)
    return words["word"], Lists(offsets(words["index"].list.len().to_numpy().astype(np.int64)), rows)


class WordIndex:
    def __init__(self, columns: Iterable[pl.Series], rows: int) -> None:
        parts = [_rows_by_word(column) for column in (pl.Series([], dtype=pl.String), *columns)]
        words = pl.concat([words for words, _ in parts], rechunk=True)
        order = words.arg_sort().to_numpy()
        self._words, self._count = words.gather(order), rows
        self._rows = joined_lists([lists for _, lists in parts]).take(order.astype(np.int64))

    def _having(self, start: int, end: int) -> np.ndarray:
        """By row: whether it has any of these words, which are next to one another in the index."""
        has_one = np.zeros(self._count, bool)
        has_one[self._rows.items[self._rows.starts[start] : self._rows.starts[end]]] = True
        return has_one

    def find(self, text: str, most: int) -> tuple[np.ndarray, int]:
        """The first rows in which each of the words begins one, and how many there are. Whole words come first."""
        words = sorted(set(_words(pl.Series([text])).item()))[:_MOST_WORDS]
        if not words:
            return np.zeros(0, np.int64), 0
        bounds = pl.Series([word + after for word in words for after in ("", " ", _LAST_LETTER)])
        places = self._words.search_sorted(bounds, "left").to_numpy().reshape(-1, 3).tolist()
        is_found, is_whole = np.ones(self._count, bool), np.ones(self._count, bool)
        for start, longer, end in places:
            exact = self._having(start, longer)
            is_whole &= exact
            is_found &= exact | self._having(longer, end) if end > longer else exact
        first = np.flatnonzero(is_whole)[:most]
        if len(first) < most:
            first = np.append(first, np.flatnonzero(is_found & ~is_whole)[: most - len(first)])
        return first, int(np.count_nonzero(is_found))
