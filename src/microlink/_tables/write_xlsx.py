"""Writing a workbook. Numbers and dates are typed, and text is never a formula."""

import contextlib
import datetime
import io
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import IO, Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text

XLSX_ROWS = 1_048_575  # below the header
_XLSX_CELL_CHARACTERS = 32_767
_WIDEST_PIXELS = 320  # of a column, so that one long note does not fill the screen
_LARGEST = 1e15  # a sheet shows fifteen digits
_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?(e-\d+)?"
_FIRST_DAY = datetime.datetime(1900, 3, 1)  # a sheet's calendar is wrong before it
_FORMATS: dict[Any, str] = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss"}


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


def _typed(text: str) -> Any:
    """The number or date that a sheet can hold for it without a loss, or else the text."""
    if re.fullmatch(_NUMBER, text):
        number = float(text)
        return number if abs(number) < _LARGEST and Decimal(repr(number)) == Decimal(text) else text
    with contextlib.suppress(ValueError):
        moment = datetime.datetime.fromisoformat(text)
        if text[4] == "-" and moment.tzinfo is None and moment >= _FIRST_DAY and moment.microsecond % 1000 == 0:
            return moment
    return text


def _write_column(book: Any, sheet: Any, place: int, column: pl.Series, shown_as: str | None) -> None:
    """Text stays text, unless a workbook had its column `shown_as` numbers or dates."""
    shown_as = _FORMATS.get(column.dtype.base_type(), shown_as or ("General" if column.dtype.is_numeric() else None))
    style, of_dates = (book.add_format({"num_format": each}) for each in (shown_as or "General", _FORMATS[pl.Date]))
    is_of_dates = bool(re.search(r"(?i)yy|dd|h:mm|m/d", shown_as or ""))
    if is_of_dates:
        sheet.set_column(place, place, len(_FORMATS[pl.Datetime]))  # or else Excel shows ####
    sheet.write_string(0, place, column.name)
    for row, text in enumerate(as_text(column), 1):
        cell = _typed(text) if text and shown_as else text
        if isinstance(cell, datetime.datetime):
            sheet.write_datetime(row, place, cell, style if is_of_dates else of_dates)
        elif isinstance(cell, float):
            sheet.write_number(row, place, cell, None if is_of_dates else style)
        elif cell is not None:
            sheet.write_string(row, place, cell)


def write_xlsx(tables: Mapping[str, pl.DataFrame], file: IO[bytes], cell_formats: Mapping[str, str]) -> None:
    """`tables` is by the name of its sheet, which may be empty."""
    import xlsxwriter

    packed, cells = io.BytesIO(), sum(frame.height * frame.width for frame in tables.values())
    with xlsxwriter.Workbook(packed, {"in_memory": True, "use_zip64": cells > 2e7}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # so that equal runs give equal files
        for name, frame in tables.items():
            for start in range(0, max(frame.height, 1), XLSX_ROWS):  # only pairs can need a second sheet
                sheet = book.add_worksheet(name or None)
                sheet.freeze_panes(1, 0)
                for place, column in enumerate(frame.slice(start, XLSX_ROWS)):
                    _write_column(book, sheet, place, column, cell_formats.get(column.name))
                if name:  # it is made to be read by people
                    sheet.autofit(_WIDEST_PIXELS)
    file.write(packed.getbuffer())
