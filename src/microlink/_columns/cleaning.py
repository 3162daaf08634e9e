"""Cleaning a column's distinct cells, for each of the four plain kinds."""

from typing import NamedTuple

import polars as pl

from microlink._columns.dates import DateStyle, parse_dates, with_serial_days
from microlink._columns.fold import fold, fold_text, null_where
from microlink._columns.numbers import parse_numbers


class Conventions(NamedTuple):
    """The user's word on ambiguous spellings."""

    date_order: str | None = None
    decimal: str | None = None


class Cells(NamedTuple):
    """Each file's distinct cells of one column, with placeholders as null."""

    name: str
    text: pl.Series
    file: pl.Series
    counts: pl.Series
    conventions: Conventions
    style: DateStyle  # what earlier rows showed, for dates that cannot tell by themselves

    def share(self, mask: pl.Series) -> float:
        present = self.counts.filter(self.text.is_not_null()).sum()
        return float(self.counts.filter(mask.fill_null(False)).sum()) / max(float(present), 1)

    def numbers(self) -> pl.Series:
        """Null throughout, unless most cells hold a digit."""
        if self.share(self.text.str.contains(r"\d")) <= 0.5:
            return self.text.clear(len(self.text))
        return parse_numbers(self.text, self.file, self.conventions.decimal, self.name)

    def dates(self) -> pl.Series:
        return parse_dates(self.text, self.file, self.conventions.date_order, self.name, self.style)


def clean_text(cells: Cells) -> pl.Series:
    return fold_text(cells.numbers().fill_null(cells.text))


def clean_category(cells: Cells) -> pl.Series:
    return cells.numbers().fill_null(fold(cells.text, keep="+<>"))


def clean_number(cells: Cells) -> pl.Series:
    numbers = parse_numbers(cells.text, cells.file, cells.conventions.decimal, cells.name)
    return null_where(numbers, ~numbers.cast(pl.Float64, strict=False).is_finite().fill_null(False))


def clean_date(cells: Cells) -> pl.Series:
    return with_serial_days(cells.dates(), cells.text)
