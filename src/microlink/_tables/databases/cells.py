"""Between a database's types and ours.

PostgreSQL and DuckDB give and take every cell as text. A column is typed only if no cell is lost by that, so a NaN or
an infinite date leaves it as text, which the database reads back as what it was.
"""

import json
import re

import polars as pl

from microlink._tables.typed import as_decimals, as_text, cell_text

_WHOLE = r"(?i)u?(tiny|small|big|huge)?int(eger)?$"
_FLOATING = r"(?i)(real|float|double( precision)?)$"
_DECIMAL = r"(?i)(numeric|decimal)(\(.*\))?$"
_TIMESTAMP = r"(?i)timestamp(\(\d\)|_[mn]?s)?( without time zone)?$"
_ZONED = r"(?i)timestamp(\(\d\))? with time zone$"


def is_whole_type(sql_type: str) -> bool:
    return bool(re.match(_WHOLE, sql_type))


def exact_digits(sql_type: str) -> int | None:
    """How many a floating type is sure to keep. None for any other type."""
    if not re.match(_FLOATING, sql_type):
        return None
    return 15 if sql_type.lower().startswith("double") else 6


def is_number_type(sql_type: str) -> bool:
    return any(re.match(pattern, sql_type) for pattern in (_WHOLE, _FLOATING, _DECIMAL))


def _parsed(text: pl.Series, sql_type: str) -> pl.Series:
    if re.match(_WHOLE, sql_type):
        return text.cast(pl.Int64, strict=False)
    if re.match(_FLOATING, sql_type):
        return text.cast(pl.Float64, strict=False)
    if re.match(_DECIMAL, sql_type):
        return as_decimals(text)
    if re.match(_TIMESTAMP, sql_type):
        is_finer = sql_type.upper().endswith("_NS")
        return text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="ns" if is_finer else "us", strict=False)
    if re.match(_ZONED, sql_type):  # it stays text, with its offset in full
        return text.str.replace(r"([+-]\d\d)$", "${1}:00")
    match sql_type.lower():
        case "boolean":
            return text.str.starts_with("t")
        case "date":
            return text.str.to_date("%Y-%m-%d", strict=False)
        case "bytea" | "blob":
            return text.str.strip_prefix("\\x").str.decode("hex", strict=False)
    return text


def from_sql_text(text: pl.Series, sql_type: str) -> pl.Series:
    parsed = _parsed(text, sql_type)
    return parsed if parsed.null_count() == text.null_count() else text


def sql_text(column: pl.Series) -> pl.Series:
    """Lists and structs become JSON."""
    if column.dtype.is_nested():
        cells = [
            None if cell is None else json.dumps(cell, ensure_ascii=False, default=cell_text)
            for cell in column.to_list()
        ]
        return pl.Series(cells, dtype=pl.String)
    return column.alias("").cast(pl.String) if column.dtype.is_float() else as_text(column)


def natural_type(column: pl.Series, kind: str, blob_type: str) -> str:
    """The SQL type for a column that came with none. SQLite has no dates, and would round a decimal."""
    dtype = column.dtype
    if dtype.is_integer() and dtype != pl.UInt64:
        return "BIGINT"
    if dtype.is_float():
        return "DOUBLE PRECISION"
    if dtype in (pl.Boolean, pl.Binary):
        return "BOOLEAN" if dtype == pl.Boolean else blob_type
    if kind == "sqlite":
        return "TEXT"
    if isinstance(dtype, pl.Decimal):
        return f"NUMERIC(38, {dtype.scale})"
    if isinstance(dtype, pl.Datetime):
        return "TIMESTAMP" if dtype.time_zone is None else "TIMESTAMP WITH TIME ZONE"
    return "DATE" if dtype == pl.Date else "JSON" if dtype.is_nested() else "TEXT"
