"""Scoring any tool's labels against the truth."""

from typing import Any

import numpy as np

from microlink._api.reading import Flags
from microlink._columns.column import label_codes
from microlink._options.declaring import FILE
from microlink._posterior.evaluation import score_labels
from microlink._system.errors import InputError, warn_of
from microlink._tables.read import find_column, read_table


def evaluate(data: Any, *, truth: str, predicted: str | None = None, **reading: Any) -> dict[str, float]:
    """Pairwise and B-cubed scores, FNR, FDR and the entity count's error, as fractions.

    Args:
        data: A path or a table with both columns of labels, from any tool.
        truth: The column of true labels. A row with none is left out.
        predicted: The column to score; by default `entity_id`. A row with no label is an entity of its own.
        **reading: How to read it: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table` or `query`,
            as in `resolve`.

    >>> scores = microlink.evaluate(pl.DataFrame({"true": [1, 1, 1], "entity_id": [5, 5, 6]}), truth="true")
    >>> scores["precision"], round(scores["recall"], 2)
    (1.0, 0.33)
    """
    flags = Flags(reading, FILE)
    table = read_table(flags.inputs(data), flags.reading)
    warn_of(table.warnings)
    frame = table.frame
    ours = max(
        (name for name in frame.columns if name.replace("microlink_", "") == "entity_id"), key=len, default="entity_id"
    )
    names = [find_column(frame.columns, name) for name in (truth, predicted or ours)]
    if names[0] == names[1]:
        raise InputError(
            f"Column {names[0]!r} would be scored against itself. Name the labels to score with --predicted."
        )
    real, found = (label_codes(frame[name]) for name in names)
    if not (real >= 0).any():
        raise InputError(f"Column {truth!r} is empty in every row. Name the column of true labels with --truth.")
    found = np.where(found >= 0, found, found.max() + np.cumsum(found < 0))
    return score_labels(found[real >= 0], real[real >= 0])
