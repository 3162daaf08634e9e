"""Finding which column predicts which, so that shared information is counted once.

Columns form a forest, after Chow and Liu. A child's term frequency is its distribution among entities with the same
parent value, shrunk towards its overall one.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from microlink._model.model import Dependence
from microlink._system.amounts import FEW, MOST_COLUMNS
from microlink._tasks.threads import Threads

_STRENGTHS = 2.0 ** np.arange(-7, 13, 2)  # that are tried; steps of four are as close as the data can tell
_MOST_ENTITIES = 60_000  # likely partners are neighbours, so the leading rows keep families whole
_QUARTILE = 0.25  # unlinked duplicates bring agreement to all columns, and this quantile is the floor of it
_TIMES_THE_FLOOR = 2.5  # that a real dependence must reach
_LEAST_GAIN = 0.03  # nats an entity; less is not worth a parent's cost
_LEAST_TOTAL_GAIN = 15.0  # nats in all; less can arise by chance among so many pairs of columns
_HEAP_STRENGTH = 500.0  # so that only a value that several share becomes much commoner


class _Fit(NamedTuple):
    gain: float
    strength: float
    agreement: float  # how much more often than by chance those who share the parent share the child


_NO_FIT = _Fit(0.0, math.inf, 0.0)


def _leave_one_out_fit(
    child: np.ndarray, parent: np.ndarray, together: np.ndarray, expected: float | None = None
) -> _Fit:
    """The best gain in leave-one-out log likelihood from knowing the parent.

    The arguments list the distinct pairs of values, and how many entities have each.
    An `expected` strength is the median of a standard log-normal prior on it.
    """
    frequency = (np.bincount(child, together)[child] - 1 + 0.5) / together.sum()
    others = np.bincount(parent, together)[parent] - 1
    frequency, others, together = (array[others > 0] for array in (frequency, others, together))
    agreement = (((together - 1) / others - frequency) * together).sum() / max(((1 - frequency) * together).sum(), 1)
    # Each entity gains for the others with both its values, and loses for all the others with its parent's.
    shared, with_so_many = together > 1, np.bincount(others.astype(np.int64), together)
    sizes = np.flatnonzero(with_so_many)
    gains = np.log1p((together[shared] - 1) / frequency[shared] / _STRENGTHS[:, None]) @ together[shared]
    gains -= np.log1p(sizes / _STRENGTHS[:, None]) @ with_so_many[sizes]
    if expected is not None:
        gains -= np.log(_STRENGTHS / expected) ** 2 / 2
    return _Fit(float(gains.max()), float(_STRENGTHS[gains.argmax()]), float(agreement))


def _crossed(child: np.ndarray, parent: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    keys, together = np.unique(child.astype(np.int64) << 32 | parent, return_counts=True)
    return keys >> 32, keys & 0xFFFFFFFF, together


def strength_given(child: np.ndarray, parent: np.ndarray, expected: float) -> float:
    """For a dependence that is known to be there."""
    both = np.flatnonzero((parent >= 0) & (child >= 0))[:_MOST_ENTITIES]
    return _leave_one_out_fit(*_crossed(child[both], parent[both]), expected).strength if len(both) else expected


def heaping_dependence(child: np.ndarray, parents: dict[int, np.ndarray]) -> Dependence | None:
    """To the less specific column within whose values the child has most heaps, if it has any.

    Likelihood would miss this, since few entities are in a heap. But each heap would pass for one entity.
    """
    offers = []
    for field, parent in parents.items():
        both = np.flatnonzero((parent >= 0) & (child >= 0))[:_MOST_ENTITIES]
        values, given, count = _crossed(child[both], parent[both])
        expected = np.bincount(values, count)[values] * np.bincount(given, count)[given] / max(len(both), 1)
        surprise = count * np.log(count / expected) - count + expected  # of a Poisson count
        is_large = count > np.maximum(FEW, expected)  # twins and unlinked duplicates make small heaps
        heaps = np.count_nonzero(is_large & (surprise > _LEAST_TOTAL_GAIN))
        if heaps:
            offers.append((heaps, Dependence(field, _HEAP_STRENGTH)))
    return max(offers)[1] if offers else None


def _could_gain(entities: int) -> bool:
    """An entity gains less than the log of their number."""
    return entities * math.log(max(entities, 1)) > _LEAST_TOTAL_GAIN


def _fits(parent: np.ndarray, children: dict[int, np.ndarray]) -> dict[int, _Fit]:
    """Empty if none gains. So columns that are seldom filled together are seldom crossed."""
    known = parent >= 0
    shared = known & (np.bincount(parent + 1)[parent + 1] > 1)
    having = {field: np.flatnonzero(known & (child >= 0))[:_MOST_ENTITIES].copy() for field, child in children.items()}
    having = {field: both for field, both in having.items() if shared[both].any()}

    @functools.cache
    def fit_of(field: int) -> _Fit:
        both = having[field]
        fit = _leave_one_out_fit(*_crossed(children[field][both], parent[both]))
        return fit if fit.gain > max(_LEAST_GAIN * len(both), _LEAST_TOTAL_GAIN) else fit._replace(gain=0)

    if not any(_could_gain(len(both)) and fit_of(field).gain for field, both in having.items()):
        return {}
    return {field: fit_of(field) for field in having}


def _real(fits: dict[int, _Fit], worth: dict[int, float]) -> dict[int, _Fit]:
    """The fits that stand well above the agreement that the parent brings to nearly all columns.

    That much comes from duplicates that are not yet linked, which agree on everything.
    """
    real = {}
    for child, fit in fits.items():
        rest = sorted((other.agreement, worth[field]) for field, other in fits.items() if field != child)
        floor = 0.0
        if fit.gain and rest:
            agreement, weight = np.array(rest).T
            floor = agreement[np.searchsorted(np.cumsum(weight), _QUARTILE * weight.sum())]
        if fit.gain and fit.agreement > _TIMES_THE_FLOOR * floor:
            real[child] = fit
    return real


def find_dependences(
    columns: list[np.ndarray],
    classes: dict[int, np.ndarray],
    allowed: Callable[[int, int, float], bool],
    executor: Threads,
) -> dict[int, Dependence]:
    """The best parent of each dependent column. Each array has a value from 0, or -1, for each entity.

    Parents are the more specific columns, which rules out cycles: a postcode explains its state.
    `allowed` takes a parent, a child and their `_Fit.agreement`.
    """
    filled = {field: int((column >= 0).sum()) for field, column in enumerate(columns)}
    fields = [field for field in sorted(filled, key=lambda field: -filled[field])[:MOST_COLUMNS] if filled[field]]
    information = {field: _information(columns[field][columns[field] >= 0]) for field in fields}
    worth = {field: information[field] * filled[field] for field in fields}
    ordered = sorted(fields, key=lambda field: -information[field])

    def fits_given(parent: int) -> list[dict[int, _Fit]]:
        others = {field: columns[field] for field in fields if field != parent}
        views = (
            [None, None]
            if not any(allowed(parent, child, 0) for child in ordered[ordered.index(parent) + 1 :])
            else [columns[parent], classes.get(parent)]
        )
        return [{} if view is None else _real(_fits(view, others), worth) for view in views]

    offers: dict[int, list[tuple[float, Dependence]]] = {field: [] for field in fields}
    for place, (whole, coarse) in enumerate(executor.local(fits_given, ordered[:-1])):
        for child in ordered[place + 1 :]:
            by_whole, by_class = whole.get(child, _NO_FIT), coarse.get(child, _NO_FIT)
            if (gain := max(by_whole.gain, by_class.gain)) and allowed(ordered[place], child, by_whole.agreement):
                offers[child].append((gain, Dependence(ordered[place], by_whole.strength, by_class.strength)))
    return {child: _best(offered) for child, offered in offers.items() if offered}


def _best(offers: list[tuple[float, Dependence]]) -> Dependence:
    best, *others = (dependence for _, dependence in sorted(offers, reverse=True))
    second = next((dependence for dependence in others if dependence.strength < math.inf), None)
    return best._replace(fallback=second.parent, fallback_strength=second.strength) if second else best


def _information(codes: np.ndarray) -> float:
    return float(np.log(len(codes) / np.bincount(codes)[codes]).mean())
