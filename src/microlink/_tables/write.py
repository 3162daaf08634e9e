"""Writing tables so that text stays text in a spreadsheet."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import polars as pl

from microlink._errors import InputError
from microlink._files import atomic
from microlink._parts import files_of
from microlink._tables.filed import FiledFrame, Frame, batches, held, write_parquet
from microlink._tables.typed import as_text, whole_if_possible

XLSX_ROWS = 1_048_575  # below the header
_XLSX_CELL_CHARACTERS = 32_767
_FORMULA = r"^(\s*[=+\-@＝＋－＠]\s*\S|[\t\r])"
_NUMBER_OR_PHONE = (
    r"^\s*([+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?%?|-\d[\d,. ]*|\+[\d ().\-/]*\d( ?(x|ext\.?) ?\d+)?)\s*$"
)
_OUR_SHARES = ("probability", "confidence")  # they keep their decimal point even if all are 1


def guarded(text: pl.Series) -> tuple[pl.Series, int]:
    text = text.alias("")
    if (risky := text.str.contains(_FORMULA)).any():
        risky &= ~text.str.contains(_NUMBER_OR_PHONE)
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


def _write_csv(frame: Frame, file: IO[bytes], guard: bool) -> int:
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
                total += count
        written = io.BytesIO()
        pl.DataFrame(dict(zip(headings, columns, strict=True))).write_csv(written, include_header=number == 0)
        file.write(written.getbuffer())
    return total


def check_fits_xlsx(frame: Frame) -> None:
    if frame.height > XLSX_ROWS:
        raise InputError(
            f"{frame.height:,} rows do not fit an xlsx sheet, which holds {XLSX_ROWS:,}. Write CSV or Parquet."
        )
    for column in frame:
        if not column.dtype.is_numeric() and (as_text(column).str.len_chars() > _XLSX_CELL_CHARACTERS).any():
            raise InputError(
                f"Column {column.name!r} has a cell longer than the {_XLSX_CELL_CHARACTERS:,} characters that xlsx "
                "holds. Write CSV or Parquet."
            )


def _write_xlsx(frame: pl.DataFrame, file: IO[bytes]) -> None:
    import datetime

    import xlsxwriter

    def exact(column: pl.Series) -> pl.Series:  # a sheet's numbers are finite doubles
        fits = (
            column.dtype.is_numeric()
            and (column.alias("").cast(pl.Float64).abs() < 1e15).all()
            and not column.dtype.is_decimal()
        )
        return column if fits else as_text(column).alias(column.name)

    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True, "use_zip64": frame.height * frame.width > 2e7}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # so that equal runs give equal files
        frame = pl.DataFrame(list(map(exact, frame)))
        for start in range(0, max(frame.height, 1), XLSX_ROWS):  # only pairs can need a second sheet
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            for place, column in enumerate(frame.slice(start, XLSX_ROWS)):
                sheet.write_string(0, place, column.name)
                write = sheet.write_string if column.dtype == pl.String else sheet.write_number
                for row, cell in enumerate(column.to_list(), 1):
                    if cell is not None:
                        write(row, place, cell)
    file.write(packed.getbuffer())


def write_table(frame: Frame, path: Path, start: bytes = b"", *, guard: bool = False) -> int:
    """The suffix chooses the format. Bytes go through Python's own file, which reports a full disk plainly.

    With `guard`, each cell or header of a CSV file that a spreadsheet would run gets an apostrophe. Returns how many.
    """
    with atomic(path) as file:
        if path.suffix == ".xlsx":
            _write_xlsx(held(frame), file)
        elif path.suffix != ".parquet":
            file.write(start)
            return _write_csv(frame, file, guard)
        elif isinstance(frame, FiledFrame):
            write_parquet(batches(frame), file, path)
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


def write_for_people(frame: Frame, path: Path, *, marked: bool, guard: bool = True) -> None:
    """A table that may be opened in a spreadsheet. Excel only reads CSV as UTF-8 if it is `marked` so."""
    if path.suffix == ".xlsx":
        check_fits_xlsx(frame)
    write_table(frame, path, codecs.BOM_UTF8 * marked, guard=guard)
