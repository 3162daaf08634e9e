"""The pairs of which a run is least sure, as a sheet that can be filled in and given back as answers."""

import numpy as np
import polars as pl

from microlink._review.sheet import question_table
from microlink._run.run import Run
from microlink._system.amounts import SMALL_SAMPLE

_SURE = 0.99


def doubtful_table(run: Run, pairs: pl.DataFrame, ids: np.ndarray) -> pl.DataFrame:
    """`ids` is each row's entity. One pair stands for all that have the same two entities and the same probability."""
    pairs = pairs.select("left_row", "right_row", "probability").filter(pl.col("probability") < _SURE)
    ours, theirs = (ids[pairs[side].to_numpy()] for side in ("left_row", "right_row"))
    pairs = (
        pairs.with_columns(low=np.minimum(ours, theirs), high=np.maximum(ours, theirs))
        .unique(["low", "high", "probability"], keep="first", maintain_order=True)
        .sort((pl.col("probability") - 0.5).abs(), maintain_order=True)
        .head(SMALL_SAMPLE)
    )
    columns = question_table(run, pairs["left_row"].to_numpy(), pairs["right_row"].to_numpy()).get_columns()
    verdict = pl.Series("verdict", np.where(pairs["low"] == pairs["high"], "same", "different").tolist(), pl.String)
    return pl.DataFrame([*columns[:2], pairs["probability"], verdict, *columns[2:]])
