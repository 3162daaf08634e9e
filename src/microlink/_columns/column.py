"""Reading one column as evidence: its kind, and a clean value for each cell."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from microlink._columns.dates import is_plausible, parse_dates, with_serial_days, without_placeholders
from microlink._columns.fold import (
    PLAIN_NUMBER,
    fold,
    fold_text,
    is_placeholder,
    null_where,
    plain_numbers,
    squeeze,
)
from microlink._columns.numbers import parse_numbers
from microlink._errors import InputError

KINDS = ("category", "text", "date", "number")
_MOST_CATEGORIES, _MOST_NUMBERED_CATEGORIES = 32, 24


@dataclass
class Column:
    name: str
    kind: str
    codes: np.ndarray  # by record: an index into `words`, or -1
    words: pl.Series  # each distinct value, cleaned
    notes: list[str] = field(default_factory=list)
    left_out: str = ""  # why the column is not evidence
    derived_from: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Conventions:
    date_order: str | None = None
    decimal: str | None = None


def number_values(words: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Codes in sorted order for values that differ by more than spacing, and one spelling of each."""
    frame = pl.DataFrame({"words": null_where(words, words == "")})
    frame = frame.with_columns(key=squeeze(frame["words"]))
    codes = (frame["key"].rank("dense").cast(pl.Int32) - 1).fill_null(-1).to_numpy()
    spellings = frame.drop_nulls().group_by("key").agg(pl.col("words").min()).sort("key")
    return codes, spellings["words"]


def _distinct(cells: pl.Series, files: np.ndarray) -> tuple[pl.DataFrame, np.ndarray]:
    """Each file's distinct cells, so that cleaning is done once a value, and each record's row among them."""
    text = cells.str.strip_chars()
    frame = pl.DataFrame({"text": null_where(text, text == ""), "file": files})
    distinct = frame.drop_nulls().group_by("text", "file", maintain_order=True).len().with_row_index()
    rows = frame.join(distinct, on=["text", "file"], how="left", maintain_order="left")["index"]
    return distinct, rows.cast(pl.Int64).fill_null(-1).to_numpy()


def _share(mask: pl.Series, counts: pl.Series) -> float:
    return float(counts.filter(mask.fill_null(False)).sum()) / max(float(counts.sum()), 1)


def _guess(text: pl.Series, dates: pl.Series, numbers: pl.Series, counts: pl.Series) -> str:
    # Spreadsheet day counts may stand in for one file's dates, but cannot make a column dates by themselves.
    plausible = is_plausible(dates)
    if _share(plausible, counts) >= 0.05 and _share(is_plausible(with_serial_days(dates, text)), counts) >= 0.8:
        return "date"
    if _share(numbers.is_not_null(), counts) >= 0.9:
        if numbers.drop_nulls().n_unique() <= _MOST_NUMBERED_CATEGORIES:
            return "category"
        lengths = numbers.filter(numbers.str.contains(r"^\d+$")).str.len_chars()
        # Whole numbers that are long and all about as long are codes: postcodes, phones, tax numbers.
        usual = int(lengths.mode().max() or 0)  # type: ignore[arg-type]
        is_code = usual >= 5 and (lengths == usual).sum() >= 0.6 * numbers.count()
        return "text" if is_code or usual >= 8 else "number"
    folded = fold(text).drop_nulls().unique()
    few = len(folded) <= _MOST_CATEGORIES and len(folded) <= 0.2 * int(counts.sum())
    return "category" if few or folded.str.len_chars().max() == 1 else "text"


def read_column(name: str, cells: pl.Series, files: np.ndarray, kind: str | None, conventions: Conventions) -> Column:
    """`kind` overrides the guess."""
    distinct, rows = _distinct(cells, files)
    text, file, counts = distinct["text"], distinct["file"], distinct["len"]
    placeholder = is_placeholder(text, counts)
    text = null_where(text, placeholder)
    real = counts * ~placeholder
    dates = numbers = text.clear(len(text))
    if _share(text.str.contains(r"\d"), real) > 0.5 or kind in ("date", "number"):
        if kind in (None, "date"):
            dates = parse_dates(text, file, conventions.date_order, name)
        if kind != "date":
            numbers = parse_numbers(text, file, conventions.decimal, name)
    chosen = kind or _guess(text, dates, numbers, real)
    if chosen == "date":
        parsed = with_serial_days(dates, text)
        words = without_placeholders(parsed)
        placeholder |= parsed.is_not_null() & words.is_null()
    elif chosen == "number":
        words = null_where(numbers, ~numbers.cast(pl.Float64, strict=False).is_finite().fill_null(False))
    elif chosen == "category":
        words = numbers.fill_null(fold(text, keep="+<>"))
    else:
        words = fold_text(numbers.fill_null(text))
    unread = words.is_null() & ~placeholder
    if kind in ("date", "number") and _share(unread, real) > 0.5:
        raise InputError(
            f"Column {name!r} cannot be read as {kind}: it holds values such as {text.filter(unread)[0]!r}. "
            f"Use --field {name}=text, or leave the kind to be guessed."
        )
    codes, words = number_values(words)
    column = Column(name, chosen, np.append(codes, -1)[rows].astype(np.int32), words)
    for mask, what in ((placeholder, "placeholders"), (unread, f"cells that are no {chosen}")):
        if mask.any():
            example = distinct.filter(mask).sort("len", "text")["text"][-1]
            column.notes.append(f"{what} count as missing: {counts.filter(mask).sum():,}, such as {example[:40]!r}")
    return column


def read_plain_column(name: str, cells: pl.Series) -> Column:
    """The paper's reading: each distinct cell is a category. Among numbers, NA is missing."""
    distinct, rows = _distinct(cells, np.zeros(len(cells), np.int32))
    text = distinct["text"]
    if (text.str.contains(PLAIN_NUMBER) | (text == "NA")).all():
        text = plain_numbers(null_where(text, text == "NA"))
    codes = (text.rank("dense").cast(pl.Int32) - 1).fill_null(-1).to_numpy()
    return Column(name, "category", np.append(codes, -1)[rows].astype(np.int32), text.drop_nulls().unique().sort())
