"""New cells in the types that a run's columns have, so that one CSV file does not turn them into text."""

import ast
import contextlib
from typing import Any

import polars as pl

from microlink._columns.dates import DateStyle, parse_dates, with_serial_days
from microlink._run.run import Run
from microlink._tables.filed import Frame, in_memory, with_columns, with_rows
from microlink._tables.sheet import Sheet
from microlink._tables.stacking import stack
from microlink._tables.typed import as_decimals, as_text, in_plain_digits, whole_if_possible
from microlink._updating.arrivals import Arrival

_NO_VALUE = ["", "na", "nan", "null", "\\n"]  # as R, pandas and databases write a gap
_TRUTHS = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}
_TIME_OF_DAY = r"\d:\d\d"
_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"


def _dates(text: pl.Series, name: str, order: str | None) -> pl.Series:
    """The stored dates stand first as another file, so that an order which is in doubt is asked for."""
    text = text.str.replace(_MIDNIGHT, "")
    both = pl.concat([pl.Series(["2000-01-01"]), text])
    files, orders = pl.Series([0] + [1] * len(text)), pl.Series([order or ""] * len(both))
    digits = with_serial_days(parse_dates(both, files, orders, name, DateStyle()), both)[1:]
    return digits.str.to_date("%Y%m%d", strict=False).set(text.str.contains(_TIME_OF_DAY).fill_null(False), None)


def _parsed(text: pl.Series, dtype: Any, name: str, described: dict[str, Any]) -> pl.Series:
    """Null where a cell is not of that type, or would lose something by it."""
    if dtype.is_numeric() and described.get("decimal") != ".":
        # A comma before three digits might part thousands, unless it is said to be the decimal mark.
        places = r"\d+" if described.get("decimal") == "," else r"(?:\d\d?|\d{4,})"
        text = text.str.replace(rf"^(-?\d+),({places})$", "$1.$2")
    if dtype.is_integer():
        return text.str.extract(r"^(-?(?:0|[1-9]\d*))(\.0*)?$").cast(dtype, strict=False)
    if dtype.is_float():
        return text.cast(dtype, strict=False)
    if isinstance(dtype, pl.Decimal):
        return as_decimals(text.str.replace(rf"(\.\d{{{dtype.scale}}})0+$", "$1"), dtype.scale)
    if dtype == pl.Boolean:
        return text.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
    if dtype == pl.Date:
        return _dates(text, name, described.get("date_order"))
    if isinstance(dtype, pl.Datetime):
        iso = text.str.replace(r"^(\d{4}-\d\d-\d\d)$", "$1 00:00:00").str.replace(r"^(\d{4}-\d\d-\d\d)T", "$1 ")
        iso = iso.str.replace(r"( \d\d:\d\d)$", "$1:00").str.replace("Z$", "+00:00")
        pattern = "%Y-%m-%d %H:%M:%S%.f%#z" if dtype.time_zone else "%Y-%m-%d %H:%M:%S%.f"
        times = iso.str.to_datetime(pattern, time_unit=dtype.time_unit, time_zone=dtype.time_zone, strict=False)
        if dtype.time_zone is None and times.null_count() > text.null_count():
            times = times.fill_null(_dates(text, name, described.get("date_order")).cast(dtype))
        return times
    if dtype == pl.Time:
        return text.str.to_time(strict=False)
    if dtype.is_nested() or dtype == pl.Binary:  # as records.csv shows them
        cells = pl.Series([None if cell is None else ast.literal_eval(cell) for cell in text], dtype=dtype)
        return cells if as_text(cells).equals(text) else text.clear(len(text))
    return text.cast(dtype, strict=False)


def _in_type(column: pl.Series, dtype: Any, described: dict[str, Any]) -> pl.Series | None:
    """None if a cell does not fit. `described` is the column's input, with its date order and decimal mark."""
    if column.dtype == dtype:
        return column
    text = as_text(whole_if_possible(column))
    if dtype != pl.String and not isinstance(dtype, pl.Categorical | pl.Enum):
        text = in_plain_digits(text.str.strip_chars())
        text = text.set(text.str.to_lowercase().is_in(_NO_VALUE).fill_null(False), None)
    if text.count() == 0:
        return pl.Series(column.name, dtype=dtype).clear(len(column))
    # Dates whose order is in doubt raise an InputError, which is a ValueError too, and must reach the user.
    failures = () if dtype.is_temporal() else (ValueError, SyntaxError, TypeError)
    with contextlib.suppress(pl.exceptions.PolarsError, *failures):
        parsed = _parsed(text, dtype, column.name, described)
        if parsed.null_count() == text.null_count() and getattr(parsed.dtype, "scale", 0) == getattr(dtype, "scale", 0):
            return parsed.cast(dtype).alias(column.name)
    return None


def stacked_in_stored_types(
    run: Run, arrivals: list[Arrival], frames: list[pl.DataFrame], warnings: list[str]
) -> Frame:
    """The stored rows and then the new. A column keeps its type if every new cell fits it."""
    tables, retyped = [{column.name: column for column in frame} for frame in frames], []
    usual = {name: value for name in ("date_order", "decimal") if (value := getattr(run.options, name))}
    readings = [usual | arrival.described for arrival in arrivals]
    blank = run.frame.slice(0, 0)
    for stored in blank:
        having = [(table, described) for table, described in zip(tables, readings, strict=True) if stored.name in table]
        dtypes = [stored.dtype, pl.Int64()] if stored.dtype.is_integer() else [stored.dtype]
        for dtype in dtypes:
            typed = [_in_type(table[stored.name], dtype, described) for table, described in having]
            fitting = [column for column in typed if column is not None]
            if len(fitting) < len(having):
                continue
            if dtype != stored.dtype:
                if (widened := _in_type(run.frame[stored.name], dtype, {})) is None:
                    continue
                retyped.append(widened)
            for (table, _), column in zip(having, fitting, strict=True):
                table[stored.name] = column
            break
        else:
            warnings.append(
                f"Column {stored.name!r} is now text, since not every new cell fits its type, {stored.dtype}."
            )
    new = [Sheet("", pl.DataFrame(list(table.values()))) for table in tables]
    if not retyped and (rows := in_memory(stack([Sheet("", blank), *new])[0])).schema == blank.schema:
        return with_rows(run.frame, rows)
    return stack([Sheet("", with_columns(run.frame, retyped)), *new])[0]
