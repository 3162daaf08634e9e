"""The mass of each value's levels, without comparing all values with all.

Exact for a field with few values. Otherwise the commonest values and the pairs that candidates
bring together are counted exactly, and the rest is estimated from a sample.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import firsts, leaders_of
from microlink._likelihood.values import FAR, LEVELS, Comparer, LevelRule, Values
from microlink._system.amounts import FEW, SOME

_COMPARISONS = 5e5  # of words, that any field may take to compare each value with some references
_MOST_COMPARISONS = 6e6  # that it may take to have enough of them
_ENOUGH_REFERENCES = 96  # half of them the commonest values, and half a sample of the rest
_LEAST_LONE = 0.25  # strangers to expect in a level that shows none, so that no near miss outweighs an agreement


class NearValues(NamedTuple):
    """Pairs of a field's values, numbered from 0, that lie in each other's levels."""

    slot: np.ndarray  # centre x RINGS + level
    value: np.ndarray
    sampled: np.ndarray  # whether `value` is there for the sample, and stands for others too
    is_common: np.ndarray  # by value: compared with every centre
    sample: np.ndarray


class NearPairs(NamedTuple):
    """Distinct pairs of a field's values that candidates bring together, best candidates first."""

    low: np.ndarray
    high: np.ndarray
    level: np.ndarray


def near_pairs(values: Values, comparison: LevelRule, first: int, left: np.ndarray, right: np.ndarray) -> NearPairs:
    """`left` and `right` are numbered from the field's `first` code, with -1 for missing."""
    low, high = np.minimum(left, right), np.maximum(left, right)
    differing = np.flatnonzero((low != high) & (low >= 0))
    once = differing[firsts(leaders_of(low[differing].astype(np.int64) << 32 | high[differing]))]
    level = Comparer(values).levels(comparison, low[once] + first, high[once] + first)
    return NearPairs(low[once[level < FAR]], high[once[level < FAR]], level[level < FAR])


def find_near_values(
    values: Values, comparison: LevelRule, first: int, counts: np.ndarray, pairs: NearPairs, rng: np.random.Generator
) -> NearValues:
    """`counts` is by value, from code `first`."""
    size = len(counts)
    words = values.first_word[first + size] - values.first_word[first]
    references = int(max(_COMPARISONS / words, min(_MOST_COMPARISONS / words, _ENOUGH_REFERENCES), FEW))
    by_count = np.argsort(-counts, kind="stable")
    common = by_count if references >= size else by_count[: references // 2]
    rest = by_count[len(common) :]
    sample = rng.choice(rest, min(references - len(common), len(rest)), replace=False)
    chosen = np.concatenate([common, sample]).astype(np.int32)
    levels = Comparer(values).levels_around(comparison, first, size, chosen + first)
    centre, place = np.nonzero((levels > 0) & (levels < FAR))
    is_common = np.zeros(size, bool)
    is_common[common] = True
    slot = (centre * LEVELS + levels[centre, place]).astype(np.int32)
    found = NearValues(slot, chosen[place], place >= len(common), is_common, sample)
    return _with_known_pairs(found, pairs) if len(rest) else found


def _with_known_pairs(found: NearValues, pairs: NearPairs) -> NearValues:
    """These count exactly, so the sample no longer stands for them."""
    (slot, value, sampled, is_common, sample), (low, high, levels), known = found, pairs, []
    for centre, other in ((low, high), (high, low)):
        new = ~is_common[other]
        known.append(((centre[new] * LEVELS + levels[new]).astype(np.int32), other[new].astype(np.int32)))
    known_slot, known_value = map(np.concatenate, zip(*known, strict=True))
    size = np.int64(len(is_common))
    known_keys = (known_slot * size + known_value)[np.isin(known_value, sample)]
    is_kept = leaders_of(np.append(known_keys, slot * size + value))[len(known_keys) :] >= len(known_keys)
    return found._replace(
        slot=np.append(slot[is_kept], known_slot),
        value=np.append(value[is_kept], known_value),
        sampled=np.append(sampled[is_kept], np.zeros(len(known_slot), bool)),
    )


def level_counts(neighbours: NearValues, entities: np.ndarray) -> np.ndarray:
    """Value x level: how many strangers to expect there, from the `entities` that show each value."""
    slot, value, sampled, is_common, sample = neighbours

    def by_level(slots: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        return np.bincount(slots, weights, len(entities) * LEVELS).reshape(-1, LEVELS).astype(float)

    mass = by_level(slot[~sampled], entities[value[~sampled]])
    # A level is only looked up for a value that is in it. Good and Turing's rule takes that one out.
    lone = np.clip((mass == 1).sum(axis=0) / np.maximum((mass == 0).sum(axis=0), 1), _LEAST_LONE, 1)
    mass = np.maximum(mass - 1, 0) + lone
    if len(sample):
        # Few sampled values fall in any one level, so each count is shrunk towards the field's mean.
        # There are floors, since a sample may show no spread, and no level is to be taken as empty.
        hits = by_level(slot[sampled], None)
        mean = hits.mean(axis=0)
        spread = np.maximum(hits.var(axis=0) - mean, SOME * mean**2) + 1e-12
        strength = np.maximum(mean**2 / spread, SOME)
        expected = (hits + strength) * mean / (mean + strength)
        mass += expected / len(sample) * entities[~is_common].sum()
    return mass
