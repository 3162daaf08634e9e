"""Which records have not settled: those whose fellows differ from one stretch of the chains to another.

A record's cluster is measured by its overlap with its cluster in the reference (Jaccard's index). So a stray pair that
comes and goes unsettles those two, and not the large entity that they stray from.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from microlink._sampling.seen import Seen, all_seen, members_of, seen_in

JUDGED_FROM = 200  # draws; among fewer, chance alone would make stretches differ
_STRETCHES = 8  # of all chains together, and at least two of each
_MOST_BETWEEN = 0.3  # the variance between stretches, over that within them, which is an R-hat of about 1.14
_IMMATERIAL = 0.05  # a further difference in overlap that does not matter


def seen_by_stretch(reference: np.ndarray, draws: Sequence[np.ndarray], chains: int) -> list[Seen]:
    """`draws` are those of one of the `chains`."""
    bounds = np.linspace(0, len(draws), max(_STRETCHES // chains, 2) + 1).astype(int).tolist()
    members = members_of(reference)
    return [seen_in(reference, draws[start:end], members) for start, end in pairwise(bounds)]


def _loss_of_fellows(reference: np.ndarray, seen: Seen) -> tuple[np.ndarray, np.ndarray]:
    """By record: the mean and variance of one minus its overlap."""
    n, records, cluster = len(reference), seen.clusters.items, seen.clusters.owners()
    _, which, shared = np.unique(
        cluster.astype(np.int64) << 32 | reference[records], return_inverse=True, return_counts=True
    )
    either = np.diff(seen.clusters.starts)[cluster] + np.bincount(reference)[reference[records]] - shared[which]
    loss, chance = 1 - shared[which] / either, seen.sweeps[cluster] / seen.total
    mean = np.bincount(records, chance * loss, n)
    return mean, np.bincount(records, chance * loss**2, n) - mean**2


def unsettled_records(reference: np.ndarray, stretches: Sequence[Seen]) -> np.ndarray:
    if sum(seen.total for seen in stretches) < JUDGED_FROM:
        return np.zeros(0, np.int32)
    if len(stretches) > _STRETCHES:  # those of many chains are too short to judge one by one
        bounds = np.linspace(0, len(stretches), _STRETCHES + 1).astype(int).tolist()
        stretches = [all_seen(stretches[start:end]) for start, end in pairwise(bounds)]
    means, variances = zip(*(_loss_of_fellows(reference, seen) for seen in stretches), strict=True)
    excess = np.var(means, axis=0, ddof=1) - _MOST_BETWEEN * np.mean(variances, axis=0)
    return np.flatnonzero(excess > _IMMATERIAL**2).astype(np.int32)
