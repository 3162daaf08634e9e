"""Typed cells as text."""

import datetime
import functools
import unicodedata
from collections.abc import Iterable
from typing import Any

import polars as pl

_EXACT_WHOLE_NUMBERS = 2**53  # as far as a double holds each of them
_LAST_DIGIT = 0x1FBF9  # of all scripts
_DECIMAL_DIGITS = 38  # all that Polars holds


def encodable(text: str) -> str:
    """Without lone surrogates, which no UTF-8 can hold."""
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def clock_time(seconds: float) -> str:
    """A duration as a spreadsheet shows it: 30 hours is 30:00:00."""
    sign = "-" if seconds < 0 else ""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    return f"{sign}{int(minutes // 60):02}:{int(minutes % 60):02}:{rest:09.6f}".rstrip("0").removesuffix(".")


def cell_text(cell: Any) -> str | None:
    if isinstance(cell, float):
        return (
            None
            if cell != cell
            else str(int(cell))
            if cell.is_integer() and abs(cell) < _EXACT_WHOLE_NUMBERS
            else repr(float(cell))
        )
    if type(cell) is datetime.timedelta:
        return clock_time(cell.total_seconds())
    return None if cell is None else encodable(str(cell))


def text_column(name: str, cells: Iterable[Any]) -> pl.Series:
    return pl.Series(name, list(map(cell_text, cells)), pl.String)


def as_text(column: pl.Series) -> pl.Series:
    """Without its name, since Polars would take one such as ^city$ for a pattern."""
    column = column.alias("")
    if column.dtype.is_float():
        column = column.fill_nan(None)
    if column.dtype == pl.Duration:
        return column.dt.to_string("iso") if _is_vast(column) else text_column("", column.to_list())
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        return pl.Series("", [None if cell is None else encodable(str(cell)) for cell in column.to_list()], pl.String)
    return column.cast(pl.String)


@functools.cache
def _other_digits() -> dict[str, str]:
    digits = (chr(point) for point in range(128, _LAST_DIGIT + 1))
    return {digit: str(unicodedata.decimal(digit)) for digit in digits if digit.isdecimal()} | {"٫": ".", "٬": ","}


def in_plain_digits(text: pl.Series) -> pl.Series:
    """With 0 to 9 for the digits of every script, and a point and comma for the marks among Arabic ones."""
    if not text.alias("").str.contains(r"[\d--0-9]").any():
        return text
    plain = text.alias("").str.replace_many(list(_other_digits()), list(_other_digits().values()))
    return plain.str.replace_all(r"[\d--0-9]", "\ufffd").alias(text.name)  # any that are newer than this Python


def _is_vast(durations: pl.Series) -> bool:
    return bool((durations.dt.total_days().abs() > datetime.timedelta.max.days).any())


def whole_if_possible(column: pl.Series) -> pl.Series:
    """Statistical packages and frames with gaps hold 5001 as 5001.0."""
    if not column.dtype.is_float():
        return column
    numbers = column.alias("").cast(pl.Float64).fill_nan(None)
    is_whole = ((numbers == numbers.round()) & (numbers.abs() < _EXACT_WHOLE_NUMBERS)).all()
    return numbers.cast(pl.Int64).alias(column.name) if is_whole else column


def as_decimals(text: pl.Series, least_scale: int = 0) -> pl.Series:
    """With as many places as any cell has. A cell that is no decimal, or that 38 digits cannot hold, is null."""
    places = text.str.extract(r"\.(\d*)").str.len_chars().fill_null(0).to_numpy().max(initial=least_scale)
    if places > _DECIMAL_DIGITS:
        return text.clear(len(text))
    plain = text.str.extract(r"^([+-]?\d+(\.\d*)?)$")
    return plain.cast(pl.Decimal(_DECIMAL_DIGITS, int(places)), strict=False)
