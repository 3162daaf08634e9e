"""Cutting a table between its neighbourhoods: the sets of records that likely links hold together."""

import numpy as np

from microlink._kernels.arrays import Lists, group, neighbourhoods, places_among, scrambled, sizes_of
from microlink._sampling.plan import on_short_list, owners, restrict
from microlink._sampling.seen import Seen
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import Records

_PIECE_RECORDS = 16_384  # as many as stay in the cache
_PARTS_OF_A_SAMPLE = 8  # no one neighbourhood may make up more of it than one of these


def part_of(records: Records, rows: np.ndarray, *, own_values: bool = False) -> tuple[Records, np.ndarray]:
    """Some records, which must be in rising order, without their candidates elsewhere. Also the edges that are kept."""
    likelihood, (plan, edges) = records.likelihood.subset(rows, own_values=own_values), restrict(records.plan, rows)
    return Records(likelihood, records.exclusive[rows], plan, records.bonds.among(rows)), edges


def ever_together(reference: np.ndarray, seen: Seen) -> np.ndarray:
    """Labels under which no cluster that was seen has two."""
    clusters = seen.clusters
    return neighbourhoods(
        len(reference), clusters.items, clusters.items[clusters.starts[clusters.owners()]], len(reference), reference
    )


def around(records: np.ndarray, plan: Plan, labels: np.ndarray) -> np.ndarray:
    """These records, their short lists, and all that share a label with any of those."""
    listed = Lists(plan.starts, plan.partners).take(records)
    near = np.append(records, listed.items[listed.ranks() < plan.short[records][listed.owners()]])
    is_near = np.zeros(len(labels), bool)
    is_near[labels[near]] = True
    return np.flatnonzero(is_near[labels]).astype(np.int32)


def joined(plan: Plan, chance: np.ndarray, labels: np.ndarray, is_used: np.ndarray, largest: int) -> np.ndarray:
    """The `labels` joined along some edges, likeliest first, into sets of at most `largest` records."""
    order = np.argsort((-np.log2(np.clip(chance[is_used], np.float32(1e-30), 1))).astype(np.uint8), kind="stable")
    return neighbourhoods(len(labels), owners(plan)[is_used][order], plan.partners[is_used][order], largest, labels)


def in_runs(labels: np.ndarray, count: int) -> np.ndarray:
    """By record, one of so many runs of about equal size. Records with one label are in one run."""
    sizes = sizes_of(labels)
    return ((2 * np.cumsum(sizes) - sizes) * count // (2 * len(labels))).astype(np.int32)[labels]


def pieces_of(plan: Plan, labels: np.ndarray, region: np.ndarray) -> Lists:
    """A region in pieces of whole neighbourhoods. Records that share a label or a short list are never parted.

    Fainter candidates are kept together as far as the size of a piece allows.
    """
    plan, labels, n = restrict(plan, region)[0], places_among(region, labels[region]), len(region)
    count, is_short = -(-n // _PIECE_RECORDS), on_short_list(plan)
    labels = neighbourhoods(n, owners(plan)[is_short], plan.partners[is_short], n, labels)
    runs = in_runs(joined(plan, plan.proposed, labels, ~is_short, n // count), count)
    return group(runs, region, count).without_empty()


def sample_of(plan: Plan, leaders: np.ndarray, share: float) -> np.ndarray:
    """About this `share` of the records, in whole neighbourhoods. A very large one is cut at its faintest links."""
    wanted = int(share * len(leaders))
    labels = joined(plan, plan.proposed, leaders, on_short_list(plan), wanted // _PARTS_OF_A_SAMPLE)
    sizes = np.bincount(labels)
    drawn = np.flatnonzero(sizes)
    drawn = drawn[np.argsort(scrambled(drawn))]
    drawn = drawn[np.argsort(sizes[drawn] > wanted, kind="stable")]  # one huge entity would stand for nothing else
    is_drawn = np.zeros(len(sizes), bool)
    is_drawn[drawn[: np.searchsorted(np.cumsum(sizes[drawn]), wanted) + 1]] = True
    return np.flatnonzero(is_drawn[labels]).astype(np.int32)
