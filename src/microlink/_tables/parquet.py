"""Parquet files, and folders or patterns of them, read in batches."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from microlink._system.errors import InputError
from microlink._system.parts import Parts
from microlink._tables import limits
from microlink._tables.filed import batch_rows, batches, collected, in_memory
from microlink._tables.frames import FAILURES, read_frame
from microlink._tables.sheet import Sheet
from microlink._tables.stacking import stack

_REFUSALS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
_PANDAS_OWN = ('"period[', '"interval[', '"timezone": "+', '"timezone": "-')
_NAMED = 8  # files or columns, in a warning
_MANAGED_TABLES = {"Delta Lake": "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def _scan(path: Path, schema: dict[str, Any] | None = None) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False, schema=schema)


def _scan_with_far_dates(path: Path) -> pl.LazyFrame:
    """Spark's INT96 times would be read in nanoseconds, which end in 2262. Polars lets only them be read otherwise."""
    schema: dict[str, Any] = dict(_scan(path).collect_schema())
    for place, (name, dtype) in enumerate(schema.items()):
        if dtype == pl.Datetime("ns"):
            wider = schema | {name: pl.Datetime("us", dtype.time_zone)}
            with contextlib.suppress(pl.exceptions.SchemaError):
                _scan(path, wider).select(pl.nth(place)).head(1).collect()
                schema = wider
    return _scan(path, schema)


def _refuse_managed_tables(path: Path) -> None:
    """Their folders keep superseded and deleted rows, and only their logs tell which."""
    for folder in path.resolve().parents:
        for kind, mark in _MANAGED_TABLES.items():
            with contextlib.suppress(OSError):
                if any(folder.glob(mark)):
                    raise InputError(
                        f"{folder} is a table of {kind}, whose Parquet files also hold replaced and deleted rows. "
                        "Export the table to plain Parquet, or read it into a frame with its own library."
                    )


def rows_in(path: Path) -> int:
    """From the file's footer; 0 if that cannot be read."""
    with contextlib.suppress(*_REFUSALS), warnings.catch_warnings(action="ignore"):
        return int(_scan(path).select(pl.len()).collect().item())
    return 0


def _read_with_arrow(path: Path, why: object) -> Sheet:
    """For the types that pandas adds to Parquet, and those that Polars lacks."""
    try:
        import pyarrow.parquet

        with contextlib.suppress(ImportError):
            import pandas.core.arrays.arrow.extension_types  # noqa: F401 - which makes Period and Interval known
        with path.open("rb") as file:
            table = pyarrow.parquet.ParquetFile(file, coerce_int96_timestamp_unit="us").read()
    except FAILURES:
        raise InputError(
            f"{path.name} cannot be read as Parquet ({why}). Export it again; for pandas' own types, "
            "install pandas and pyarrow."
        ) from None
    return read_frame(path.name, table)


def read_parquet(path: Path, *, heading_only: bool = False) -> Sheet:
    _refuse_managed_tables(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            scan, rows = _scan_with_far_dates(path), rows_in(path)
            width = len(scan.collect_schema())
            limits.check_columns(path.name, width)
            if rows * width > limits.CELLS:
                raise InputError(
                    f"{path.name} has more than the limit of {limits.CELLS:,} cells. Keep fewer columns or rows."
                )
            if any(kind in pl.read_parquet_metadata(path).get("pandas", "") for kind in _PANDAS_OWN):
                return _read_with_arrow(path, "it has a column of periods, intervals or times with a fixed offset")
            if heading_only or rows <= batch_rows(width):
                return read_frame(path.name, (scan.head(0) if heading_only else scan).collect())
            sheet, parts = (
                read_frame(path.name, scan.head(0).collect()),
                scan.collect_batches(chunk_size=batch_rows(width)),
            )
            sheet.cells = collected(read_frame(path.name, part).frame for part in parts)
            return sheet
    except _REFUSALS as error:
        return _read_with_arrow(path, error)


def _with_partitions(batch: pl.DataFrame, below: Path) -> Sheet:
    """A folder named year=2020 gives the rows in it that cell."""
    folders = [folder.partition("=") for folder in below.parent.parts]
    stated = {unquote(name): unquote(cell) for name, sign, cell in folders if name and sign}
    columns = [
        pl.repeat(None if cell == _NO_PARTITION else cell, batch.height, dtype=pl.String, eager=True).alias(name)
        for name, cell in stated.items()
        if name not in batch.columns
    ]
    return Sheet("", batch.hstack(columns))


def read_parts(path: Path, parts: Parts) -> Sheet:
    """As one table. Columns are lined up as those of several inputs are."""
    name = path.resolve().name if path.is_dir() else path.name
    if not parts.files:
        raise InputError(
            f"{path} holds no Parquet file, and only those can be read as one table. Name each file that is an input."
        )
    below = [file.relative_to(parts.base) for file in parts.files]
    headings = [
        _with_partitions(read_parquet(parts.base / file, heading_only=True).cells.slice(0, 0), file) for file in below
    ]
    heading, absent = stack(headings)
    others = ", ".join(file.name for file in parts.others[:_NAMED]) + (", ..." if len(parts.others) > _NAMED else "")
    notes = [f"{name}: what is not Parquet was left out: {others}."] if others else []
    if any(absent):
        file, lacking = next(each for each in zip(below, absent, strict=True) if each[1])
        notes.append(f"{name}: {file} has no column {', '.join(lacking[:_NAMED])}; those cells count as missing.")

    def lined_up() -> Iterator[pl.DataFrame]:
        for file in below:
            sheet = read_parquet(parts.base / file)
            notes.extend(sheet.warnings)
            for batch in batches(sheet.cells):
                yield in_memory(stack([Sheet("", heading), _with_partitions(batch, file)])[0])

    return Sheet(name, collected(lined_up()), {"files": len(below)}, notes)
