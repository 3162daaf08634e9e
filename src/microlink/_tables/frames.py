"""Polars, pandas and Arrow tables. A type that Polars cannot carry to every output becomes text."""

import contextlib
import io
import zoneinfo
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables import limits
from microlink._tables.sheet import Sheet, unique_names
from microlink._tables.typed import as_text, encodable, text_column

FAILURES = (Exception, pl.exceptions.PanicException)  # each library has its own ways to refuse a type
_PLAIN_OBJECTS = ("string", "boolean", "integer", "floating", "date", "time", "bytes")  # as pandas infers them


@contextlib.contextmanager
def _naming(table: str, column: str) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:120]
        raise InputError(
            f"Column {column!r} of {table} has a type or value that cannot be read ({cause}). Convert it to text, "
            "or drop it."
        ) from None


def _has_empty_struct(dtype: Any) -> bool:
    if isinstance(dtype, pl.Struct):
        return not dtype.fields or any(_has_empty_struct(field.dtype) for field in dtype.fields)
    return isinstance(dtype, pl.List | pl.Array) and _has_empty_struct(dtype.inner)


def _carried(column: pl.Series) -> pl.Series:
    """The column, or its text if it could not be stored. Raises if it cannot be shown either."""
    dtype = column.dtype
    if isinstance(dtype, pl.BaseExtension):
        return _carried(column.alias("").ext.storage().alias(column.name))
    if dtype.is_numeric() and dtype.base_type() not in (pl.Int128, pl.UInt128) or dtype in (pl.String, pl.Boolean):
        return column
    text = as_text(column).alias(column.name)
    if dtype in (pl.Object, pl.Null, pl.Int128, pl.UInt128) or _has_empty_struct(dtype):
        return text
    try:
        column.head(1).alias("cell").to_frame().write_parquet(io.BytesIO())
    except FAILURES:
        return text
    return column


def _is_named_zone(zone: Any) -> bool:
    return zone is None or str(zone) == "UTC" or str(zone) in zoneinfo.available_timezones()


def _from_pandas(name: str, column: Any) -> pl.Series:
    import pandas as pd

    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(name, column.array.__arrow_array__())
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.inferred_type != "string":
        return _from_pandas(name, column.astype(object))
    if isinstance(column.array, pd.arrays.IntegerArray | pd.arrays.FloatingArray | pd.arrays.BooleanArray):
        values = pl.Series(column.to_numpy(dtype.numpy_dtype, na_value=0))  # Polars would need pyarrow
        return values.set(pl.Series(column.isna().to_numpy()), None).alias(name)
    if dtype == object or isinstance(dtype, pd.SparseDtype):  # noqa: E721
        is_plain = dtype == object and pd.api.types.infer_dtype(column) in _PLAIN_OBJECTS  # noqa: E721
    else:
        is_odd = isinstance(dtype, pd.PeriodDtype | pd.IntervalDtype) or dtype.kind == "c"
        is_plain = not is_odd and _is_named_zone(getattr(dtype, "tz", None))
    if is_plain:
        with contextlib.suppress(*FAILURES):  # no pyarrow, a huge integer, a lone surrogate
            return _carried(pl.Series(name, pl.from_pandas(column.rename(None))))
    return text_column(name, (None if missing else cell for cell, missing in zip(column, column.isna(), strict=True)))


def _from_arrow(name: str, column: Any) -> pl.Series:
    import pyarrow as pa

    kind = column.type
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return _from_pandas(name, column.to_pandas())
    is_foreign = isinstance(kind, pa.BaseExtensionType) or pa.types.is_decimal256(kind) or pa.types.is_union(kind)
    is_foreign = (
        is_foreign or pa.types.is_interval(kind) or pa.types.is_run_end_encoded(kind) or "list_view" in str(kind)
    )
    if not is_foreign and _is_named_zone(getattr(kind, "tz", None)):
        with contextlib.suppress(*FAILURES):
            return _carried(pl.DataFrame(pa.table({"cell": column})).to_series().alias(name))
    return text_column(name, column.to_pylist())


def is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc") and hasattr(data, "index")


def pandas_columns(data: Any) -> tuple[list[Any], list[Any]]:
    """A named index is data. A Series is a table of one column."""
    frame = data if hasattr(data, "columns") else data.to_frame("value" if data.name is None else data.name)
    levels = [
        place
        for place, name in enumerate(frame.index.names)
        if name is not None and not _repeats_a_column(frame, place)
    ]
    columns = [frame.index.get_level_values(place).to_series() for place in levels] + [
        frame.iloc[:, place] for place in range(frame.shape[1])
    ]
    return [frame.index.names[place] for place in levels] + list(frame.columns), columns


def _repeats_a_column(frame: Any, level: int) -> bool:
    name, values = frame.index.names[level], frame.index.get_level_values(level)
    return any(
        other == name and list(map(str, frame.iloc[:, place])) == list(map(str, values))
        for place, other in enumerate(frame.columns)
    )


def _sheet(table: str, headings: list[Any], columns: list[Any], convert: Callable[[str, Any], pl.Series]) -> Sheet:
    limits.check_columns(table, len(columns))
    warnings: list[str] = []
    converted = []
    for name, column in zip(
        unique_names([encodable(str(name)) for name in headings], table, warnings, strip=False), columns, strict=True
    ):
        with _naming(table, name):
            converted.append(convert(name, column))
    return Sheet(table, pl.DataFrame(converted), {}, warnings)


def read_frame(name: str, data: Any) -> Sheet:
    library = type(data).__module__.split(".")[0]
    if is_pandas(data):
        return _sheet(name, *pandas_columns(data), _from_pandas)
    if library == "pyarrow" and hasattr(data, "schema"):
        table = data.read_all() if hasattr(data, "read_all") else data
        return _sheet(name, table.schema.names, table.columns, _from_arrow)
    if not isinstance(data, pl.DataFrame | pl.LazyFrame | pl.Series) and not hasattr(data, "__arrow_c_stream__"):
        raise InputError(
            f"Cannot read a {type(data).__name__}. Give a path, a Polars, pandas or Arrow table, or a list."
        )
    try:
        frame = (
            data.collect()
            if isinstance(data, pl.LazyFrame)
            else data
            if isinstance(data, pl.DataFrame)
            else pl.DataFrame(data)
        )
    except FAILURES as error:
        raise InputError(
            f"{name} cannot be turned into a table ({error}). Give a Polars, pandas or Arrow table."
        ) from None
    return _sheet(name, frame.columns, frame.get_columns(), lambda heading, column: _carried(column.alias(heading)))
