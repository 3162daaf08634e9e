"""Finding which column predicts which, so that shared information is counted once.

Columns form a forest, after Chow and Liu. A child's theta is its distribution among entities with the same
parent value, shrunk towards its overall one.
"""

import math
from typing import NamedTuple

import numpy as np

from microlink._executors import Threads
from microlink._jit import kernel
from microlink._model.likelihood import cached_ring, load_scoring

_STRENGTHS = 2.0 ** np.arange(-7, 13, 2)
_MOST_UNLIKE = 0.25
_MOST_ENTITIES = 60_000  # likely partners are neighbours, so the leading rows keep families whole
_MOST_COLUMNS = 40
_LEAST_AGREEMENT = 1e-3
_UNLINKED_SHARE, _ALWAYS_ENOUGH_SHARED = 0.1, 0.6
_LEAST_GAIN, _LEAST_TOTAL_GAIN = 0.03, 15.0  # nats an entity, and in all


class Link(NamedTuple):
    parent: int
    strength: float  # how many entities the broader distribution counts for
    class_strength: float = math.inf  # the same, one step up: given only the parent's class
    fallback: int = -1  # the next best parent, which counts where the first is missing or unseen
    fallback_strength: float = math.inf


class _Fit(NamedTuple):
    gain: float
    strength: float
    agreement: float  # how much more often than by chance those who share the parent share the child


_NO_FIT = _Fit(0.0, math.inf, 0.0)


def _held_out_fit(child: np.ndarray, parent: np.ndarray, together: np.ndarray) -> _Fit:
    """The best gain in leave-one-out log likelihood from knowing the parent.

    The arguments list the distinct pairs of values, and how many entities have each.
    """
    theta = (np.bincount(child, together)[child] - 1 + 0.5) / together.sum()
    others = np.bincount(parent, together)[parent] - 1
    theta, others, together = (array[others > 0] for array in (theta, others, together))
    agreement = (((together - 1) / others - theta) * together).sum() / max(((1 - theta) * together).sum(), 1)
    if agreement < _LEAST_AGREEMENT:
        return _NO_FIT._replace(agreement=float(agreement))
    gains = np.array(
        [
            (np.log(((together - 1) / theta + strength) / (others + strength)) * together).sum()
            for strength in _STRENGTHS
        ]
    )
    return _Fit(float(gains.max()), float(_STRENGTHS[gains.argmax()]), float(agreement))


def _fits(parent: np.ndarray, children: dict[int, np.ndarray], least_shared: float) -> dict[int, _Fit]:
    known = parent >= 0
    shared = known & (np.bincount(parent + 1)[parent + 1] > 1)
    fits: dict[int, _Fit] = {}
    if shared.sum() < least_shared * known.sum():
        return fits
    for field, child in children.items():
        both = np.flatnonzero(known & (child >= 0))[:_MOST_ENTITIES]
        if shared[both].sum() >= 10:
            keys, together = np.unique(child[both].astype(np.int64) << 32 | parent[both], return_counts=True)
            fit = _held_out_fit(keys >> 32, keys & 0xFFFFFFFF, together)
            fits[field] = fit if fit.gain > max(_LEAST_GAIN * len(both), _LEAST_TOTAL_GAIN) else fit._replace(gain=0)
    return fits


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
            floor = agreement[np.searchsorted(np.cumsum(weight), _MOST_UNLIKE * weight.sum())]
        if fit.gain and fit.agreement > 2.5 * floor:
            real[child] = fit
    return real


def find_links(
    columns: list[np.ndarray], classes: dict[int, np.ndarray], barren: set[int], duplicates: float, executor: Threads
) -> dict[int, Link]:
    """The best parent of each dependent column. Each array has a value from 0, or -1, for each entity.

    Parents are the more specific columns, which rules out cycles: a postcode explains its state.
    `barren` columns are never parents. `duplicates` is the number of further records an entity.
    """
    # Where duplicates abound, a few are still unlinked, and they alone would make any identifier a parent.
    least_shared = min(_UNLINKED_SHARE * duplicates, _ALWAYS_ENOUGH_SHARED)
    filled = {field: int((column >= 0).sum()) for field, column in enumerate(columns)}
    fields = [field for field in sorted(filled, key=lambda field: -filled[field])[:_MOST_COLUMNS] if filled[field]]
    information = {field: _information(columns[field][columns[field] >= 0]) for field in fields}
    worth = {field: information[field] * filled[field] for field in fields}
    ordered = sorted(fields, key=lambda field: -information[field])

    def fits_given(parent: int) -> list[dict[int, _Fit]]:
        others = {field: columns[field] for field in fields if field != parent}
        views = [None, None] if parent in barren else [columns[parent], classes.get(parent)]
        return [{} if view is None else _real(_fits(view, others, least_shared), worth) for view in views]

    offers: dict[int, list[tuple[float, Link]]] = {field: [] for field in fields}
    for place, (whole, coarse) in enumerate(executor.local(fits_given, ordered[:-1])):
        for child in ordered[place + 1 :]:
            by_whole, by_class = whole.get(child, _NO_FIT), coarse.get(child, _NO_FIT)
            if gain := max(by_whole.gain, by_class.gain):
                offers[child].append((gain, Link(ordered[place], by_whole.strength, by_class.strength)))
    return {child: _best(offered) for child, offered in offers.items() if offered}


def _best(offers: list[tuple[float, Link]]) -> Link:
    best, *others = (link for _, link in sorted(offers, reverse=True))
    second = next((link for link in others if link.strength < math.inf), None)
    return best._replace(fallback=second.parent, fallback_strength=second.strength) if second else best


def _information(codes: np.ndarray) -> float:
    return float(np.log(len(codes) / np.bincount(codes)[codes]).mean())


@kernel
def mark_lookalikes(
    address: int, information: np.ndarray, left: np.ndarray, right: np.ndarray, out: np.ndarray
) -> None:
    """Mark the pairs that might be matches whatever the model: alike in most of what they both hold."""
    scoring = load_scoring(address)
    codes = scoring.cells.codes
    enough = math.log(len(codes))
    for pair in range(len(left)):
        held = unlike = 0.0
        for field in range(len(information)):
            held += information[field] * ((codes[left[pair], field] | codes[right[pair], field]) >= 0)
        for field in range(len(information) - 1, -1, -1):
            a, b = codes[left[pair], field], codes[right[pair], field]
            if (a | b) >= 0 and unlike <= _MOST_UNLIKE * held:
                level = cached_ring(scoring, scoring.cells.form[field], a, b)
                unlike += information[field] * (1.0 if level > 4 else 0.5 if level == 4 else 0.0)
        out[pair] = unlike <= _MOST_UNLIKE * held and held - unlike > enough
