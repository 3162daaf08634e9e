"""Ranges: what a figure could be if the model is as wrong as it has been on real data.

It has been wrong in two ways. The odds of all links are out by a common factor, which moves the doubtful ones. And a
few links are wrong, or missing, though the model is sure. `python -m benchmarks.ranges` chooses how much of each.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import firsts, group, links_in, neighbourhoods, pairs_in, pairs_in_both, size_counts
from microlink._kernels.random import generator
from microlink._posterior.posterior import Posterior
from microlink._posterior.shifted import shifted
from microlink._sampling.history import as_draw, restored


class Allowance(NamedTuple):
    nats: float  # by which the log odds of every link may be out, either way
    share: float  # of the links, which may be wrong outright; as many may be missing


USUAL_ERROR = Allowance(4.0, 0.02)
_LEVEL = 0.95
_SETTLING = 80  # steps of a shifted chain; a rare link stays for about e ** nats of them
_KEPT = 20  # states of each; few, since the user's function is called on every one
_STRIDE = 4  # steps between those, so that they differ
_CUTS = 10  # groupings with some links cut, whose effects on a statistic are averaged
_SCORED = 40  # of the posterior's own draws, for the expected precision and recall
PLAUSIBLE = _SCORED + 2 * _KEPT


class Figure(NamedTuple):
    """Its mean over the draws, the model's own interval, and the range."""

    mean: float
    low: float
    high: float
    range_low: float
    range_high: float


def central(values: np.ndarray, level: float) -> np.ndarray:
    """The two ends of the interval that holds this share of the rows."""
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _widened(interval: np.ndarray, under_shifts: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The span of the model's `interval`, and of that under each of the two shifts, whose rows take turns."""
    ends = np.array([interval, central(under_shifts[::2], level), central(under_shifts[1::2], level)])
    return ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)


def with_links_cut(leaders: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each cluster is a tree, in which each record hangs from a random earlier one. So many of the edges go."""
    n, order = len(leaders), rng.permutation(len(leaders))
    members = group(leaders[order], order, n)
    ranks = members.ranks()
    hanging = rng.permutation(np.flatnonzero(ranks))[count:]
    return neighbourhoods(n, members.items[hanging], members.items[hanging - 1 - rng.integers(ranks[hanging])], n)


def share_of_pairs_cut(leaders: np.ndarray, share: float) -> float:
    """About the share of pairs that `with_links_cut` parts, if it cuts a small `share` of the links."""
    clusters = size_counts(leaders)[2:]
    sizes = np.arange(2, len(clusters) + 2)
    harmonic = 1 + np.cumsum(1 / sizes)
    edges_between = (2 * (sizes + 1) * harmonic - 4 * sizes) / (sizes - 1)  # on average, in a random recursive tree
    pairs = clusters * sizes * (sizes - 1)
    return float(np.average(1 - (1 - share) ** edges_between, weights=pairs)) if pairs.any() else 0.0


class Ranges:
    """Of one posterior and its point estimate, which is given as `leaders`."""

    def __init__(self, posterior: Posterior, leaders: np.ndarray, allowance: Allowance = USUAL_ERROR) -> None:
        self._posterior, self._leaders, self._allowance = posterior, leaders, allowance
        self._cut = round(allowance.share * links_in(leaders))
        # Only records that are ever in doubt take part in the work, numbered from 0.
        self._is_doubtful = posterior.is_doubtful
        self.doubtful, self._local = np.flatnonzero(self._is_doubtful), np.cumsum(self._is_doubtful, dtype=np.int32) - 1
        self._reference = self._local[posterior.reference[self.doubtful]]

    def _draws(self, count: int) -> Iterator[np.ndarray]:
        """In a random order, since a chain's draws are like the ones before."""
        kept = self._posterior.kept
        for number in np.resize(generator("ranges", "order").permutation(len(kept)), count):
            history, sweep = kept[number]
            yield restored(self._reference, self._local[history.draws[sweep]])

    @cached_property
    def _shifted_differences(self) -> list[np.ndarray]:
        nats, draws = self._allowance.nats, self._draws(_SETTLING + _KEPT * _STRIDE)
        kept = islice(shifted(draws, (-nats, nats), generator("ranges")), _SETTLING, None, _STRIDE)
        return [as_draw(state, self._reference) for states in kept for state in states]

    def _shifted(self) -> Iterator[np.ndarray]:
        """With lower odds and with higher, in turn."""
        return (restored(self._reference, draw) for draw in self._shifted_differences)

    def plausible(self) -> Iterator[np.ndarray]:
        """`PLAUSIBLE` partitions of the `doubtful` records: the model's own, and shifted ones."""
        return chain(self._draws(_SCORED), self._shifted())

    def share_together(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each pair of records: of the `plausible` partitions."""
        reference = self._posterior.reference
        shares = (reference[left] == reference[right]).astype(float)
        both = np.flatnonzero(self._is_doubtful[left] & self._is_doubtful[right])
        ours, theirs = self._local[left[both]], self._local[right[both]]
        shares[both] = sum(draw[ours] == draw[theirs] for draw in self.plausible()) / PLAUSIBLE
        return shares

    def _whole(self, draw: np.ndarray) -> np.ndarray:
        leaders = self._posterior.reference.copy()
        leaders[self.doubtful] = self.doubtful[draw]
        return leaders

    def of_count(self, low: int, high: int) -> tuple[int, int]:
        """Given the model's own interval."""
        sure = len(firsts(self._posterior.reference)) - len(firsts(self._reference))
        counts = np.array([sure + len(firsts(draw)) for draw in self._shifted()])
        least, most = _widened(np.array([low, high]), counts, _LEVEL)
        return max(int(np.floor(least)) - self._cut, 1), min(int(np.ceil(most)) + self._cut, len(self._leaders))

    def of_statistic(
        self, values_for: Callable[[Iterator[np.ndarray]], np.ndarray], interval: np.ndarray, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """`values_for` gives a row for each of some partitions. Missing links count as the reverse of cut ones."""
        low, high = _widened(interval, values_for(map(self._whole, self._shifted())), level)
        rng = generator("ranges", "cuts")
        whole, *cut = values_for(with_links_cut(self._leaders, count, rng) for count in [0] + [self._cut] * _CUTS)
        effect = np.abs(np.mean(cut, axis=0) - whole)
        return low - effect, high + effect

    def of_scores(self) -> list[Figure]:
        """The point estimate's pairwise precision and recall, with each draw in turn taken for the truth."""
        ours, linked = self._local[self._leaders[self.doubtful]], pairs_in(self._leaders)
        sure = linked - pairs_in(ours)

        def scores(draw: np.ndarray) -> list[float]:
            right, true = sure + pairs_in_both(ours, draw), sure + pairs_in(draw)
            return [right / linked if linked else 1.0, right / true if true else 1.0]

        own = np.array(list(map(scores, self._draws(_SCORED))))
        interval = central(own, _LEVEL)
        low, high = _widened(interval, np.array(list(map(scores, self._shifted()))), _LEVEL)
        low *= 1 - share_of_pairs_cut(self._leaders, self._allowance.share)
        return [Figure(*figure) for figure in np.column_stack([own.mean(axis=0), *interval, low, high]).tolist()]
