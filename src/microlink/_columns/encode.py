"""Columns as the arrays that kernels read."""

import numpy as np
import polars as pl

from microlink._columns.column import Column
from microlink._model.compare import Values
from microlink._model.model import offsets

_COMPARED_LETTERS = 2000


def first_codes(columns: list[Column]) -> np.ndarray:
    """Where each column's values begin among all values."""
    return offsets(np.array([len(column.words) for column in columns], np.int64))


def encode_cells(columns: list[Column], records: int) -> np.ndarray:
    codes = np.empty((records, len(columns)), np.int32)
    for field, (column, first) in enumerate(zip(columns, first_codes(columns), strict=False)):
        codes[:, field] = np.where(column.codes >= 0, column.codes + first, -1)
    return codes


def is_code(column: Column) -> bool:
    """Whether the values look like postcodes or phone numbers, whose first characters name a region."""
    if column.kind not in ("text", "number") or len(column.words) < 200:
        return False
    return column.words.str.contains(r"^\w{0,2}\d[\w ]{2,11}$").sum() > 0.8 * len(column.words)


def prefix_codes(column: Column) -> np.ndarray:
    """By value, with a last entry for missing. The length is part of it, since leading zeros are gone."""
    letters = column.words.str.replace_all(" ", "")
    lengths = letters.str.len_chars()
    prefixes = letters.str.head(3 if lengths.max() > 4 else 2) + lengths.cast(pl.String)  # type: ignore[operator]
    return np.append(prefixes.rank("dense").to_numpy().astype(np.int32) - 1, np.int32(-1))


def _steps(column: Column) -> np.ndarray:
    """A number on a scale where 1 is the gap between neighbouring values, and as itself."""
    if column.kind != "number":
        return np.zeros((len(column.words), 2))
    numbers = column.words.cast(pl.Float64).to_numpy()
    seen = numbers[column.codes[column.codes >= 0]]
    gaps = np.diff(np.unique(numbers))
    spread = np.subtract(*np.quantile(seen, [0.75, 0.25])) if len(seen) else 0
    step = max(np.quantile(gaps, 0.25) if len(gaps) else 1, spread / 200)
    return np.column_stack([numbers / step, numbers])


def encode_values(columns: list[Column]) -> Values:
    word_counts, lengths, weights, text = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)], []
    for column in columns:
        spelt = column.words if column.kind != "category" else pl.repeat("x", len(column.words), eager=True)
        split = spelt.str.slice(0, _COMPARED_LETTERS).str.strip_chars().str.split(" ")
        words = split.explode().to_frame("word")
        word_counts.append(split.list.len().to_numpy())
        lengths.append(words["word"].str.len_chars().to_numpy())
        # A word that many values share says little.
        weights.append(np.log1p(len(spelt) / words.select(pl.len().over("word")).to_series().to_numpy()))
        text.append(words["word"].str.join("").item())
    points = np.frombuffer("".join(text).encode("utf-32-le"), np.uint32)
    # Other scripts share 127 byte values. A rare collision can only make two unequal values look closer.
    letters = np.where(points < 128, points, 128 + points % 127).astype(np.uint8)
    first_word, first_letter = offsets(np.concatenate(word_counts)), offsets(np.concatenate(lengths))
    bits = np.uint64(1) << ((np.arange(256) + np.where(np.arange(256) < 97, 16, 0)) % 64).astype(np.uint64)
    starts = first_letter[first_word[:-1]]
    alphabet = np.bitwise_or.reduceat(bits[letters], starts) if len(starts) else np.zeros(0, np.uint64)
    number = np.concatenate([np.zeros((0, 2)), *map(_steps, columns)])
    return Values(letters, first_word, first_letter, np.concatenate(weights).astype(np.float32), alphabet, number)
