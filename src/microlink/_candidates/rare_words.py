"""Neighbours among bags of words, through their rarest shared features.

Each bag follows its features from the rarest until it has met so many others, so time is about linear.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group
from microlink._kernels.jit import kernel
from microlink._likelihood.scoring import LIKENESS_STEPS
from microlink._likelihood.values import Comparer, LevelRule, Values
from microlink._tasks.threads import Threads

_MET = 6000  # entries of the index that one bag may look at
_BAGS_AT_ONCE = 1024  # a thread's task; small, so that threads end together


class Index(NamedTuple):
    features: np.ndarray  # the distinct tags, sorted
    holders: Lists  # by feature: the bags that have it
    weights: np.ndarray  # beside `holders.items`


class Neighbours(NamedTuple):
    """Bag x rank, the likest first."""

    bag: np.ndarray  # -1 past the last
    likeness: np.ndarray


def index_bags(values: Values, bags: int) -> Index:
    """Of the first `bags` values."""
    end = values.first_tag[bags]
    features, feature = np.unique(values.tags[:end], return_inverse=True)
    places = group(feature, np.arange(end), len(features))
    owner = np.repeat(np.arange(bags, dtype=np.int32), np.diff(values.first_tag[: bags + 1]))
    return Index(features, Lists(places.starts, owner[places.items]), values.tag_weight[places.items])


@kernel
def _best_met(
    index: Index,
    asked: Lists,
    weights: np.ndarray,
    barred: tuple,
    sums: np.ndarray,
    met: np.ndarray,
    best: np.ndarray,
    out: np.ndarray,
) -> None:
    """`asked` lists each bag's features, the rarest first. A bag never meets one whose `barred` mark is its own."""
    ours, theirs = barred
    holders, last = index.holders, out.shape[1] - 1
    for bag in range(len(out)):
        count = looked = 0
        for place in range(asked.starts[bag], asked.starts[bag + 1]):
            start, end = holders.starts[asked.items[place]], holders.starts[asked.items[place] + 1]
            if looked + end - start > _MET and count > last:
                break
            looked += end - start
            for entry in range(start, min(end, start + _MET)):
                other = holders.items[entry]
                if sums[other] == 0.0:
                    met[count] = other
                    count += 1
                sums[other] += weights[place] * index.weights[entry]
        for rank in range(last + 1):
            best[rank] = 0.0
        for other in met[:count]:
            total, rank = sums[other], last
            sums[other] = 0.0
            if total > best[last] and theirs[other] != ours[bag]:
                while rank > 0 and best[rank - 1] < total:
                    best[rank], out[bag, rank] = best[rank - 1], out[bag, rank - 1]
                    rank -= 1
                best[rank], out[bag, rank] = total, other


def likely_bags(
    index: Index, values: Values, asked: np.ndarray, barred: tuple[np.ndarray, np.ndarray], most: int
) -> np.ndarray:
    """For each of the `asked` values, up to `most` indexed bags by a rough likeness, and then -1."""
    places = Lists(values.first_tag, np.arange(0)).places(asked)
    owner = np.repeat(np.arange(len(asked)), values.first_tag[asked + 1] - values.first_tag[asked])
    feature = np.minimum(np.searchsorted(index.features, values.tags[places]), len(index.features) - 1)
    known = np.flatnonzero(index.features[feature] == values.tags[places])
    spread = index.holders.starts[feature[known] + 1] - index.holders.starts[feature[known]]
    known = known[np.argsort(owner[known] << 32 | spread, kind="stable")]
    out, bags = np.full((len(asked), most), -1, np.int32), len(barred[1])
    lists = group(owner[known], feature[known], len(asked))
    _best_met(
        index,
        lists,
        values.tag_weight[places[known]],
        barred,
        np.zeros(bags, np.float32),
        np.empty(bags, np.int32),
        np.empty(most, np.float32),
        out,
    )
    return out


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
        steps[found >= 0] = Comparer(values).rings(comparison, asked[np.nonzero(found >= 0)[0]], found[found >= 0])
        order = np.argsort(steps, axis=1, kind="stable")[:, :most]
        likeness = np.maximum(1 - np.take_along_axis(steps, order, axis=1) / LIKENESS_STEPS, 0)
        return np.take_along_axis(found, order, axis=1), likeness.astype(np.float32)

    return Neighbours(*map(np.concatenate, zip(*executor.local(search, range(0, bags, _BAGS_AT_ONCE)), strict=True)))
