"""Dates in their common spellings, as eight digits: year, month, day.

Impossible days and months are kept, since they are usually a slip away from the true date.
"""

from typing import NamedTuple

import polars as pl

from microlink._columns.fold import null_where
from microlink._errors import InputError

_MONTHS = [
    "jan ene gen",
    "feb fev",
    "mar mrz maa mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
]
_MONTH_NUMBERS = {name: number + 1 for number, names in enumerate(_MONTHS) for name in names.split()}
_PLACEHOLDERS = [
    "19000101",
    "18991230",
    "18991231",
    "18000101",
    "17530101",
    "00010101",
    "00000000",
    "99991231",
    "99999999",
]
_TIME = r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$"
_PARTS = r"^(?P<a>\d{1,4}|[a-z]{3,10})[-/., 年]+(?P<b>\d{1,2}|[a-z]{3,10})[-/., 月]+(?P<c>\d{1,4})[.日]?$"
_LATEST_SHORT_YEAR = 2039  # that two digits may mean, where no full year shows the century
_LAST_REAL_YEAR = 2199  # later ones are stand-ins, such as 9999


class DateStyle(NamedTuple):
    """How a column's dates are spelt."""

    month_first: bool | None = None  # None if no date has shown it
    latest_year: int | None = None  # a two-digit year is the last such year up to this one


def date_style(text: pl.Series) -> DateStyle:
    parts = _split(text)
    a, b, c = (parts[name].cast(pl.Int64, strict=False) for name in "abc")
    open_order = a.is_not_null() & b.is_not_null() & (a < 100)
    lean = int((open_order & (a > 12)).sum()) - int((open_order & (b > 12)).sum())
    years = pl.concat([a, c]).drop_nulls()
    latest = years.filter(years.is_between(100, _LAST_REAL_YEAR)).to_numpy().max(initial=0)
    return DateStyle(bool(lean < 0) if lean else None, int(latest) or None)


def order_shown(text: pl.Series, usual: str | None) -> str | None:
    """The order of day and month that these cells prove, if any. Two-digit years stay first if that is `usual`."""
    if text.str.contains(r"^\d{4}-").all():  # the usual case, and a look-up must be quick
        return None
    parts = _split(text)
    first, last = (parts[name].cast(pl.Int64, strict=False) for name in "ac")
    if usual == "ymd" and (first > 31).sum() >= (last > 31).sum():
        return None
    return {True: "mdy", False: "dmy", None: None}[date_style(text).month_first]


def _month(name: str) -> pl.Expr:
    stem = pl.col(name).str.extract(r"^(juin|juil|[a-z]{3})")
    return stem.replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Int64)


def _split(text: pl.Series) -> pl.DataFrame:
    plain = text.str.normalize("NFKD").str.to_lowercase().str.replace_all(r"\p{Mn}", "").str.replace(_TIME, "")
    plain = plain.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "").str.replace_all(r" (of|de) ", " ")
    plain = plain.str.replace(r"(\d)(st|nd|rd|th)\b", "${1}").str.replace(r"^(\d\d?)([a-z]{3})(\d+)$", "$1-$2-$3")
    plain = plain.str.replace(r"^((?:1[0-9]|20|00|99)\d\d)(\d\d)(\d\d)(\.0)?$", "$1-$2-$3")
    return plain.str.extract_groups(_PARTS).struct.unnest()


def parse_dates(text: pl.Series, file: pl.Series, order: pl.Series, column: str, style: DateStyle) -> pl.Series:
    """Null for what is no date. Where no `order` is said, each file shows its own, and `style` settles a tie."""
    parts = _split(text).with_columns(file=file, text=text, order=order)
    if parts["a"].count() == 0:
        return parts["a"]
    a, b, c = (pl.col(name).cast(pl.Int64, strict=False) for name in "abc")
    short = pl.col("c").str.len_chars() <= 2
    year_first = a.is_not_null() & ((pl.col("a").str.len_chars() == 4) | (short & (pl.col("order") == "ymd")))
    open_order = a.is_not_null() & b.is_not_null() & ~year_first
    lean = ((open_order & (a > 12)).sum().cast(int) - (open_order & (b > 12)).sum().cast(int)).over("file")
    if style.month_first is not None:
        lean = 2 * lean + (-1 if style.month_first else 1)
    unsaid = pl.col("order") == ""
    month_first = open_order & ((unsaid & (lean < 0)) | (pl.col("order") == "mdy"))
    year = pl.when(year_first).then(a).otherwise(c)
    month = pl.coalesce(_month("a"), _month("b"), pl.when(month_first).then(a).otherwise(b))
    day = pl.when(year_first).then(c).when(month_first | a.is_null()).then(b).otherwise(a)
    two_digits = pl.when(year_first).then(pl.col("a").str.len_chars() <= 2).otherwise(short)
    latest = year.filter(~two_digits & (year <= _LAST_REAL_YEAR)).max()
    latest = pl.max_horizontal(latest, pl.lit(style.latest_year, pl.Int64)).fill_null(_LATEST_SHORT_YEAR)
    year = pl.when(two_digits).then(latest - (latest - year) % 100).otherwise(year)
    digits = pl.when(day < 100).then(year * 10_000 + month * 100 + day).cast(pl.String).str.zfill(8)
    dates = parts.select(digits).to_series()
    unsettled = parts.filter(open_order & (lean == 0) & (a != b))
    # Where all cells are spelt alike, either order matches the same records.
    mixed = parts.select(((~open_order & a.is_not_null()) | (open_order & (lean != 0))).any()).item()
    if len(unsettled) and mixed and (order == "").all() and dates.count() >= 0.8 * len(text):
        raise InputError(
            f"In column {column!r}, {unsettled['text'][0]!r} could be day first or month first, and other dates "
            "there are spelt differently. Say which with --date-order dmy or --date-order mdy."
        )
    return dates


def with_serial_days(dates: pl.Series, text: pl.Series) -> pl.Series:
    """In a column of dates, a bare five-digit number is a spreadsheet's count of days."""
    days = text.str.extract(r"^([1-6]\d{4})(\.0)?$").cast(pl.Int32) - 25_569
    return dates.fill_null(days.cast(pl.Date).dt.strftime("%Y%m%d"))


def is_plausible(dates: pl.Series) -> pl.Series:
    month, day = dates.str.slice(4, 2), dates.str.slice(6, 2)
    return (month <= "12") & (day <= "31")


def without_placeholders(dates: pl.Series) -> pl.Series:
    return null_where(dates, dates.is_in(_PLACEHOLDERS))


def day_numbers(dates: pl.Series) -> pl.Series:
    """Days since 1970. A day past its month's end runs on into the next."""
    month = pl.select(pl.lit(dates.str.head(6) + "01").str.to_date("%Y%m%d", strict=False)).to_series()
    return (month.cast(pl.Int64) + dates.str.tail(2).cast(pl.Int64) - 1).fill_null(dates.cast(pl.Int64))
