"""Joining a model to rows. Every likelihood is made here: for a fit, a saved run, an update, a look-up and --model."""

from typing import NamedTuple

import numpy as np

from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Cells
from microlink._likelihood.values import Values
from microlink._model.model import Model


class Frequencies(NamedTuple):
    """How rare each cell is among the rows at hand. `Cells` describes each.

    `_fitting/rarity.py` counts them for a whole table, and `_updating/newcomers.py` lends a run's to a few new rows.
    """

    lift: np.ndarray
    lift_apart: np.ndarray
    inverse_mass: np.ndarray
    curve: np.ndarray
    crowding: np.ndarray


def bind(model: Model, codes: np.ndarray, values: Values, frequencies: Frequencies) -> BoundModel:
    """`codes` and `values` are the rows, as the model's schema encodes them."""
    cells = Cells(
        codes=codes,
        form=np.array([field.form for field in model.fields], np.int32),
        parent=np.array([field.parent for field in model.fields], np.int32),
        tolerance=np.array([field.tolerance for field in model.fields], np.int32),
        strict=np.array([field.strict for field in model.fields], np.int32),
        powers=np.array(model.powers, float),
        lean=np.array([model.lean], float),
        **frequencies._asdict(),
    )
    return BoundModel(cells, values, [recipe.comparison for recipe in model.schema.fields], model.noise)


def frequencies_of(bound: BoundModel) -> Frequencies:
    return Frequencies(*(getattr(bound.cells, name) for name in Frequencies._fields))
