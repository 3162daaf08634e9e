"""Dates in their common spellings, as eight digits: year, month, day.

Impossible days and months are kept, since they are usually a slip away from the true date.
"""

from typing import NamedTuple

import polars as pl

from microlink._columns.fold import null_where, replace_words
from microlink._columns.months import FILLER, meanings, plain_dates
from microlink._system.amounts import SHORT_LIST
from microlink._system.errors import InputError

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
_TIME = r"(?i)[t ,:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s?([ap]m)?\s?(z|[a-z]{3,4})?\s?([+-]\d\d?(:?\d\d)?)?( \(.*\))?$"
_IN_DIGITS = r"^\d+(\.0)?$|^\d{1,4}[-/., ]+\d{1,2}[-/., ]+\d{1,4}\.?$"
_IN_WORDS = r"^\D*(\d{1,2}\D+(\d{1,2}\D+)?(\d\d|\d{4})|\d{4}\D+(\d{1,2}\D+)?\d{1,2})\D*$"
_PARTS = r"^(?:m\d+ )??(?P<a>\d{1,4}|m\d+)[-/., ]+(?P<b>\d{1,2}|m\d+)[-/., ]+(?P<c>\d{1,4})\.?$"
_MONTH, _DAY, _YEAR = "(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])", r"(?:1[5-9]|20)\d\d"
_LATEST_SHORT_YEAR = 2039  # that two digits may mean, where no full year shows the century
LAST_REAL_YEAR = 2199  # later ones are stand-ins, such as 9999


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
    latest = years.filter(years.is_between(100, LAST_REAL_YEAR)).to_numpy().max(initial=0)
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
    return pl.col(name).str.extract(r"^m(\d+)").cast(pl.Int64)


def _with_months_numbered(text: pl.Series) -> pl.Series:
    """Tuesday, 4th of March 1961 becomes 4 m3 1961."""
    in_words = text.str.contains(_IN_WORDS) & text.str.contains(r"\p{L}")
    if not in_words.any() or 2 * (in_words | text.str.contains(_IN_DIGITS)).sum() < text.count():
        return text
    plain = plain_dates(null_where(text, ~in_words))
    words = plain.str.extract_all(r"[^\d ]+").explode().drop_nulls().unique()
    if len(words) > SHORT_LIST or not (found := meanings(words.to_list())):
        return text
    numbered = replace_words(plain, {word: "" if month == FILLER else f"m{month}" for word, month in found.items()})
    return numbered.str.replace(r"\b(\d{4}) (\d+) (m\d+)$", "$1 $3 $2").fill_null(text)  # as Latvian has it


def _with_marks(text: pl.Series, file: pl.Series | None) -> pl.Series:
    """Eight digits have their year first or last: as only one can be, or else as most in their file have."""
    digits = pl.col("text").str.extract(r"^(\d{8})(\.0)?$")
    can_begin = digits.str.contains(f"^{_YEAR}{_MONTH}{_DAY}$")
    can_end = digits.str.contains(f"^({_DAY}{_MONTH}|{_MONTH}{_DAY}){_YEAR}$")
    mostly_ends = (can_end.sum() > can_begin.sum()).over("file")
    marked = (
        pl.when(can_end & (mostly_ends | ~can_begin))
        .then(digits.str.replace(r"(..)(..)(....)", "$1-$2-$3"))
        .otherwise(digits.str.replace(r"^((?:1\d|20|00|99)..)(..)(..)", "$1-$2-$3"))
    )
    cells = pl.DataFrame({"text": text, "file": 0 if file is None else file})
    return cells.select(marked.fill_null(pl.col("text"))).to_series()


def _split(text: pl.Series, file: pl.Series | None = None) -> pl.DataFrame:
    plain = _with_months_numbered(text.str.normalize("NFKC").str.replace(_TIME, ""))
    if plain.str.contains(r"^\d{8}").any():
        plain = _with_marks(plain, file)
    return plain.str.extract_groups(_PARTS).struct.unnest()


def parse_dates(text: pl.Series, file: pl.Series, order: pl.Series, column: str, style: DateStyle) -> pl.Series:
    """Null for what is no date. Where no `order` is said, each file shows its own, and `style` settles a tie."""
    parts = _split(text, file).with_columns(file=file, text=text, order=order)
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
    latest = year.filter(~two_digits & (year <= LAST_REAL_YEAR)).max()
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
