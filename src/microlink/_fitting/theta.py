"""How common each value is among entities. Values are numbered from 0, with -1 for missing.

A record does not count towards its own theta, but the rest of its entity does, once. Two records
that agree thus get the same weight whether or not the pilot had linked them.
"""

from typing import NamedTuple

import numpy as np


class Counts(NamedTuple):
    entities: np.ndarray  # by value: the entities that show it
    own: np.ndarray  # by value: the share of its records that alone show it in their entity


def count_entities(values: np.ndarray, entities: np.ndarray, size: int) -> Counts:
    present = values >= 0
    shown, records = np.unique(entities[present].astype(np.int64) * size + values[present], return_counts=True)
    value = shown % size
    alone = np.bincount(value, records == 1, size) / np.maximum(np.bincount(value, records, size), 1)
    return Counts(np.bincount(value, minlength=size), alone)


def empirical_theta(counts: Counts) -> np.ndarray:
    return np.maximum(counts.entities, 1e-6) / max(counts.entities.sum(), 1)


def held_out_theta(counts: Counts, specific: bool) -> np.ndarray:
    """The chance that a stranger shows each value.

    Where most values occur once, a stranger usually brings a new one, so counts are discounted:
    by half of Ney's estimate, since the pilot's links inflate it, and by nearly all of it for a
    `specific` code or date that next to no two entities share.
    """
    once, twice = np.sum(counts.entities == 1), np.sum(counts.entities == 2)
    ney = once / (once + 2 * twice + 10)
    discount = ney * (0.5 + 0.48 * specific * ney**8)
    return (np.maximum(counts.entities - counts.own, 1) - discount) / max(counts.entities.sum(), 1)


def conditional_theta(
    child: np.ndarray, parent: np.ndarray, entities: np.ndarray, broader: np.ndarray, strength: float
) -> np.ndarray:
    """For each record, theta(child | parent), shrunk towards its `broader` theta as if by `strength` entities."""
    theta, size = broader.copy(), child.max() + 1
    both = np.flatnonzero((child >= 0) & (parent >= 0))
    keys, pair = np.unique(parent[both].astype(np.int64) * size + child[both], return_inverse=True)
    counts, own = count_entities(pair, entities[both], len(keys))
    total = np.bincount(keys // size, counts)[keys // size]
    theta[both] = ((counts - own)[pair] + strength * broader[both]) / ((total - own)[pair] + strength)
    return theta
