"""Any input, or several, as one table."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._system.errors import InputError, unknown_name
from microlink._system.parts import parts_of
from microlink._tables import limits
from microlink._tables.databases import Database
from microlink._tables.delimited import read_delimited
from microlink._tables.filed import FiledFrame, Frame, batches, collected, is_large, with_columns
from microlink._tables.frames import read_frame
from microlink._tables.json_lines import read_json_lines
from microlink._tables.parquet import read_parquet, read_parts
from microlink._tables.sheet import Reading, Sheet, name_key
from microlink._tables.stacking import stack
from microlink._tables.surveys import SURVEY_READERS, read_survey
from microlink._tables.typed import as_text
from microlink._tables.workbook import read_workbook


@dataclass
class Table:
    frame: Frame  # cells as given
    files: np.ndarray  # by row: which input it came from
    file_column: str | None  # added to name each row's input, when there are several
    inputs: list[dict[str, Any]]  # each input's name, and the guesses made in reading it
    warnings: list[str]
    absent: dict[str, list[str]]  # by input: the columns that only others have


def has_column(names: list[str], wanted: str) -> str | None:
    """A column by its name, whatever the case."""
    return wanted if wanted in names else next((name for name in names if name_key(name) == name_key(wanted)), None)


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
    if (parts := parts_of(path)) is not None:
        return read_parts(path, parts)
    try:
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(max(file.seek(0, 2) - 4, 0))
            end = file.read()
        if start == end == b"PAR1" or suffix == ".parquet":
            return read_parquet(path)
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
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path and its permissions."
        ) from None


def _check(sheet: Sheet, reading: Reading) -> Sheet:
    cells = sheet.cells
    if cells.height == 0 and not reading.may_be_empty:
        raise InputError(f"{sheet.name} has no records. Give a table with at least one row of data.")
    limits.check_columns(sheet.name, cells.width)
    if not isinstance(cells, FiledFrame) and cells.estimated_size() <= limits.CELL_CHARACTERS:
        return sheet
    for column in (column for batch in batches(cells) for column in batch):
        if column.dtype == pl.String and (as_text(column).str.len_chars() > limits.CELL_CHARACTERS).any():
            raise limits.long_cell(sheet.name, f"in column {column.name!r}")
    return sheet


def reconcile_labels(sheets: list[Sheet]) -> list[str]:
    """Where survey files give one code different meanings, have them compared by meaning. Returns warnings."""
    warnings = []
    for key in dict.fromkeys(name_key(name) for sheet in sheets for name in sheet.labels):
        coded = [(sheet, name) for sheet in sheets for name in sheet.labels if name_key(name) == key]
        meanings = [
            {code: label.casefold().strip() for code, label in sheet.labels[name].items()} for sheet, name in coded
        ]
        clashes = [
            (code, place)
            for place, later in enumerate(meanings)
            for code in later
            if meanings[0].get(code, later[code]) != later[code]
        ]
        if not clashes:
            continue
        (code, place), (first, name) = clashes[0], coded[0]
        # Labels in another language have nothing in common, and then the codes are the better guide.
        recoded = any(
            label in meanings[place].values()
            for label in (meanings[0][code] for code, other in clashes if other == place)
        )
        if recoded:
            for (sheet, own), labels in zip(coded, meanings, strict=True):
                sheet.read_as[own] = labels | sheet.read_as.get(own, {})
        warnings.append(
            f"In column {name!r}, {code} means {meanings[0][code]!r} in {first.name} but {meanings[place][code]!r} "
            f"in {coded[place][0].name}. "
            + (
                "The labels are compared, and the results keep each file's own codes."
                if recoded
                else "The codes are compared; if they differ in meaning, recode one file."
            )
        )
    return warnings


def evidence_frame(frame: Frame, files: np.ndarray, inputs: list[dict[str, Any]]) -> Frame:
    """The cells as they count: without codes that an input declares missing, and with labels where codes clash."""
    columns: dict[str, pl.Series] = {}
    for number, described in enumerate(inputs):
        for name, replacements in described.get("read_as", {}).items():
            if (found := has_column(frame.columns, name)) is not None:
                text = as_text(columns[found] if found in columns else frame[found])
                bare = {cell.removesuffix(".0"): other for cell, other in replacements.items()}
                changed = (
                    text.str.strip_suffix(".0")
                    .replace_strict(bare, default=text.str.strip_suffix(".0"))
                    .replace("", None)
                )
                columns[found] = changed.zip_with(pl.Series(files == number), text).alias(found)
    return with_columns(frame, columns.values()) if columns else frame


def _read_one(number: int, data: Any, reading: Reading, by_name: dict[str, dict[str, Any]]) -> Sheet:
    if isinstance(data, Path):
        return _read_file(data, replace(reading, **by_name.get(data.name, by_name.get(str(data), {}))))
    return data.read() if isinstance(data, Database) else read_frame(f"table{number + 1}", data)


def read_sheet(data: Any, reading: Reading, by_name: dict[str, dict[str, Any]] | None = None, number: int = 0) -> Sheet:
    return _check(_read_one(number, data, reading, by_name or {}), reading)


def read_sheets(inputs: list[Any], reading: Reading, by_name: dict[str, dict[str, Any]] | None = None) -> list[Sheet]:
    """Each input is a `Path`, a frame or a `Database`. `by_name` changes the reading for single files."""
    sheets = [read_sheet(data, reading, by_name, number) for number, data in enumerate(inputs)]
    names = [sheet.name for sheet in sheets]
    sheets[-1].warnings += reconcile_labels(sheets)
    for sheet, data in zip(sheets, inputs, strict=True):
        sheet.name = str(data) if names.count(sheet.name) > 1 else sheet.name
    return sheets


def read_table(inputs: list[Any], reading: Reading, by_name: dict[str, dict[str, Any]] | None = None) -> Table:
    table = table_of(read_sheets(inputs, reading, by_name))
    frame, is_ours = table.frame, all(isinstance(data, Path | Database) for data in inputs)
    if is_ours and isinstance(frame, pl.DataFrame) and is_large(frame.estimated_size(), frame.width):
        table.frame = collected(batches(frame))
    return table


def table_of(sheets: list[Sheet]) -> Table:
    names, warnings = [sheet.name for sheet in sheets], [warning for sheet in sheets for warning in sheet.warnings]
    (frame, absent), file_column = stack(sheets), None
    files = np.repeat(np.arange(len(sheets), dtype=np.int32), [sheet.cells.height for sheet in sheets])
    if len(sheets) > 1:
        file_column = spare_name(frame.columns, "source")
        frame = with_columns(frame, [pl.Series(file_column, names).gather(files)])
    described = [sheet.described() for sheet in sheets]
    return Table(frame, files, file_column, described, warnings, dict(zip(names, absent, strict=True)))
