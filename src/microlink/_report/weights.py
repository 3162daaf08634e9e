"""Each field's comparison levels with their m, u and bits, as Fellegi and Sunter have them.

They are counted, field by field, on pairs within the point estimate's entities and on pairs between them. The model's
own m-probabilities would mislead: where a parent all but fixes a value, a copy and a fresh draw look alike.
"""

from typing import Any

import numpy as np
import polars as pl

from microlink._columns.known import first_values
from microlink._columns.profile import spread
from microlink._kernels.arrays import scattered
from microlink._kernels.random import generator
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import LIKENESS_STEPS, WORDS
from microlink._likelihood.values import Comparer
from microlink._model.as_json import level_names
from microlink._posterior.agreement import pairs_between_entities
from microlink._posterior.frames import Entities
from microlink._run.run import Run
from microlink._system.open_file import drop_mapped_pages

Pairs = tuple[np.ndarray, np.ndarray]

_MOST_PAIRS = 20_000  # of each kind, which give a share to under a hundredth
_BANDS = np.array([0.9, 0.8, 0.7, 0.6, 0.5, 0.4])  # of likeness, which stand for the levels of a bag of words
_UNSEEN = 0.5  # pairs that are added to each level, so that none is empty
_COLUMNS: dict[str, Any] = {
    "field": pl.String,
    "level": pl.String,
    "m": pl.Float64,
    "u": pl.Float64,
    "bits": pl.Float64,
}


def _pairs_within(entities: Entities) -> Pairs:
    """Each record with another of its entity. Neighbours in a sorted table would agree too readily."""
    linked = entities.some_linked()
    linked = linked[np.lexsort((scattered(linked), entities.number[linked]))]
    places = np.flatnonzero(np.diff(entities.number[linked]) == 0)
    places = places[spread(len(places), _MOST_PAIRS)]
    return linked[places], linked[places + 1]


def _pairs_between(entities: Entities) -> Pairs:
    n = len(entities.number)
    if n * (n - 1) // 2 <= _MOST_PAIRS:
        left, right = np.triu_indices(n, 1)
    else:
        left, right = generator("weights").integers(n, size=(2, _MOST_PAIRS))
    apart = entities.number[left] != entities.number[right]
    return left[apart], right[apart]


def _counts(bound: BoundModel, field: int, levels: int, pairs: Pairs) -> np.ndarray:
    """By level, and last of the pairs that are in none."""
    ours, theirs = (bound.codes[side, field] for side in pairs)
    known = (ours | theirs) >= 0
    found = Comparer(bound.values).levels(bound.comparisons[field], ours[known], theirs[known])
    if bound.cells.form[field] == WORDS:
        found = np.searchsorted(np.round((1 - _BANDS) * LIKENESS_STEPS), found)
    drop_mapped_pages()  # these values lie all over the field's
    return np.bincount(np.minimum(found, levels), minlength=levels + 1) + _UNSEEN


def weights_table(run: Run, entities: Entities) -> pl.DataFrame:
    bound, schema = run.bound, run.schema
    # These are counted in full, since a sample would seldom show two strangers with one rare value.
    strangers = pairs_between_entities(bound.codes, first_values(run.vocabulary), entities.members)
    within, between, rows = _pairs_within(entities), _pairs_between(entities), []
    for field, recipe in enumerate(schema.fields):
        names = [f"at least {band:.0%} alike" for band in _BANDS] if recipe.is_bag else level_names(recipe)
        m, u = (_counts(bound, field, len(names), pairs) for pairs in (within, between))
        m, u = m / m.sum(), u / u.sum()
        if not recipe.is_bag:
            same = (strangers[field][0] + _UNSEEN) / (strangers[field][1] + 2 * _UNSEEN)
            u = np.append(same, u[1:] / u[1:].sum() * (1 - same))
        bits = np.log2(m / u)
        rows += [(recipe.name, *level) for level in zip([*names, "different"], m, u, bits, strict=True)]
    return pl.DataFrame(rows, _COLUMNS, orient="row")
