"""Cleaning a column's distinct cells, for each of the four plain kinds."""

from typing import Any, NamedTuple

import polars as pl

from microlink._columns.dates import DateStyle, parse_dates, with_serial_days
from microlink._columns.fold import fold, fold_text, null_where
from microlink._columns.numbers import parse_numbers
from microlink._options.options import Options


class Conventions(NamedTuple):
    """The user's word on ambiguous spellings."""

    date_order: str | None = None
    decimal: str | None = None
    inputs: tuple[dict[str, Any], ...] = ()  # one that came in an update may have a date_order or decimal of its own

    def by_cell(self, name: str, files: pl.Series) -> pl.Series:
        """The date order or decimal mark that holds for each cell, or "" if it is to be guessed."""
        usual = getattr(self, name) or ""
        own = {number: described[name] for number, described in enumerate(self.inputs) if name in described}
        return files.replace_strict(own, default=usual) if own else pl.Series([usual]).new_from_index(0, len(files))


def conventions_for(options: Options, inputs: list[dict[str, Any]]) -> Conventions:
    return Conventions(options.date_order, options.decimal, tuple(inputs))


class DistinctCells(NamedTuple):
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
        return self.any_numbers()

    def any_numbers(self) -> pl.Series:
        return parse_numbers(self.text, self.file, self.conventions.by_cell("decimal", self.file), self.name)

    def dates(self) -> pl.Series:
        return parse_dates(
            self.text, self.file, self.conventions.by_cell("date_order", self.file), self.name, self.style
        )


def clean_text(cells: DistinctCells) -> pl.Series:
    return fold_text(cells.numbers().fill_null(cells.text))


def clean_category(cells: DistinctCells) -> pl.Series:
    return cells.numbers().fill_null(fold(cells.text, keep="+<>"))


def clean_number(cells: DistinctCells) -> pl.Series:
    numbers = cells.any_numbers()
    return null_where(numbers, ~numbers.cast(pl.Float64, strict=False).is_finite().fill_null(False))


def clean_date(cells: DistinctCells) -> pl.Series:
    return with_serial_days(cells.dates(), cells.text)
