"""Scoring any tool's labels against the truth."""

from typing import Any

import numpy as np

from microlink._api.entry import as_inputs
from microlink._columns.column import label_codes
from microlink._errors import InputError
from microlink._posterior.evaluation import score_labels
from microlink._tables.grid import Reading
from microlink._tables.read import find_column, read_table


def evaluate(data: Any, *, truth: str, predicted: str = "entity_id") -> dict[str, float]:
    """Pairwise and B-cubed scores, FNR, FDR and the entity count's error, as fractions.

    `data` is a path or a table with both columns. A row with no true label is left out, and a row
    with no predicted label counts as an entity of its own.
    """
    frame = read_table(as_inputs(data), Reading()).frame
    real, found = (label_codes(frame[find_column(frame.columns, name)]) for name in (truth, predicted))
    if not (real >= 0).any():
        raise InputError(f"Column {truth!r} is empty in every row. Name the column of true labels with --truth.")
    found = np.where(found >= 0, found, found.max() + np.cumsum(found < 0))
    return score_labels(found[real >= 0], real[real >= 0])
