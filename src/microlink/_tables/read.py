"""Any input, or several, as one table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._errors import InputError, unknown_name
from microlink._tables import limits
from microlink._tables.delimited import read_delimited
from microlink._tables.grid import Reading, Sheet
from microlink._tables.typed import (
    SURVEY_READERS,
    as_text,
    read_frame,
    read_json_lines,
    read_parquet,
    read_survey,
)
from microlink._tables.workbook import read_workbook


@dataclass
class Table:
    frame: pl.DataFrame  # cells as given
    files: np.ndarray  # by row: which input it came from
    file_column: str | None  # added to name each row's input, when there are several
    inputs: list[dict[str, Any]]  # each input's name, and the guesses made in reading it
    warnings: list[str]
    absent: dict[str, list[str]]  # by input: the columns that only others have


def _name_key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name.casefold()).strip()


def has_column(names: list[str], wanted: str) -> str | None:
    """A column by its name, whatever the case."""
    return wanted if wanted in names else next((name for name in names if _name_key(name) == _name_key(wanted)), None)


def find_column(names: list[str], wanted: str) -> str:
    if (found := has_column(names, wanted)) is None:
        raise unknown_name("column", wanted, names)
    return found


def spare_name(names: list[str], wanted: str) -> str:
    """A name for a new column that leaves the user's own alone."""
    taken = {name.casefold() for name in names}
    while wanted.casefold() in taken:
        wanted = f"microlink_{wanted}"
    return wanted


def _read_file(path: Path, reading: Reading) -> Sheet:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1" or suffix == ".parquet":
            return read_parquet(path, reading)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path.name} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
        if start == b"PK\x03\x04" or suffix == ".xlsx":
            return read_workbook(path, reading)
        if suffix in SURVEY_READERS and path.suffix.lower() == suffix:
            return read_survey(path, reading)
        if suffix in (".jsonl", ".ndjson", ".json"):
            return read_json_lines(path, reading)
        return read_delimited(path, reading)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None


def _check(sheet: Sheet) -> Sheet:
    if sheet.frame.height == 0:
        raise InputError(f"{sheet.name} has no records. Give a table with at least one row of data.")
    limits.check_columns(sheet.name, sheet.frame.width)
    for column in sheet.frame:
        if column.dtype == pl.String and (column.str.len_chars() > limits.CELL_CHARACTERS).any():
            raise limits.long_cell(sheet.name, f"in column {column.name!r}")
    return sheet


def stack(sheets: list[Sheet]) -> tuple[pl.DataFrame, list[list[str]]]:
    """Line columns up by name, and list those that each input lacks. One whose type differs becomes text."""
    columns: dict[str, dict[int, pl.Series]] = {}
    for number, sheet in enumerate(sheets):
        for column in sheet.frame:
            open_names = [name for name in columns if number not in columns[name] and name not in sheet.frame.columns]
            same = [name for name in open_names if _name_key(name) == _name_key(column.name)]
            columns.setdefault(same[0] if same else column.name, {})[number] = column
    stacked = []
    for name, parts in columns.items():
        if len({part.dtype for part in parts.values()}) > 1:
            parts = {number: as_text(part) for number, part in parts.items()}
        blank = next(iter(parts.values()))
        whole = [parts.get(number, blank.clear(sheet.frame.height)) for number, sheet in enumerate(sheets)]
        stacked.append(pl.concat(whole).alias(name))
    absent = [[name for name, parts in columns.items() if number not in parts] for number in range(len(sheets))]
    return pl.DataFrame(stacked), absent


def read_table(inputs: list[Any], reading: Reading) -> Table:
    """Each input is a `Path` or a frame."""
    sheets = [
        _check(_read_file(data, reading) if isinstance(data, Path) else read_frame(f"table{number + 1}", data))
        for number, data in enumerate(inputs)
    ]
    names = [sheet.name for sheet in sheets]
    names = [str(data) if names.count(name) > 1 else name for name, data in zip(names, inputs, strict=True)]
    warnings = [warning for sheet in sheets for warning in sheet.warnings]
    (frame, absent), file_column = stack(sheets), None
    files = np.repeat(np.arange(len(sheets), dtype=np.int32), [sheet.frame.height for sheet in sheets])
    if len(sheets) > 1:
        file_column = spare_name(frame.columns, "source")
        frame = frame.with_columns(pl.Series(file_column, names).gather(files))
    described = [
        {"name": name, "rows": sheet.frame.height} | sheet.guesses for name, sheet in zip(names, sheets, strict=True)
    ]
    return Table(frame, files, file_column, described, warnings, dict(zip(names, absent, strict=True)))
