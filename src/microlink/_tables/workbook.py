"""xlsx workbooks."""

import re
import zipfile
import zlib
from pathlib import Path

import polars as pl

from microlink._errors import InputError, unknown_name
from microlink._tables import limits
from microlink._tables.grid import Reading, Sheet, table_from_rows

_BLOCK = 1 << 22


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(path: Path) -> None:
    """The reader lays out a sheet's whole rectangle, so one far-off cell could fill memory."""
    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked(path.name, sum(entry.file_size for entry in archive.infolist()))
        for entry in archive.namelist():
            if "worksheets/" not in entry or not entry.endswith(".xml"):
                continue
            rows = columns = 0
            with archive.open(entry) as sheet:
                while block := sheet.read(_BLOCK):
                    cells = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', block)
                    columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
                    rows = max(rows, int(cells[-1][1]) if cells else 0)
            limits.check_columns(path.name, columns)
            if rows * columns > limits.SHEET_CELLS:
                raise InputError(
                    f"A sheet of {path.name} spans {rows:,} rows by {columns:,} columns, over the limit of "
                    f"{limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
                )


def read_workbook(path: Path, reading: Reading) -> Sheet:
    import fastexcel

    try:
        _check_size(path)
        book = fastexcel.read_excel(path.read_bytes())
        names = book.sheet_names
        if reading.sheet is not None:
            by_number = {str(place + 1): name for place, name in enumerate(names)}
            names = [reading.sheet if reading.sheet in names else by_number.get(reading.sheet, "")]
            if not names[0]:
                raise unknown_name(f"sheet in {path.name} called", reading.sheet, book.sheet_names)
        sheets = [book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in names]
        chosen = max(
            sheets,
            key=lambda sheet: (sheet.height > 1 and sheet.visible == "visible", sheet.height * sheet.width),
        )
        cells = chosen.to_polars()
    except (zipfile.BadZipFile, zlib.error, fastexcel.FastExcelError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path.name} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV.") from None
    # A date cell arrives with a time of midnight that the sheet never showed.
    cells = cells.select(pl.all().cast(pl.String).str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "${1}").fill_null(""))
    sheet = table_from_rows(path.name, cells.iter_rows(), reading.header_row)
    sheet.guesses["sheet"] = chosen.name
    if others := [other.name for other in sheets if other is not chosen and other.height > 1]:
        sheet.warnings.append(
            f"{path.name}: read its largest sheet, {chosen.name!r}, and not {', '.join(others)}. Choose with --sheet."
        )
    return sheet
