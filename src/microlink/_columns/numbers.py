"""Numbers as people write them: with decimal commas, thousands marks and currency signs."""

import polars as pl

from microlink._columns.fold import PLAIN_NUMBER, null_where, plain_numbers
from microlink._system.errors import InputError

_THOUSANDS = r"^[+-]?[1-9]\d{0,2}(X\d{3})+(Y\d*)?$"
CURRENCY = (
    r"[A-Z]{0,2}\$|\p{Sc}|EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|kr\.?|zł|Kč|円|元"
)


def _read(text: pl.Series, decimal: str) -> pl.Series:
    thousands = "," if decimal == "." else "."
    pattern = _THOUSANDS.replace("X", f"[{thousands} '’\u00a0\u202f]").replace("Y", f"[{decimal}]")
    ungrouped = text.str.replace_all(f"[{thousands} '’\u00a0\u202f]", "")
    grouped, stray = text.str.contains(pattern), text.str.contains(thousands, literal=True)
    digits = pl.select(pl.when(grouped).then(ungrouped).when(~stray).then(text)).to_series()
    digits = digits.str.replace(",", ".", literal=True)
    return plain_numbers(null_where(digits, ~digits.str.contains(PLAIN_NUMBER)))


def _without_signs(text: pl.Series) -> pl.Series:
    """Without a currency or a percent sign. A minus comes first, also for the brackets of accounts."""
    text = text.str.replace_all("−", "-").str.replace(rf"^\((.*(?:\d[.,]\d|{CURRENCY}).*)\)$", "-$1")
    text = text.str.replace(rf"^([+-]?)\s*(?:{CURRENCY})\s*", "$1").str.replace(rf"\s*(?:{CURRENCY}|%)$", "")
    return text.str.replace(r"^(\d[\d.,]*[.,]\d\d)-$", "-$1")


def mark_shown(text: pl.Series) -> str | None:
    """The decimal mark with which more of these cells are numbers, if either."""
    with_point, with_comma = (_read(_without_signs(text), mark).count() for mark in ".,")
    return None if with_point == with_comma else "." if with_point > with_comma else ","


def parse_numbers(text: pl.Series, file: pl.Series, decimal: pl.Series, column: str) -> pl.Series:
    """Plain spellings, and null for what is no number. Where no `decimal` mark is said, each file shows its own."""
    bare = _without_signs(text)
    with_point = _read(bare, ".")
    if not bare.str.contains("[.,]").any():
        return with_point
    both = pl.DataFrame({"text": text, "file": file, "point": with_point, "comma": _read(bare, ","), "said": decimal})
    point, comma, said = pl.col("point"), pl.col("comma"), pl.col("said")
    lean = (comma.count().cast(int) - point.count().cast(int)).over("file")
    # 1.234 reads both ways. Within one file either reading matches the same cells; across files it may not.
    unsettled = both.filter((lean == 0) & (point != comma))
    if len(unsettled) and (decimal == "").all() and file.n_unique() > 1 and with_point.count() >= 0.9 * len(text):
        marks = both.select(pl.col("text").str.extract(r"([.,])").alias("mark"), "file").drop_nulls()
        if marks["mark"].n_unique() > 1:
            raise InputError(
                f"In column {column!r}, {unsettled['text'][0]!r} could have a decimal mark or a thousands mark, "
                "and the files write numbers differently. Say which is decimal: --decimal . or --decimal ,"
            )
    guessed = pl.when(lean > 0).then(comma.fill_null(point)).otherwise(point.fill_null(comma))
    return both.select(pl.when(said == ".").then(point).when(said == ",").then(comma).otherwise(guessed)).to_series()
