"""Where matches and strangers lie in likeness, and how their details compare."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import genpareto

from benchmarks.train.tables import Labelled, laid_out
from microlink._fitting.crowd import Crowd, alike_pairs, crowd_around, links_of
from microlink._fitting.details import detail_pairs, kind_of_detail, levels_among
from microlink._fitting.layout import Layout
from microlink._kernels.arrays import first_of_each

_SMALLER = (40, 300)  # rows, since the fewer entities a table has, the fainter a match may be
_MOST_STRANGERS = 0.9  # the share of the nearest that lie below the likeness at which odds are even
_FEWEST = 20  # pairs, to give a share


class Seen(NamedTuple):
    """In one table."""

    across: bool | None  # whether its sources are duplicate-free; None if only some are
    likeness: np.ndarray  # of each bag to the nearest other one of its entity
    equal: float  # the share of links between equal bags
    tail: float
    nearest: list[tuple[float, float]]  # for each size: the log of its entities, and how near strangers come
    details: list[tuple[str, np.ndarray]]  # each one's kind, and its levels among matches and among strangers


def _nearest_fellows(layout: Layout, crowd: Crowd) -> np.ndarray:
    owners, partners = layout.candidates.owners(), layout.candidates.items
    bag = layout.local(0)
    fellows = np.flatnonzero((crowd.entities[owners] == crowd.entities[partners]) & (bag[owners] != bag[partners]))
    pairs = alike_pairs(layout, owners[fellows], partners[fellows], crowd.crowding)
    return pairs.likeness[first_of_each(bag[pairs.left], -pairs.likeness)]


def _how_near_strangers_come(table: Labelled) -> tuple[float, float]:
    crowd = crowd_around(*table)
    return np.log(crowd.partners), np.quantile(crowd.strangers[:, 0] - crowd.crowding, _MOST_STRANGERS)


def seen_in(table: Labelled, path: Path) -> Seen | None:
    """None for a table without a bag of words."""
    layout, entities = table
    if not layout.schema.has_bag:
        return None
    crowd, bag = crowd_around(layout, entities), layout.local(0)
    links = links_of(layout, crowd.entities, crowd.crowding)
    is_equal = bag[links.left] == bag[links.right]

    strangers = crowd.strangers - crowd.crowding[:, None]
    beyond = strangers - np.median(strangers[:, 0])
    tail = genpareto.fit(beyond[beyond > 0], floc=0)[0]

    has_sources = bool(layout.exclusive.any())
    sizes = [] if has_sources else [table, *(laid_out(path, rows) for rows in _SMALLER)]
    nearest = [_how_near_strangers_come(each) for each in sizes if each.layout.schema.has_bag]

    pairs, details = detail_pairs(layout, crowd, links, large=False), []
    for place, recipe in enumerate(layout.schema.fields):
        counts = np.array([levels_among(layout, place, side) for side in pairs]) if recipe.in_bag else np.zeros((2, 1))
        if counts.sum(axis=1).min() >= _FEWEST:
            details.append((kind_of_detail(layout, place), (counts + 0.5) / (counts + 0.5).sum(axis=1, keepdims=True)))
    across = layout.schema.across_sources or (None if has_sources else False)
    return Seen(across, _nearest_fellows(layout, crowd), float(is_equal.mean()), tail, nearest, details)


def _details(tables: list[Seen], shares: np.ndarray) -> dict:
    found: dict[str, list] = {}
    for table, share in zip(tables, shares, strict=True):
        for kind, levels in table.details:
            found.setdefault(kind, []).append((levels, share / sum(kind == other for other, _ in table.details)))
    return {
        kind: np.average([levels for levels, _ in each], axis=0, weights=[share for _, share in each]).tolist()
        for kind, each in sorted(found.items())
    }


def _matches(tables: list[Seen], shares: np.ndarray, across: bool) -> dict:
    shares = shares * [table.across == across for table in tables]
    likeness, counts = np.concatenate([table.likeness for table in tables]), [len(table.likeness) for table in tables]
    weights = np.repeat(shares / np.maximum(counts, 1), counts)
    mean = np.average(likeness, weights=weights)
    spread = np.sqrt(np.average((likeness - mean) ** 2, weights=weights))
    return {"mean": mean, "spread": spread, "equal": np.average([table.equal for table in tables], weights=shares)}


def _strangers(tables: list[Seen], shares: np.ndarray) -> dict:
    near = np.array([(*each, share) for table, share in zip(tables, shares, strict=True) for each in table.nearest])
    per_nat, nearest = np.polyfit(near[:, 0], near[:, 1], 1, w=np.sqrt(near[:, 2]))
    # A tail that is too light links lookalikes, so this one is heavier than three tables in four have.
    tail = max(np.quantile([table.tail for table in tables], 0.75), 0.01)
    return {"tail": tail, "nearest": nearest, "nearer_per_nat": per_nat}


def fit_words(tables: list[Seen], shares: np.ndarray) -> dict:
    """Only the parts that these tables show."""
    numbers = {"details": _details(tables, shares)}
    for part, across in ("matches across", True), ("matches within", False):
        if any(table.across == across and len(table.likeness) for table in tables):
            numbers[part] = _matches(tables, shares, across)
    if any(table.nearest for table in tables):
        numbers["strangers"] = _strangers(tables, shares)
    return numbers
