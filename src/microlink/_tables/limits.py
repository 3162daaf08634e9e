"""Bounds on input, set above real use, so that a broken or hostile file is refused before it fills memory."""

from microlink._system.errors import InputError

CELL_CHARACTERS = 200_000
COLUMNS = 2_000
CELLS = 2_000_000_000
SHEET_CELLS = 100_000_000
SHEET_CHARACTERS = 400_000_000
LINE_BYTES = 8 << 20
UNPACKED_BYTES = 2 << 30


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, and the limit is {COLUMNS:,}. Keep the columns that identify a "
            "record; if the count looks wrong, check --separator."
        )


def check_unpacked(name: str, size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {UNPACKED_BYTES >> 30} GiB. If it really is that large, "
            "save it as plain CSV or as Parquet."
        )


def check_sheet(name: str, rows: int, columns: int, characters: int) -> None:
    if characters > SHEET_CHARACTERS:
        raise InputError(f"{name} holds over the limit of {SHEET_CHARACTERS:,} characters. Save it as CSV or Parquet.")
    if rows * columns > SHEET_CELLS or columns > COLUMNS:
        raise InputError(
            f"{name} spans {rows:,} rows by {columns:,} columns, and the limit is {COLUMNS:,} columns and "
            f"{SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        )


def long_cell(name: str, where: str) -> InputError:
    return InputError(
        f"{name} has a cell {where} that is over the limit of {CELL_CHARACTERS:,} characters. Look for a "
        "quotation mark that is never closed, or shorten the cell."
    )
