"""The weights in the likeness of two bags: a logistic regression on near pairs, with an intercept for each table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from benchmarks.train.tables import laid_out
from microlink._columns.bag import ALL_LETTERS, MODELS, NAME_LETTERS, NUMBERS
from microlink._fitting.crowd import CROWD, crowd_around
from microlink._likelihood.values import Values
from microlink._lookup.overlaps import KINDS, overlaps

_PAIRS = 10_000  # of a table, at most
_FEWEST = 5  # matches, and strangers, without which a table shows nothing
_STANDS_IN = {NAME_LETTERS: ALL_LETTERS, NUMBERS: ALL_LETTERS, MODELS: NAME_LETTERS}  # for a kind that a bag lacks


class NearPairs(NamedTuple):
    overlaps: np.ndarray  # (cosine, share of the one bag, share of the other) x pair x kind of feature
    crowding: np.ndarray
    match: np.ndarray


def overlaps_of(values: Values, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """See `NearPairs`. The bags are the first values."""
    found, kinds = overlaps(values, values, left, right), values.number[:, 0].astype(int)
    for kind, stand_in in _STANDS_IN.items():
        is_lacking = (kinds[left] & kinds[right]) >> kind & 1 == 0
        found[:, is_lacking, kind] = found[:, is_lacking, stand_in]
    return found


def likeness_of(found: np.ndarray, weights: np.ndarray, containment: float) -> np.ndarray:
    cosine, *shares = found @ weights
    return (1 - containment) * cosine + containment * np.maximum(*shares)


def near_pairs(path: Path) -> NearPairs | None:
    """None for a table without a bag of words."""
    layout, entities = laid_out(path)
    if not layout.schema.has_bag:
        return None
    bag, (left, right) = layout.local(0), (layout.candidates.owners(), layout.candidates.items)
    differing = np.flatnonzero((bag[left] != bag[right]) & ((bag[left] | bag[right]) >= 0))
    chosen = differing[np.argsort(layout.candidates.ranks()[differing], kind="stable")[:_PAIRS]]
    left, right = left[chosen], right[chosen]
    match, crowding = entities[left] == entities[right], crowd_around(layout, entities).strangers[:, CROWD].mean(axis=1)
    if min(match.sum(), (~match).sum()) < _FEWEST:
        return None
    left, right = bag[left], bag[right]
    return NearPairs(overlaps_of(layout.values, left, right), (crowding[left] + crowding[right]) / 2, match)


def fit_likeness(tables: list[NearPairs], shares: np.ndarray) -> dict:
    def parts(point: np.ndarray) -> tuple[np.ndarray, float, float, float]:
        return softmax(point[:KINDS]), expit(point[-3]), expit(point[-2]), np.exp(point[-1])

    def loss(point: np.ndarray) -> float:
        weights, containment, crowding, slope = parts(point)
        total = 0.0
        for table, share in zip(tables, shares, strict=True):
            score = slope * (likeness_of(table.overlaps, weights, containment) - crowding * table.crowding)
            score -= np.quantile(score, 1 - table.match.mean())
            for _ in range(5):  # Newton's steps to the table's own intercept
                chance = expit(score)
                score += np.clip((table.match - chance).sum() / (chance @ (1 - chance)), -1, 1)
            fewer = min(table.match.sum(), (~table.match).sum())
            total += share * np.logaddexp(0, np.where(table.match, -score, score)).sum() / fewer
        return total

    start = np.append(np.zeros(KINDS + 2), np.log(10))
    weights, containment, crowding, _ = parts(minimize(loss, start, method="L-BFGS-B", tol=1e-6).x)
    return {"likeness": {"weights": weights.tolist(), "containment": containment}, "crowding": crowding}
