"""Neighbours among bags of words, through their rarest shared features."""

from typing import NamedTuple

import numpy as np

from microlink._blocking.index import Index, Items, Queries, best_met, index_of, rarest_first
from microlink._kernels.arrays import Lists
from microlink._likelihood.scoring import LIKENESS_STEPS
from microlink._likelihood.values import Comparer, LevelRule, Values
from microlink._tasks.threads import Threads

_MET = 6000  # entries of the index that one bag may look at
_BAGS_AT_ONCE = 1024  # a thread's task; small, so that threads end together


class BagIndex(NamedTuple):
    tags: np.ndarray  # the distinct ones, sorted, which are the index's features
    inverted: Index


class Neighbours(NamedTuple):
    """Bag x rank, the likest first."""

    bag: np.ndarray  # -1 past the last
    likeness: np.ndarray


def index_bags(values: Values, bags: int) -> BagIndex:
    """Of the first `bags` values."""
    end = values.first_tag[bags]
    tags, features = np.unique(values.tags[:end], return_inverse=True)
    listed = Lists(values.first_tag[: bags + 1], features.astype(np.int32))
    return BagIndex(tags, index_of(listed, len(tags), values.tag_weight[:end]))


def likely_bags(
    bags: BagIndex, values: Values, asked: np.ndarray, barred: tuple[np.ndarray, np.ndarray], most: int
) -> np.ndarray:
    """For each of the `asked` values, up to `most` indexed bags by a rough likeness, and then -1.

    `barred` has a mark for each that is asked and each that is indexed. Two with one mark never meet.
    """
    places = Lists(values.first_tag, np.arange(0)).places(asked)
    owners = np.repeat(np.arange(len(asked)), values.first_tag[asked + 1] - values.first_tag[asked])
    features = np.minimum(np.searchsorted(bags.tags, values.tags[places]), len(bags.tags) - 1)
    known = np.flatnonzero(bags.tags[features] == values.tags[places])
    listed, order = rarest_first(
        bags.inverted.holders.lengths(features[known]), owners[known], features[known], len(asked)
    )
    no_codes = np.zeros((0, 0), np.int32)
    queries = Queries(listed, values.tag_weight[places[known[order]]], barred[0], no_codes)
    return best_met(bags.inverted, Items(barred[1], no_codes, np.zeros(0), _MET, _MET), queries, most)


def find_neighbours(
    values: Values, comparison: LevelRule, only_in: np.ndarray, most: int, executor: Threads
) -> Neighbours:
    """The bags are the first values. `only_in` is, by bag, the one duplicate-free source that holds it, or 0."""
    bags = len(only_in)
    index, marks = index_bags(values, bags), np.where(only_in > 0, -only_in.astype(np.int64), np.arange(bags))

    def search(start: int) -> tuple[np.ndarray, np.ndarray]:
        asked = np.arange(start, min(start + _BAGS_AT_ONCE, bags))
        found = likely_bags(index, values, asked, (marks[asked], marks), most + most // 2)
        steps = np.full(found.shape, LIKENESS_STEPS + 1)
        steps[found >= 0] = Comparer(values).levels(comparison, asked[np.nonzero(found >= 0)[0]], found[found >= 0])
        order = np.argsort(steps, axis=1, kind="stable")[:, :most]
        likeness = np.maximum(1 - np.take_along_axis(steps, order, axis=1) / LIKENESS_STEPS, 0)
        return np.take_along_axis(found, order, axis=1), likeness.astype(np.float32)

    return Neighbours(*map(np.concatenate, zip(*executor.local(search, range(0, bags, _BAGS_AT_ONCE)), strict=True)))
