"""How rare the cells of a few new rows are. To count the whole table again would take long, so they borrow."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._kernels.arrays import distinct, inverse_of, leaders_of
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import WORDS, Cells
from microlink._likelihood.values import EXACT, Values, join_values
from microlink._model.binding import Frequencies, bind
from microlink._model.model import Model

_JUDGED = 2000  # records; likely partners are neighbours, so the leading ones keep families whole


class Newcomers(NamedTuple):
    codes: np.ndarray  # row x field; a value that the run has not seen is numbered after all of the run's
    values: Values  # of those values, field by field
    inverse_mass: np.ndarray
    crowding: np.ndarray
    words: list[pl.Series]
    usual: list[float]  # from `usual_agreements`


def _new_lifts(lifts: np.ndarray, codes: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    """For the `codes` past the stored `lifts`: the least lift of the same cell in the same context, or NaN."""
    new = slice(len(lifts), None)
    alike = np.flatnonzero(np.isin(codes[: len(lifts)], codes[new]) & np.isin(contexts[: len(lifts)], contexts[new]))
    codes, contexts = (np.append(each[alike], each[new]) for each in (codes, contexts))
    same = leaders_of((codes.astype(np.int64) + 1) << 32 | contexts + 1)
    least = np.full(len(same), np.nan, np.float32)
    np.fmin.at(least, same[: len(alike)], lifts[alike])
    return least[same[len(alike) :]]


def _usual_agreement(cells: Cells, field: int) -> float:
    """The most that a rare value is usually worth to two records under one parent."""
    codes, lift = cells.codes[:_JUDGED, field], cells.lift[:_JUDGED, field]
    keys = (codes.astype(np.int64) << 32) + cells.codes[:_JUDGED, cells.parent[field]]
    labels = leaders_of(keys)
    shared = (np.bincount(labels)[labels] > 1) & (codes >= 0)
    return float(np.quantile(lift[shared] * cells.inverse_mass[codes[shared], EXACT], 0.9)) if shared.any() else np.inf


def usual_agreements(cells: Cells) -> list[float]:
    """By field."""
    return [_usual_agreement(cells, field) if parent >= 0 else np.inf for field, parent in enumerate(cells.parent)]


def _values_in(codes: np.ndarray, count: int) -> np.ndarray:
    """In rising order, in a time that follows the cells or the `count` of all values, whichever are fewer."""
    if codes.size < count:
        return distinct(codes[codes >= 0])
    is_used = np.zeros(count + 1, bool)
    for column in codes.T:
        is_used[column] = True
    return np.flatnonzero(is_used[:-1])


def bind_newcomers(
    model: Model, stored: BoundModel, records: np.ndarray, newcomers: Newcomers, order: np.ndarray | None = None
) -> tuple[BoundModel, np.ndarray]:
    """The model of these records and then the new ones, with no other value. Also each value's number before.

    Values keep their order, or follow `order`. A new cell has the lift of the same cell under the same parent. If there
    is none, it is worth no more than agreements under a parent usually are, or a new family would pass for one person.
    """
    cells, known = stored.cells, len(stored.values.alphabet)
    codes = np.concatenate([cells.codes.take(records, axis=0), newcomers.codes])
    used = _values_in(codes, known + len(newcomers.inverse_mass))
    old, new = used[used < known], used[used >= known] - known
    values = join_values([stored.values.take(old), newcomers.values.take(new)])
    masses, arranged = np.concatenate([cells.inverse_mass[old], newcomers.inverse_mass[new]]), np.arange(len(used))
    crowding = np.concatenate([cells.crowding[old], newcomers.crowding[new]])
    if order is not None:
        arranged = np.argsort(order[used], kind="stable")
        values, masses, crowding = values.take(arranged), masses[arranged], crowding[arranged]
    renumbered = np.empty(known + len(newcomers.inverse_mass) + 1, np.int32)  # which costs only where it is touched
    renumbered[used], renumbered[-1] = inverse_of(arranged), -1
    for column in codes.T:
        column[:] = renumbered[column]
    lift, lift_apart = np.ones((2, *codes.shape), np.float32)
    lift[: len(records)], lift_apart[: len(records)] = cells.lift.take(records, 0), cells.lift_apart.take(records, 0)
    for field in np.flatnonzero(cells.form < WORDS).tolist():
        parent, value, later = cells.parent[field], codes[:, field], slice(len(records), None)
        found = _new_lifts(
            lift[: len(records), field], value, codes[:, parent] if parent >= 0 else np.zeros_like(value)
        )
        unseen = np.minimum(newcomers.usual[field] / np.append(masses[:, EXACT], 1)[value[later]], 1)
        lift[later, field] = lift_apart[later, field] = np.where(np.isnan(found), unseen, found)
        if not np.array_equal(cells.lift[:_JUDGED, field], cells.lift_apart[:_JUDGED, field]):
            lift_apart[later, field] = np.nan_to_num(
                _new_lifts(lift_apart[: len(records), field], value, np.zeros_like(value)), nan=1
            )
    return bind(model, codes, values, Frequencies(lift, lift_apart, masses, cells.curve, crowding)), used[arranged]
