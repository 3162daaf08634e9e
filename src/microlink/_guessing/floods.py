"""A first sign of one row that is most of a table. Beside it, every column would look constant and be misread."""

import numpy as np
import polars as pl

from microlink._columns.profile import spread
from microlink._guessing.originals import dwarfs_the_rest
from microlink._system.amounts import ENOUGH, MANY, SAMPLE
from microlink._tables.filed import Frame, gathered
from microlink._tables.typed import as_text


def _flooding_cell(column: pl.Series) -> str | None:
    """In a column that has many others."""
    cells = as_text(gathered(column, spread(len(column), SAMPLE)))
    counted = cells.drop_nulls().rename("cell").value_counts(sort=True)
    is_flooded = counted.height > ENOUGH and dwarfs_the_rest(counted["count"].to_numpy(), len(cells), MANY)[0]
    return counted["cell"][0] if is_flooded else None


def rows_beside_a_flood(frame: Frame, names: list[str]) -> np.ndarray | None:
    """With one row of the flood itself. None if there is no sign of one."""
    flooding = {name: cell for name in names if (cell := _flooding_cell(frame[name])) is not None}
    is_flood = np.full(frame.height, bool(flooding))
    for name, cell in flooding.items():
        is_flood &= as_text(frame[name]).eq_missing(cell).to_numpy()
    return np.delete(np.arange(frame.height), np.flatnonzero(is_flood)[1:]) if is_flood.any() else None
