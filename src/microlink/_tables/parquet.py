"""Parquet files, and folders or patterns of them, read in batches."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from microlink._errors import InputError
from microlink._parts import Parts
from microlink._tables import limits
from microlink._tables.filed import batch_rows, batches, collected, held
from microlink._tables.frames import FAILURES, read_frame
from microlink._tables.grid import Sheet
from microlink._tables.stacking import stack

_REFUSALS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)
_PANDAS_OWN = ('"period[', '"interval[', '"timezone": "+', '"timezone": "-')
_NAMED = 8  # files or columns, in a warning
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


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
            table = pyarrow.parquet.ParquetFile(file).read()
    except FAILURES:
        raise InputError(
            f"{path.name} cannot be read as Parquet ({why}). Export it again; for pandas' own types, "
            "install pandas and pyarrow."
        ) from None
    return read_frame(path.name, table)


def read_parquet(path: Path, *, heading_only: bool = False) -> Sheet:
    try:
        with warnings.catch_warnings(action="ignore"):
            scan, rows = _scan(path), rows_in(path)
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
    others = ", ".join(file.name for file in parts.others[:_NAMED]) + ", ..." * (len(parts.others) > _NAMED)
    notes = [f"{name}: what is not Parquet was left out: {others}."] * bool(others)
    for file, lacking in [each for each in zip(below, absent, strict=True) if each[1]][:1]:
        notes.append(f"{name}: {file} has no column {', '.join(lacking[:_NAMED])}; those cells count as missing.")

    def lined_up() -> Iterator[pl.DataFrame]:
        for file in below:
            sheet = read_parquet(parts.base / file)
            notes.extend(sheet.warnings)
            for batch in batches(sheet.cells):
                yield held(stack([Sheet("", heading), _with_partitions(batch, file)])[0])

    return Sheet(name, collected(lined_up()), {"files": len(below)}, notes)
