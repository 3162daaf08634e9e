"""Inputs whose columns are already named: frames, Parquet, JSON Lines and statistical packages' files."""

import json
from pathlib import Path
from typing import Any

import polars as pl

from microlink._errors import InputError
from microlink._tables import limits
from microlink._tables.grid import Reading, Sheet, unique_names
from microlink._tables.text import choose_encoding, open_text, undecodable

SURVEY_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.fill_nan(None)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series(column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String)
    return column.cast(pl.String)


def _from_pandas(name: str, column: Any) -> pl.Series:
    try:
        return pl.Series(name, pl.from_pandas(column))
    except (ImportError, TypeError, ValueError):  # no pyarrow, or cells of mixed types
        cells = [None if missing else str(cell) for cell, missing in zip(column, column.isna(), strict=True)]
        return pl.Series(name, cells, pl.String)


def read_frame(name: str, data: Any) -> Sheet:
    warnings: list[str] = []
    if isinstance(data, pl.LazyFrame):
        data = data.collect()
    if type(data).__module__.startswith("pandas") and hasattr(data, "columns"):
        names = unique_names([str(column) for column in data.columns], name, warnings)
        data = pl.DataFrame([_from_pandas(column, data.iloc[:, place]) for place, column in enumerate(names)])
    elif not isinstance(data, pl.DataFrame):
        if not hasattr(data, "__arrow_c_stream__"):
            raise InputError(
                f"Cannot read a {type(data).__name__}. Give a path, a Polars, pandas or Arrow table, or a list."
            )
        data = pl.DataFrame(data)
    columns = [as_text(column) if column.dtype == pl.Object else column for column in data]
    return Sheet(name, pl.DataFrame(columns), {}, warnings)


def read_parquet(path: Path, _: Reading) -> Sheet:
    try:
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        width = len(scan.collect_schema())
        limits.check_columns(path.name, width)
        if scan.select(pl.len()).collect().item() * width > limits.CELLS:
            raise InputError(
                f"{path.name} has more than the limit of {limits.CELLS:,} cells. Keep fewer columns or rows."
            )
        return Sheet(path.name, scan.collect())
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{path.name} cannot be read as Parquet ({error}). Copy or export it again.") from None


class _Number(str):
    """A JSON number, kept as it was written."""


def _json_text(cell: Any, inside: bool = False) -> str | None:
    if isinstance(cell, dict):
        return (
            "{" + ", ".join(f"{_json_text(key, True)}: {_json_text(value, True)}" for key, value in cell.items()) + "}"
        )
    if isinstance(cell, list):
        return "[" + ", ".join(f"{_json_text(value, True)}" for value in cell) + "]"
    if isinstance(cell, _Number) or (isinstance(cell, str) and not inside):
        return cell.encode(errors="replace").decode()
    return None if cell is None and not inside else json.dumps(cell, ensure_ascii=False)


def read_json_lines(path: Path, reading: Reading) -> Sheet:
    warnings: list[str] = []
    encoding = choose_encoding(path, reading.encoding, warnings)
    columns: dict[str, list[str | None]] = {}
    count = number = 0
    try:
        with open_text(path, encoding) as file:
            for number, line in enumerate(file, 1):  # noqa: B007 - the error names the line
                if not line.strip():
                    continue
                record = json.loads(line, parse_float=_Number, parse_int=_Number, parse_constant=_Number)
                if not isinstance(record, dict):
                    raise json.JSONDecodeError("not an object", line, 0)
                for key in record:
                    if key not in columns:
                        columns[key] = [None] * count
                        limits.check_columns(path.name, len(columns))
                for key, cells in columns.items():
                    cells.append(_json_text(record.get(key)))
                count += 1
    except UnicodeError as error:
        raise undecodable(path, encoding, error) from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path.name}, line {number}: {error}. JSON Lines needs one object on each line.") from None
    return Sheet(path.name, pl.DataFrame(columns, dict.fromkeys(columns, pl.String)), {}, warnings)


def read_survey(path: Path, reading: Reading) -> Sheet:
    """Coded answers stay codes, as they are stored."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"Reading {path.name} needs an extra. Install it with: pip install 'microlink[surveys]'"
        ) from None
    read = getattr(pyreadstat, SURVEY_READERS[path.suffix.lower()])
    options = {"encoding": reading.encoding} if reading.encoding and path.suffix.lower() != ".por" else {}
    try:
        frame, _ = read(str(path), output_format="polars", **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Check --encoding, or export it as CSV.") from None
    return Sheet(path.name, frame)
