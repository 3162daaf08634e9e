"""How rare the cells of a few new rows are. To count the whole table again would take long, so they borrow."""

from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._kernels.arrays import distinct_below, leaders_of
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import WORDS, Cells
from microlink._likelihood.values import EXACT, Values, join_values
from microlink._model.binding import Frequencies, bind
from microlink._model.model import Model
from microlink._system.amounts import AT_ONCE
from microlink._system.open_file import drop_mapped_pages
from microlink._tasks.threads import IN_TURN, Threads

_JUDGED = 2000  # records; likely partners are neighbours, so the leading ones keep families whole


class Newcomers(NamedTuple):
    codes: np.ndarray  # row x field; a value that the run has not seen is numbered after all of the run's
    values: Values  # of those values, field by field
    inverse_mass: np.ndarray
    crowding: np.ndarray
    words: list[pl.Series]
    usual: list[float]  # from `usual_agreements`


def _least_by_value(lifts: np.ndarray, codes: np.ndarray, asked: np.ndarray, values: int) -> np.ndarray:
    """For each of the `asked` codes: the least of the `lifts` of that value, or infinity."""
    least = np.full(values + 1, np.inf, np.float32)
    for start in range(0, len(lifts), AT_ONCE):
        np.minimum.at(least, codes[start : start + AT_ONCE].astype(np.intp), lifts[start : start + AT_ONCE].copy())
    return least[asked]


def _least_under_a_parent(lifts: np.ndarray, codes: np.ndarray, parents: np.ndarray, values: int) -> np.ndarray:
    """For the `codes` past the stored `lifts`: the least lift of the same value under the same parent, or infinity."""
    new, is_new = slice(len(lifts), None), np.zeros(values + 1, bool)
    is_new[codes[new]] = is_new[parents[new]] = True
    alike = np.flatnonzero(is_new[codes[: len(lifts)]])
    alike = alike[is_new[parents[alike]]]
    codes, parents = (np.append(each[alike], each[new]) for each in (codes, parents))
    same = leaders_of((codes.astype(np.int64) + 1) << 32 | parents + 1)
    return _least_by_value(lifts[alike], same[: len(alike)], same[len(alike) :], len(same))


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


def _taken(values: Values, used: np.ndarray) -> Values:
    """Unless rows have gone, an update uses all of a field's values, one after another."""
    return values.between(used[0], used[-1] + 1) if (np.diff(used) == 1).all() else values.take(used)


def _with_room(array: np.ndarray, rows: np.ndarray, more: int) -> np.ndarray:
    """Those rows, and then so many of ones. A few are copied at a time, since a large table would not fit twice."""
    taken = np.empty((len(rows) + more, *array.shape[1:]), array.dtype)
    for start in range(0, len(rows), AT_ONCE):
        taken[start : min(start + AT_ONCE, len(rows))] = array.take(rows[start : start + AT_ONCE], 0)
    taken[len(rows) :] = 1
    if len(rows) > AT_ONCE:
        drop_mapped_pages()
    return taken


def _lend_lifts(cells: Cells, field: int, stored: int, usual: float, is_by_group: bool) -> None:
    """Fill in those of the records past the `stored` ones. In some fields, a lift depends on the record's group."""
    later, values = slice(stored, None), len(cells.inverse_mass)
    parent, value, lifts = cells.parent[field], cells.codes[:, field], cells.lift[:stored, field]
    if parent >= 0:
        found = _least_under_a_parent(lifts, value, cells.codes[:, parent], values)
    else:
        found = _least_by_value(lifts, value[:stored], value[later], values)
    masses, is_given = np.ones(len(found)), value[later] >= 0
    masses[is_given] = cells.inverse_mass[value[later][is_given], EXACT]
    found = np.where(np.isinf(found), np.minimum(usual / masses, 1), found)
    cells.lift[later, field] = cells.lift_apart[later, field] = found
    if is_by_group:
        found = _least_by_value(cells.lift_apart[:stored, field], value[:stored], value[later], values)
        cells.lift_apart[later, field] = np.where(np.isinf(found), 1, found)


def _joined_values(stored: Values, new: Values, used: np.ndarray) -> Values:
    """New values are numbered after the stored ones."""
    known = len(stored.alphabet)
    breaks = np.flatnonzero(np.diff(used >= known)) + 1
    stretches = np.split(used, breaks) if len(used) else []
    return join_values([_taken(stored, each) if each[0] < known else new.take(each - known) for each in stretches])


def _joined_rows(stored: np.ndarray, new: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The same for an array by value."""
    is_new = used >= len(stored)
    if is_new.all():
        return new[used - len(stored)]
    joined = _with_room(stored, np.where(is_new, used[np.argmin(is_new)], used), 0)
    joined[is_new] = new[used[is_new] - len(stored)]
    return joined


def bind_newcomers(
    model: Model,
    stored: BoundModel,
    records: np.ndarray,
    newcomers: Newcomers,
    order: np.ndarray | None = None,
    executor: Threads = IN_TURN,
) -> tuple[BoundModel, np.ndarray]:
    """The model of these records and then the new ones, with no other value. Also each value's number before.

    Values keep their order, or follow `order`. A new cell has the lift of the same cell under the same parent. If there
    is none, it is worth no more than agreements under a parent usually are, or a new family would pass for one person.
    """
    cells, more, count = stored.cells, len(newcomers.codes), len(stored.values.alphabet) + len(newcomers.inverse_mass)
    lifts = executor.aside(lambda: [_with_room(each, records, more) for each in (cells.lift, cells.lift_apart)])
    codes = _with_room(cells.codes, records, more)
    codes[len(records) :] = newcomers.codes
    used = distinct_below(codes, count)
    if order is not None:
        used = used[np.argsort(order[used], kind="stable")]
    values = executor.aside(_joined_values, stored.values, newcomers.values, used)
    numbers = np.zeros(count + 1, np.int32)  # which costs only where it is touched
    numbers[used], numbers[-1] = np.arange(len(used), dtype=np.int32), -1
    for start in range(0, len(codes), AT_ONCE):
        codes[start : start + AT_ONCE] = numbers.take(codes[start : start + AT_ONCE])
    inverse_mass = _joined_rows(cells.inverse_mass, newcomers.inverse_mass, used)
    crowding = _joined_rows(cells.crowding, newcomers.crowding, used)
    lift, lift_apart = lifts.result()
    bound = bind(model, codes, values.result(), Frequencies(lift, lift_apart, inverse_mass, cells.curve, crowding))
    by_group = (cells.lift[:_JUDGED] != cells.lift_apart[:_JUDGED]).any(axis=0)
    executor.local(
        lambda field: _lend_lifts(bound.cells, field, len(records), newcomers.usual[field], by_group[field]),
        np.flatnonzero(cells.form < WORDS).tolist(),
    )
    return stored.vetted(bound), used
