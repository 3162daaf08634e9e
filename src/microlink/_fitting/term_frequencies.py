"""How common each value is among entities. Values are numbered from 0, with -1 for missing.

A record does not count towards its own term frequency, but the rest of its entity does, once. Two records
that agree thus get the same weight whether or not the pilot had linked them.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import leaders_of
from microlink._kernels.jit import kernel
from microlink._system.amounts import AT_ONCE, ENOUGH

_SHARE_OF_NEY = 0.5  # Ney's estimate of the discount among entities is inflated by the pilot's own links
_WEIGHTS_OF_COUNTS = np.array([0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9])  # that are tried
# Columns of a tally by value. The last is scratch: the records of one entity.
_ENTITIES, _ALONE, _RECORDS, _SHOWING, _COLUMNS = range(5)


class Counts(NamedTuple):
    entities: np.ndarray  # by value: the entities that show it
    own: np.ndarray  # by value: the share of its records that alone show it in their entity
    records: np.ndarray  # by value


@kernel
def _tally(values: np.ndarray, entities: np.ndarray, first: np.ndarray, following: np.ndarray, out: np.ndarray) -> None:
    """`first` is by entity and all -1, and `out` is by value."""
    for record in range(len(values) - 1, -1, -1):
        if values[record] >= 0:
            following[record], first[entities[record]] = first[entities[record]], record
    for head in first:
        record = head
        while record >= 0:
            out[values[record], _SHOWING] += 1
            record = following[record]
        record = head
        while record >= 0:
            value = values[record]
            showing, out[value, _SHOWING] = out[value, _SHOWING], 0
            out[value, _ENTITIES] += showing > 0
            out[value, _ALONE] += showing == 1
            out[value, _RECORDS] += showing
            record = following[record]


def _tallied(values: np.ndarray, entities: np.ndarray, size: int) -> np.ndarray:
    """`entities` are numbered below the number of records."""
    values, entities = (np.require(array, np.int32, ("C", "W")) for array in (values, entities))
    out = np.zeros((size, _COLUMNS), np.int32)
    _tally(values, entities, np.full(len(values), -1, np.int32), np.empty(len(values), np.int32), out)
    return out


def _counts(tally: np.ndarray) -> Counts:
    records = tally[:, _RECORDS].astype(np.int64)
    return Counts(tally[:, _ENTITIES].astype(np.int64), tally[:, _ALONE] / np.maximum(records, 1), records)


def count_entities(values: np.ndarray, entities: np.ndarray, size: int) -> Counts:
    return _counts(_tallied(values, entities, size))


def empirical_frequencies(counts: Counts) -> np.ndarray:
    return np.maximum(counts.entities, 1e-6) / max(counts.entities.sum(), 1)


def _ney(counts: np.ndarray) -> float:
    once, twice = np.sum(counts == 1), np.sum(counts == 2)
    return float(once / (once + 2 * twice + ENOUGH))  # a small table may have missed some that recur


def _discount(counts: Counts) -> float:
    """Where most values occur once, a stranger usually brings a new one, so counts are discounted.

    Ney's estimate among records is too low, since it takes duplicates for strangers, and so it is a floor.
    """
    ney = _ney(counts.entities)
    return max(ney * _SHARE_OF_NEY, min(_ney(counts.records), ney))


def _weight_of_counts(counts: Counts, spelling: np.ndarray) -> float:
    """How far counts, rather than spelling, foretell an entity's value from the others'."""
    entities = counts.entities
    seen = (entities - 1) / max(entities.sum() - 1, 1)
    fits = [entities @ np.log((1 - weight) * spelling + weight * seen + 1e-300) for weight in _WEIGHTS_OF_COUNTS]
    return float(_WEIGHTS_OF_COUNTS[np.argmax(fits)])


def leave_one_out_frequencies(
    counts: Counts, spelling: np.ndarray | None = None, shared: float | None = None
) -> np.ndarray:
    """The chance that a stranger shows each value.

    `spelling` is each value's chance from its looks alone, and `shared` the role's word on how often
    a value seen once is also another entity's.
    """
    others, total = np.maximum(counts.entities - counts.own, 1), max(counts.entities.sum(), 1)
    frequency = (others - (_discount(counts) if shared is None else 1 - shared)) / total
    if spelling is None:
        return frequency
    if shared is not None:
        return np.minimum(frequency + spelling, 1)
    weight = _weight_of_counts(counts, spelling)
    return (1 - weight) * spelling + weight * frequency


def conditional_frequencies(
    child: np.ndarray, parent: np.ndarray, entities: np.ndarray, broader: np.ndarray, strength: float, fewest: int = 0
) -> np.ndarray:
    """By record, its child's frequency given its parent, shrunk to the `broader` one as if by `strength` entities.

    At least the `fewest` other entities are taken to have both its values. `broader` is used up, to spare memory.
    """
    pair = parent.astype(np.int64)
    pair <<= 32
    pair |= child
    pair = leaders_of(pair)
    pair[(child | parent) < 0] = -1
    tally, frequency = _tallied(pair, entities, len(pair)), broader
    with_parent = np.zeros(parent.max(initial=0) + 1, np.int32)
    np.add.at(with_parent, parent, tally[:, _ENTITIES])
    for start in range(0, len(pair), AT_ONCE):
        both = start + np.flatnonzero(pair[start : start + AT_ONCE] >= 0)
        counts, own, _ = _counts(tally.take(pair[both], axis=0))
        alike, others = np.maximum(counts - own, fewest), with_parent[parent[both]] - own
        frequency[both] = (alike / strength + frequency[both]) / (others / strength + 1)
    return frequency
