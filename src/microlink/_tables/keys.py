"""Finding rows by the user's own ids."""

import numpy as np
import polars as pl

from microlink._errors import InputError
from microlink._tables.typed import as_text, whole_if_possible


def key_text(ids: pl.Series) -> pl.Series:
    """Ids as text. One that a float column spells 5001.0 is 5001."""
    return as_text(whole_if_possible(ids)).str.strip_chars().replace("", None)


def _as_a_spreadsheet_saves(text: pl.Series) -> pl.Series:
    return text.str.strip_prefix("'").str.replace(r"^0*(\d+?)(\.0)?$", "$1")


def rows_with_ids(ids: pl.Series, wanted: pl.Series, name: str, hints: np.ndarray | None = None) -> np.ndarray:
    """The one row that has each wanted id. Where a hinted row has it, that is the one."""
    ours, theirs = key_text(ids), key_text(wanted)
    found = np.full(len(wanted), -1)
    if hints is not None:
        hinted = np.minimum(hints, len(ids) - 1)
        agrees = _as_a_spreadsheet_saves(ours.gather(hinted)) == _as_a_spreadsheet_saves(theirs)
        found = np.where(
            (agrees | (ours.gather(hinted).is_null() & theirs.is_null())).fill_null(False).to_numpy(), hinted, -1
        )
    for spelt in (lambda text: text, _as_a_spreadsheet_saves):
        if (found < 0).any():
            rows = spelt(ours).to_frame("id").with_row_index().group_by("id").agg(pl.col("index").min(), pl.len())
            met = spelt(theirs).to_frame("id").join(rows, on="id", how="left", maintain_order="left")
            for place in np.flatnonzero((found < 0) & (met["len"].fill_null(0).to_numpy() > 1)).tolist():
                raise InputError(
                    f"{name}: {met['len'][place]} records have {ids.name} {theirs[place]!r}. Give row numbers instead."
                )
            found = np.where(found < 0, met["index"].cast(pl.Int64).fill_null(-1).to_numpy(), found)
    for place in np.flatnonzero(found < 0).tolist():
        raise InputError(f"{name}: no record has {ids.name} {theirs[place]!r}. Check it, or give row numbers.")
    return found
