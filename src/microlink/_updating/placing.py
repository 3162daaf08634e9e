"""The groups of new rows, which no cell holds. A row joins the group of the stored record that it is most like."""

import numpy as np

from microlink._kernels.arrays import row_labels
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import WORDS
from microlink._likelihood.values import EXACT, FAR, Comparer

# The chance that two records of a group show a shared field alike, near or wholly different.
_ALIKE = 0.8
_NEAR = 0.02
_DIFFERENT = 0.15


def evidence_of_one_group(model: BoundModel, shared: list[int], stored: np.ndarray, new: np.ndarray) -> np.ndarray:
    """In nats, for pairs of records. Rarity is that of the stored record's cells, as if its group were unknown."""
    cells, total = model.cells, np.zeros(len(stored))
    for field in shared:
        if cells.form[field] == WORDS:
            total += model.scorer().pair_evidence(stored, new)[:, field]
            continue
        known = np.flatnonzero((cells.codes[stored, field] | cells.codes[new, field]) >= 0)
        theirs, ours = cells.codes[stored[known], field], cells.codes[new[known], field]
        levels = Comparer(model.values).levels(model.comparisons[field], theirs, ours)
        rarity = cells.lift_apart[stored[known], field] * cells.inverse_mass[theirs, np.minimum(levels, FAR - 1)]
        total[known] += np.log(_DIFFERENT + np.select([levels == EXACT, levels < FAR], [_ALIKE, _NEAR]) * rarity)
    return total


def groups_among(codes: np.ndarray, shared: list[int], rarity: np.ndarray) -> np.ndarray:
    """Labels for rows that joined no stored group: those that agree in the most telling of the `shared` fields are one.

    `rarity` is by field. A row that lacks that field goes by the next.
    """
    order = np.array(shared)[np.argsort(-rarity[shared], kind="stable")]
    field = order[np.argmax(codes[:, order] >= 0, axis=1)]
    return row_labels([codes[np.arange(len(codes)), field]])
