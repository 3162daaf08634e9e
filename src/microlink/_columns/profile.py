"""What a column looks like, for roles to recognise."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from microlink._columns.cleaning import Conventions, DistinctCells
from microlink._columns.dates import DateStyle, is_plausible, with_serial_days
from microlink._columns.fold import fold, is_placeholder, null_where
from microlink._system.amounts import MANY, SAMPLE, SMALL_SAMPLE
from microlink._tables.typed import in_plain_digits


def first_alike(frame: pl.DataFrame) -> np.ndarray:
    """By row, the first that is equal to it."""
    if frame.height == 1:  # a look-up must be quick
        return np.zeros(1, np.int64)
    rows = frame.with_row_index("row").select(pl.col("row").min().over(frame.columns))
    return rows.to_series().to_numpy().astype(np.int64)


def distinct_cells(
    name: str, cells: pl.Series, files: np.ndarray, conventions: Conventions, style: DateStyle
) -> tuple[DistinctCells, pl.Series, np.ndarray]:
    """So that cleaning is done once a value. Also the cells with their placeholders, and each row's place or -1."""
    text = in_plain_digits(cells.str.strip_chars())
    frame = pl.DataFrame({"text": null_where(text, text == ""), "file": files})
    first = first_alike(frame)
    distinct = np.flatnonzero((first == np.arange(len(first))) & frame["text"].is_not_null().to_numpy())
    place = np.full(len(first), -1)
    place[distinct] = np.arange(len(distinct))
    text, counts = frame["text"].gather(distinct), pl.Series("len", np.bincount(first)[distinct], pl.UInt32)
    real = null_where(text, is_placeholder(text, counts))
    return DistinctCells(name, real, frame["file"].gather(distinct), counts, conventions, style), text, place[first]


def spread(rows: int, most: int) -> np.ndarray:
    """Up to `most` rows, evenly spaced."""
    return np.unique(np.linspace(0, rows - 1, min(rows, most)).astype(np.int64))


@dataclass
class Profile:
    name: str
    cells: DistinctCells  # of a sample
    filled: float  # the share of rows with a value

    @cached_property
    def heading(self) -> str:
        """In folded words: birthYear2 is "birth year 2"."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", self.name)
        return fold(pl.Series([spaced])).item()

    def heading_has(self, pattern: str) -> bool:
        return bool(pattern and re.search(rf"\b({pattern})\b", self.heading))

    @cached_property
    def text(self) -> pl.Series:
        """Some cells, each about as often as the column has it."""
        present = self.cells.text.is_not_null()
        ends = np.cumsum(self.cells.counts.filter(present).to_numpy())
        rows = spread(int(ends[-1]), SMALL_SAMPLE) if len(ends) else np.zeros(0, np.int64)
        return self.cells.text.filter(present).gather(np.searchsorted(ends, rows, side="right"))

    @cached_property
    def folded(self) -> pl.Series:
        return fold(self.text)

    def share(self, pattern: str) -> float:
        return float(self.text.str.contains(pattern).sum()) / max(len(self.text), 1)

    @cached_property
    def words(self) -> float:
        """A cell's mean number."""
        return float(self.folded.str.count_matches(" ").sum()) / max(len(self.text), 1) + 1

    @cached_property
    def variety(self) -> float:
        """Distinct values for each cell."""
        return self.folded.n_unique() / max(len(self.text), 1)

    @property
    def is_varied(self) -> bool:
        """Whether there are as many values as names would have."""
        return self.folded.n_unique() >= min(MANY, 0.3 * len(self.text))

    @cached_property
    def is_alphabetic(self) -> bool:
        return self.share(r"\d") < 0.1 and self.share(r"\p{L}") > 0.8

    @cached_property
    def _numbers(self) -> pl.Series:
        return self.cells.numbers()

    @cached_property
    def numbers(self) -> np.ndarray:
        """The 2nd, 50th and 98th percentile, or NaN unless the cells are numbers."""
        numbers = self._numbers.cast(pl.Float64, strict=False)
        present = numbers.is_finite().fill_null(False)
        if self.cells.share(present) < 0.9:
            return np.full(3, np.nan)
        cells = np.repeat(numbers.filter(present).to_numpy(), self.cells.counts.filter(present).to_numpy())
        return np.quantile(cells, [0.02, 0.5, 0.98], method="nearest")

    @cached_property
    def dates(self) -> pl.Series:
        has_digits = self.cells.share(self.cells.text.str.contains(r"\d")) > 0.5
        return self.cells.dates() if has_digits else self.cells.text.clear(len(self.cells.text))

    @cached_property
    def kind(self) -> str:
        cells, dates = self.cells, self.dates
        # Spreadsheet day counts may stand in for one file's dates, but cannot make a column dates by themselves.
        if (
            cells.share(is_plausible(dates)) >= 0.05
            and cells.share(is_plausible(with_serial_days(dates, cells.text))) >= 0.8
        ):
            return "date"
        numbers = self._numbers
        if cells.share(numbers.is_not_null()) >= 0.9:
            if numbers.drop_nulls().n_unique() <= MANY:  # days of the month and ages stay numbers
                return "category"
            lengths = numbers.filter(numbers.str.contains(r"^\d+$")).str.len_chars()
            # Whole numbers that are long and all about as long are codes: postcodes, phones, tax numbers.
            usual = int(lengths.mode().max() or 0)  # type: ignore[arg-type]
            is_code = usual >= 5 and (lengths == usual).sum() >= 0.6 * numbers.count()
            return "text" if is_code or usual >= 8 else "number"
        folded = fold(cells.text).drop_nulls().unique()
        present = int(cells.counts.filter(cells.text.is_not_null()).sum())
        few = len(folded) <= MANY and len(folded) <= 0.2 * present
        return "category" if few or folded.str.len_chars().max() == 1 else "text"


def profile_of(name: str, cells: pl.Series, files: np.ndarray, conventions: Conventions, style: DateStyle) -> Profile:
    present = cells.is_not_null().arg_true().to_numpy()
    rows = present[spread(len(present), SAMPLE)]
    distinct, _, _ = distinct_cells(name, cells.gather(rows), files[rows], conventions, style)
    real = int(distinct.counts.filter(distinct.text.is_not_null()).sum()) / max(len(rows), 1)
    return Profile(name, distinct, real * len(present) / len(cells))
