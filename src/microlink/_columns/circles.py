"""Telling namesakes apart by those whom they appear with.

An author's co-authors and employer change from row to row, so they are no traits to compare. But rows of one name
that share one of them are one person's, and so are the rows that those lead to. Such rows are a *circle*.
"""

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._columns.fold import fold
from microlink._columns.recipe import raw_cells
from microlink._kernels.arrays import neighbourhoods, row_labels
from microlink._system.amounts import A_THIRD
from microlink._tables.filed import Frame


def circles(frame: Frame, varying: list[Field], names: list[Field]) -> np.ndarray:
    """By row, a label for its circle or -1. The `varying` fields are those that differ among the rows of one name."""
    is_named = np.all([field.codes >= 0 for field in names], axis=0)
    labels = np.where(is_named, row_labels([field.codes for field in names]), np.arange(len(is_named)))
    own_words = pl.concat_list([pl.lit(field.cells()) for field in names]).list.join(" ").str.split(" ")
    rows = pl.select(row=pl.int_range(len(labels)), name=pl.Series(labels), own=own_words)
    left, right = [], []
    for field in varying:
        cells = fold(raw_cells(frame, field.recipe).str.replace_all(r"[,|]", ";"), keep=";")
        items = rows.with_columns(item=cells.str.split(";")).filter(pl.Series(field.codes >= 0)).explode("item")
        items = items.with_columns(pl.col("item").str.strip_chars()).filter(
            pl.col("item") != "",
            pl.col("own").list.set_difference(pl.col("item").str.split(" ")).list.len() > 0,  # not the name itself
        )
        # An item is of one name, or else a country or a large conference would join everyone.
        items = items.filter(pl.len().over("item", "name") >= A_THIRD * pl.len().over("item"))
        left.append(items["row"].to_numpy())
        right.append(items.select(pl.col("row").min().over("item", "name")).to_series().to_numpy())
    found = neighbourhoods(len(labels), np.concatenate(left), np.concatenate(right), len(labels))
    return np.where(np.bincount(found)[found] > 1, found, -1)
