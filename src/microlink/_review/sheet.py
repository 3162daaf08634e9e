"""Questions as a table, for people who answer in a spreadsheet."""

import numpy as np
import polars as pl

from microlink._run import Run
from microlink._tables.read import spare_name
from microlink._tables.typed import as_text, gathered, whole_if_possible


def shown_columns(run: Run) -> list[str]:
    """Never the truth, which would give the answer away."""
    return [name for name in run.frame.columns if name != run.options.truth]


def question_table(run: Run, left: np.ndarray, right: np.ndarray) -> pl.DataFrame:
    columns = [
        pl.Series("left_row", left),
        pl.Series("right_row", right),
        pl.Series("match", [None] * len(left), pl.String),
    ]
    taken = ["row", "id"]
    for name in sorted(shown_columns(run), key=lambda name: name != run.options.id):
        taken.append("id" if name == run.options.id else spare_name(taken, name))
        for side, rows in (("left", left), ("right", right)):
            columns.append(as_text(whole_if_possible(gathered(run.frame[name], rows))).alias(f"{side}_{taken[-1]}"))
    return pl.DataFrame(columns)
