"""Writing tables so that text stays text in a spreadsheet."""

import codecs
import functools
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import polars as pl

from microlink._system.access import ANYONE, Audience
from microlink._system.amounts import SAMPLE
from microlink._system.errors import InputError
from microlink._system.files import atomic
from microlink._system.parts import files_of
from microlink._tables.filed import FiledFrame, Frame, batches, in_memory, write_parquet
from microlink._tables.typed import as_text, whole_if_possible
from microlink._tables.write_xlsx import check_fits_xlsx, write_xlsx

_FORMULA = r"^(\s*[=+\-@＝＋－＠]\s*\S|[\t\r])"
_IS_PLAIN = np.array([bytes([byte]).isalnum() for byte in range(256)])
_NUMBER_OR_PHONE = (
    r"^\s*([+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?%?|-\d[\d,. ]*|\+[\d ().\-/]*\d( ?(x|ext\.?) ?\d+)?)\s*$"
)
_CALLS_NOTHING = r"^[+\-@][\w.+/=-]+$"  # a formula needs a bracket, a bar or a ! to reach beyond its sheet
_OUR_SHARES = ("probability", "confidence")  # they keep their decimal point even if all are 1


class Look(NamedTuple):
    """What is known of a table's columns, beyond their types."""

    keys: Sequence[str] = ()
    cell_formats: Mapping[str, str] = {}  # of those that were numbers or dates in a workbook


PLAIN = Look()


def _all_begin_plainly(text: pl.Series) -> bool:
    """With a letter or digit of ASCII. For many cells, that is far quicker to test than a pattern."""
    return bool(_IS_PLAIN.take(text.cast(pl.Binary).bin.get(0, null_on_oob=True).drop_nulls().to_numpy()).all())


def guarded(text: pl.Series, is_key: bool = False) -> tuple[pl.Series, int]:
    """A key must join to its input again, so it is guarded only if it could do harm."""
    text = text.alias("")
    if len(text) > SAMPLE and _all_begin_plainly(text):
        return text, 0
    if (risky := text.str.contains(_FORMULA)).any():
        risky &= ~text.str.contains(_NUMBER_OR_PHONE)
        if is_key:
            risky &= ~text.str.contains(_CALLS_NOTHING)
    count = int(risky.sum())
    return (text.zip_with(~risky.fill_null(False), "'" + text) if count else text), count


def _plain_batches(frame: Frame) -> Iterator[list[pl.Series]]:
    """As CSV shows them. Whether a column's numbers are whole is judged on all of them."""
    floats = [column.name for column in frame.slice(0, 0) if column.dtype.is_float()]
    whole = {
        name for name in floats if not name.endswith(_OUR_SHARES) and whole_if_possible(frame[name]).dtype.is_integer()
    }

    def plain(column: pl.Series) -> pl.Series:
        if not column.dtype.is_numeric():
            return as_text(column).alias(column.name)
        return whole_if_possible(column) if column.name in whole else column

    return (list(map(plain, batch)) for batch in batches(frame))


def _is_all_keys(text: pl.Series) -> bool:
    """Whether each row has a word of its own there."""
    return text.n_unique() == text.count() == len(text) and not text.str.contains(r"[\s(|!]").any()


def _write_csv(frame: Frame, file: IO[bytes], guard: bool, look: Look) -> int:
    @functools.cache
    def is_key(name: str) -> bool:
        return name in look.keys or _is_all_keys(as_text(frame[name]))

    names, total = pl.Series(frame.columns, dtype=pl.String), 0
    if guard:
        names, total = guarded(names)
    headings: dict[str, None] = {}
    for name in names:
        while name in headings:
            name = f"'{name}"
        headings[name] = None
    for number, columns in enumerate(_plain_batches(frame)):
        for place, column in enumerate(columns):
            if guard and column.dtype == pl.String:
                columns[place], count = guarded(column)
                if count and is_key(column.name):
                    columns[place], count = guarded(column, is_key=True)
                total += count
        written = io.BytesIO()
        pl.DataFrame(dict(zip(headings, columns, strict=True))).write_csv(written, include_header=number == 0)
        file.write(written.getbuffer())
    return total


def write_table(
    frame: Frame,
    path: Path,
    audience: Audience = ANYONE,
    *,
    start: bytes = b"",
    guard: bool = False,
    look: Look = PLAIN,
) -> int:
    """The suffix chooses the format. Bytes go through Python's own file, which reports a full disk plainly.

    With `guard`, each cell or header of a CSV file that a spreadsheet would run gets an apostrophe. Returns how many.
    """
    with atomic(path, audience) as file:
        if path.suffix == ".xlsx":
            write_xlsx({"": in_memory(frame)}, file, look.cell_formats)
        elif path.suffix != ".parquet":
            file.write(start)
            return _write_csv(frame, file, guard, look)
        elif isinstance(frame, FiledFrame):
            write_parquet(batches(frame), file, path, is_ours=False)
        else:
            packed = io.BytesIO()
            frame.write_parquet(packed)
            file.write(packed.getbuffer())
    return 0


def _is_same_file(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one is not there, or has just gone
        return False


def check_new_table(path: Path, overwrite: bool | None, protected: list[Path]) -> None:
    """`overwrite` is None for a command that has no such flag."""
    if path.suffix not in (".csv", ".parquet", ".xlsx"):
        raise InputError(f"The file to write must end in .csv, .parquet or .xlsx, not {path.name!r}.")
    if any(_is_same_file(path, other) for each in protected for other in files_of(each)):
        raise InputError(f"{path} is an input or part of the run, and would be replaced. Choose another name.")
    if path.exists() and not overwrite:
        how = "move it away" if overwrite is None else "replace it with --overwrite"
        raise InputError(f"{path} is already there. Choose another name, or {how}.")


def write_for_people(
    frame: Frame, path: Path, audience: Audience = ANYONE, *, marked: bool, guard: bool = True, look: Look = PLAIN
) -> None:
    """A table that may be opened in a spreadsheet. Excel only reads CSV as UTF-8 if it is `marked` so."""
    if path.suffix == ".xlsx":
        check_fits_xlsx(frame)
    write_table(frame, path, audience, start=codecs.BOM_UTF8 if marked else b"", guard=guard, look=look)


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path, audience: Audience, look: Look) -> None:
    for frame in sheets.values():
        check_fits_xlsx(frame)
    with atomic(path, audience) as file:
        write_xlsx(sheets, file, look.cell_formats)
