"""The left rows with their partners' columns, as the kind of table that was given."""

from typing import Any

import numpy as np
import polars as pl

from microlink._tables.filed import Frame, gathered, in_memory, take_rows
from microlink._tables.frames import is_pandas, pandas_columns
from microlink._tables.read import spare_name


def _added_names(ours: list[Any], theirs: list[Any]) -> list[Any]:
    """Our two, and then the right's, with _right after each that clashes."""
    taken = list(map(str, ours))
    names: list[Any] = [spare_name(taken, "right_row"), spare_name(taken, "probability")]
    for place, name in enumerate(theirs):
        others = {str(each).casefold() for each in [*taken, *names]}
        if str(name).casefold() in others:
            others |= {str(each).casefold() for each in theirs[place:]}
            while str(name).casefold() in others:
                name = f"{name}_right"
        names.append(name)
    return names


def _partners_cells(right: Frame, rows: np.ndarray) -> list[pl.Series]:
    found = rows >= 0
    places = pl.Series(np.cumsum(found) - 1).scatter(np.flatnonzero(~found), None)
    return [gathered(column, places) for column in take_rows(right, rows[found])]


def _our_columns(rows: np.ndarray, probability: np.ndarray) -> list[pl.Series]:
    return [pl.Series(rows, dtype=pl.Int64).replace(-1, None), pl.Series(probability).fill_nan(None)]


def _joined_frame(left: Frame, right: Frame, rows: np.ndarray, probability: np.ndarray) -> pl.DataFrame:
    """`rows` is by left row: its partner, or -1."""
    added = _our_columns(rows, probability) + _partners_cells(right, rows)
    return in_memory(left).hstack(list(map(pl.Series.alias, added, _added_names(left.columns, right.columns))))


def _with_gaps(column: Any, rows: np.ndarray) -> Any:
    """Of a pandas column. A gap would turn whole numbers into floats, so those become the kind that can have one."""
    needs_room = (rows < 0).any() and isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub"
    return (column.convert_dtypes() if needs_room else column).array.take(rows, allow_fill=True)


def _joined_pandas(left: Any, right: Any, cells: Frame, rows: np.ndarray, probability: np.ndarray) -> Any:
    import pandas as pd

    left = pd.DataFrame(left)
    if is_pandas(right):
        names, columns = pandas_columns(right)
        theirs = [_with_gaps(column, rows) for column in columns]
    else:
        names, theirs = cells.columns, [pd.array(column.to_list()) for column in _partners_cells(cells, rows)]
    joined = left.copy()
    added = [pd.arrays.IntegerArray(rows.astype(np.int64), rows < 0), probability, *theirs]
    for name, column in zip(_added_names([*left.columns, *left.index.names], names), added, strict=True):
        # With its type stated, pandas does not take a column of objects for another kind.
        is_of_objects = isinstance(column, pd.arrays.NumpyExtensionArray) and column.dtype.numpy_dtype.kind == "O"
        joined.insert(joined.shape[1], name, pd.Series(column, left.index, object) if is_of_objects else column)
    return joined


def joined_like(
    given: tuple[Any, Any], cells: tuple[Frame, Frame], rows: np.ndarray, probability: np.ndarray, is_inner: bool
) -> Any:
    """pandas or Arrow if the left table was `given` so, and else Polars."""
    (left, right), kept = given, np.flatnonzero(rows >= 0)
    if is_pandas(left):
        joined = _joined_pandas(left, right, cells[1], rows, probability)
        return joined.iloc[kept] if is_inner else joined
    joined = _joined_frame(*cells, rows, probability)
    if not hasattr(left, "append_column"):
        return take_rows(joined, kept) if is_inner else joined
    added = pl.DataFrame(joined.get_columns()[cells[0].width :]).to_arrow()
    for name, column in zip(added.column_names, added.columns, strict=True):
        left = left.append_column(name, column)
    return left.take(kept) if is_inner else left
