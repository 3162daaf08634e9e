"""The strangers around each bag of words: its neighbours outside its own entity."""

from typing import NamedTuple

import numpy as np

from microlink._fitting.layout import Layout
from microlink._guessing.pairs import MANY_ROWS
from microlink._kernels.arrays import firsts, joined_labels, leaders_of, row_labels, scattered
from microlink._likelihood.scoring import LIKENESS_STEPS
from microlink._likelihood.values import Comparer
from microlink._system.trained import TRAINED

_STRANGERS = 6  # the nearest that are looked at; further ones do not compete with a match
CROWD = slice(1, 4)  # those that say how crowded a bag's corner is; the very nearest may be a missed match


class Crowd(NamedTuple):
    entities: np.ndarray  # by record
    strangers: np.ndarray  # by bag: the likeness of the nearest bag of each of the nearest other entities
    crowding: np.ndarray  # by bag: the likeness that is taken off for them
    partners: float  # the entities that a record could be
    large: bool  # whether entities are


class AlikePairs(NamedTuple):
    """Records, and their likeness less their crowding."""

    left: np.ndarray
    right: np.ndarray
    likeness: np.ndarray


def _strangers(layout: Layout, entities: np.ndarray) -> np.ndarray:
    assert layout.bags is not None
    (other, likeness), bag = layout.bags, layout.local(0)
    present = np.flatnonzero(bag >= 0)
    present = present[np.argsort(np.bincount(entities)[entities[present]], kind="stable")]
    record = np.zeros(len(other), np.int64)
    record[bag[present]] = present
    theirs = np.where(other >= 0, entities[record[other]], -1)
    first = np.zeros(other.size, bool)
    first[np.unique(np.arange(len(other))[:, None] << 32 | theirs + 1, return_index=True)[1]] = True
    strange = first.reshape(other.shape) & (theirs != entities[record][:, None]) & (other >= 0)
    strange[np.bincount(entities)[entities[record]] == 1, 0] = False  # a lone record's nearest may be its match
    order = np.argsort(~strange, axis=1, kind="stable")[:, :_STRANGERS]
    return np.where(
        np.take_along_axis(strange, order, axis=1), np.take_along_axis(likeness, order, axis=1), likeness[:, -1:]
    )


def _are_large(layout: Layout, entities: np.ndarray) -> bool:
    """Whether most bags are in entities of many. Strangers cannot be told from such an entity's own far side."""
    if layout.schema.across_sources or layout.schema.group is not None:
        return False
    of_bags = entities[firsts(row_labels([entities, layout.local(0)]))]
    are_varied = np.median(np.bincount(of_bags)[of_bags]) > 1  # so that one huge entity does not decide
    return bool(are_varied and np.median(np.bincount(entities)[entities]) >= MANY_ROWS)


def crowd_around(layout: Layout, entities: np.ndarray) -> Crowd:
    n = len(entities)
    # Only a source can tell identical rows apart, so a missed link makes no namesakes.
    identical = layout.distinct_rows()
    if layout.schema.across_sources:
        has_rivals = np.bincount(identical, layout.assigned(identical) != identical)[identical] > 0
        identical = np.where(has_rivals, np.arange(n, dtype=np.int32), identical)
    entities = joined_labels(entities, identical)
    strangers, sources = _strangers(layout, entities), np.bincount(layout.exclusive)[1:] / n
    crowding = strangers[:, CROWD].mean(axis=1)
    partners = len(np.unique(entities)) * max(1 - float(sources @ sources), 1 / n)
    large = _are_large(layout, entities)
    # Unless sources are duplicate-free, a crowd is partly the entity's own far side, and in a large entity mostly.
    share = TRAINED["crowding"] * (1 if layout.schema.across_sources else 0 if large else 0.5)
    return Crowd(entities, strangers, share * (crowding - crowding.mean()), partners, large)


def alike_pairs(layout: Layout, left: np.ndarray, right: np.ndarray, crowding: np.ndarray) -> AlikePairs:
    """Those in which both records have a bag."""
    bag = layout.local(0)
    known = (bag[left] >= 0) & (bag[right] >= 0)
    left, right = left[known], right[known]
    steps = Comparer(layout.values).levels(layout.comparison(0), bag[left], bag[right])
    return AlikePairs(left, right, 1 - steps / LIKENESS_STEPS - (crowding[bag[left]] + crowding[bag[right]]) / 2)


def links_of(layout: Layout, entities: np.ndarray, crowding: np.ndarray) -> AlikePairs:
    """Each record with another of its entity. Beyond a pair, equal bags count once, or they would hide the spread."""
    order = np.lexsort((scattered(np.arange(len(entities))), entities))
    entity = entities[order]
    is_copy = leaders_of(entity.astype(np.int64) << 32 | layout.local(0)[order] + 1) != np.arange(len(order))
    order = order[~(is_copy & (np.bincount(entity)[entity] > 2))]
    together = entities[order[1:]] == entities[order[:-1]]
    return alike_pairs(layout, order[1:][together], order[:-1][together], crowding)
