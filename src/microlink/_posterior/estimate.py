"""The partition of least posterior expected pair loss (Binder's loss), by local search.

A false link costs `cost_ratio` and a missed one 1, so a link is worth its chance minus
cost_ratio / (1 + cost_ratio). The search starts from the best clusters that the draws hold, then
moves blocks and merges clusters while that gains.
"""

from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists, group, leaders_of
from microlink._kernels.jit import helper, kernel
from microlink._posterior.clusters import Affinity, Census
from microlink._sampling.constraints import NO_CONSTRAINTS, Constraints

_REPULSION = -1e12  # between records that must be apart, which no sum of chances outweighs
_LIKELY_CLUSTER = 0.02  # rarer ones are poor starting points


class _Labelling(NamedTuple):
    affinity: Affinity
    weight: np.ndarray  # by block: its records
    sources: np.ndarray  # block x word: a bit for each duplicate-free source in it
    known: np.ndarray  # block x rule: its value in each column of --known-apart, or -1
    spans: np.ndarray  # (lowest, highest) x block x rule of --within
    reach: np.ndarray  # by such rule
    threshold: float
    label: np.ndarray  # by block
    label_weight: np.ndarray
    label_sources: np.ndarray
    label_known: np.ndarray  # the value that its blocks have, while any of them has one
    label_known_blocks: np.ndarray  # how many have
    label_spans: np.ndarray  # which only widen until the next pass, so that no move is too wide
    pull: np.ndarray  # scratch by label, left as zeros


@kernel
def _cluster_worth(search: _Labelling, clusters: Lists, inside: np.ndarray, out: np.ndarray) -> None:
    others = search.affinity.others
    for cluster in range(len(out)):
        blocks = clusters.items[clusters.starts[cluster] : clusters.starts[cluster + 1]]
        records, worth = 0.0, 0.0
        for block in blocks:
            for edge in range(others.starts[block], others.starts[block + 1] if records else 0):
                if inside[others.items[edge]] == cluster:
                    worth += search.affinity.chance[edge] * search.weight[block] * search.weight[others.items[edge]]
            worth -= search.threshold * records * search.weight[block]
            records += search.weight[block]
            inside[block] = cluster
        out[cluster] = worth / records


@helper
def _relabel(search: _Labelling, block: int, label: int) -> None:
    for change, target in ((-1.0, np.int64(search.label[block])), (1.0, np.int64(label))):
        search.label_weight[target] += change * search.weight[block]
        for word in range(search.sources.shape[1]):
            search.label_sources[target, word] ^= search.sources[block, word]
        for rule in range(search.known.shape[1]):
            if search.known[block, rule] >= 0:
                search.label_known[target, rule] = search.known[block, rule]
                search.label_known_blocks[target, rule] += change
    for rule in range(len(search.reach)):
        search.label_spans[0, label, rule] = min(search.label_spans[0, label, rule], search.spans[0, block, rule])
        search.label_spans[1, label, rule] = max(search.label_spans[1, label, rule], search.spans[1, block, rule])
    search.label[block] = label


@helper
def _is_too_wide(search: _Labelling, first: int, second: int) -> bool:
    """Of two labels as one."""
    low, high = search.label_spans[0], search.label_spans[1]
    for rule in range(len(search.reach)):
        if max(high[first, rule], high[second, rule]) - min(low[first, rule], low[second, rule]) > search.reach[rule]:
            return True
    return False


@kernel
def _adopt(search: _Labelling, clusters: Lists, order: np.ndarray, taken: np.ndarray) -> None:
    for cluster in order:
        blocks = clusters.items[clusters.starts[cluster] : clusters.starts[cluster + 1]]
        clashes = 0
        for block in blocks:
            clashes += taken[block]
        for block in blocks[: 0 if clashes else len(blocks)]:
            taken[block] = True
            _relabel(search, block, blocks[0])


@kernel
def _improve(search: _Labelling, units: Lists) -> int:
    """Move each unit, whose blocks share a label, to where it gains most. Unit u may take label u + blocks."""
    others, label, moves = search.affinity.others, search.label, 0
    for unit in range(len(units.starts) - 1):
        blocks = units.items[units.starts[unit] : units.starts[unit + 1]]
        if len(blocks) == 0:
            continue
        home, alone, records = label[blocks[0]], len(label) + unit, 0.0
        for block in blocks:
            records += search.weight[block]
            _relabel(search, block, alone)
        for block in blocks:
            for edge in range(others.starts[block], others.starts[block + 1]):
                other = others.items[edge]
                search.pull[label[other]] += search.affinity.chance[edge] * search.weight[block] * search.weight[other]
        staying = search.pull[home] - search.threshold * records * search.label_weight[home]
        best, best_gain = (home, staying + 1e-9) if staying > -1e-9 else (alone, 0.0)
        for block in blocks:
            for edge in range(others.starts[block], others.starts[block + 1]):
                target = label[others.items[edge]]
                gain = search.pull[target] - search.threshold * records * search.label_weight[target]
                search.pull[target], clash = 0.0, 0
                for word in range(search.sources.shape[1]):
                    clash |= search.label_sources[target, word] & search.label_sources[alone, word]
                for rule in range(search.known.shape[1]):
                    if search.label_known_blocks[target, rule] and search.label_known_blocks[alone, rule]:
                        clash |= search.label_known[target, rule] != search.label_known[alone, rule]
                if (
                    target != alone
                    and not clash
                    and gain > best_gain + 1e-9
                    and not _is_too_wide(search, target, alone)
                ):
                    best, best_gain = target, gain
        moves += best != home
        for block in blocks:
            _relabel(search, block, best)
    return moves


def _with_repulsion(affinity: Affinity, left: np.ndarray, right: np.ndarray) -> Affinity:
    """Blocks that must be apart get a chance so far below zero that no other gain can make up for it."""
    owner, other = np.append(affinity.others.owners(), left), np.append(affinity.others.items, right).astype(np.int32)
    chance, blocks = np.append(affinity.chance, np.full(len(left), _REPULSION)), len(affinity.others.starts) - 1
    return Affinity(group(owner, other, blocks), group(owner, chance, blocks).items)


def point_estimate(
    census: Census,
    affinity: Affinity,
    exclusive: np.ndarray,
    cost_ratio: float,
    constraints: Constraints = NO_CONSTRAINTS,
) -> np.ndarray:
    """A label for each record. No label has a duplicate-free source twice, or two records that cannot link."""
    apart = constraints.cannot_link
    if len(apart.items):
        affinity = _with_repulsion(affinity, census.block_of[apart.owners()], census.block_of[apart.items])
    weight = np.diff(census.blocks.starts).astype(float)
    count = len(weight)
    sources = np.zeros((count, int(exclusive.max() + 62) // 63), np.int64)
    word, bit = np.divmod(exclusive[exclusive > 0].astype(np.int64) - 1, 63)
    np.bitwise_or.at(sources, (census.block_of[exclusive > 0], word), 1 << bit)
    known = np.full((count, constraints.label.shape[1]), -1)
    np.maximum.at(known, census.block_of[: len(constraints.label)], constraints.label)
    windows = constraints.windows
    spans = np.array(windows.spans(census.block_of, count))
    singles = Lists(np.arange(count + 1), np.arange(count, dtype=np.int32))

    def search_from(label: np.ndarray) -> _Labelling:
        label = np.unique(label, return_inverse=True)[1].astype(np.int32)
        label_sources = np.zeros((2 * count, sources.shape[1]), np.int64)
        np.bitwise_or.at(label_sources, label, sources)
        totals = np.bincount(label, weight, 2 * count)
        threshold = cost_ratio / (1 + cost_ratio)
        label_known = np.full((2 * count, known.shape[1]), -1)
        np.maximum.at(label_known, label, known)
        known_blocks = np.zeros(label_known.shape)
        np.add.at(known_blocks, label, known >= 0)
        label_spans = np.array(windows.spans(label[census.block_of], 2 * count))
        by_label = totals, label_sources, label_known, known_blocks, label_spans, np.zeros(2 * count)
        return _Labelling(affinity, weight, sources, known, spans, np.array(windows.reach), threshold, label, *by_label)

    search = search_from(singles.items)
    likely = census.clusters.take(np.flatnonzero(census.chance >= _LIKELY_CLUSTER))
    worth = np.empty(len(likely.starts) - 1)
    _cluster_worth(search, likely, np.full(count, -1), worth)
    _adopt(search, likely, np.argsort(-worth, kind="stable")[: (worth > 0).sum()], np.zeros(count, bool))
    moves = 1
    while moves:
        search = search_from(search.label)
        moves = _improve(search, singles)
        search = search_from(search.label)
        moves += _improve(search, group(search.label, singles.items, count))
    return search.label[census.block_of]


def confidence(census: Census, labels: np.ndarray) -> np.ndarray:
    """For each record, the chance that its entity is exactly the records that share its label."""
    block_label = labels[census.blocks.items[census.blocks.starts[:-1]]]
    member_labels, starts = block_label[census.clusters.items], census.clusters.starts[:-1]
    label = np.minimum.reduceat(member_labels, starts)
    whole = np.diff(census.clusters.starts) == np.bincount(block_label)[label]
    exact = whole & (label == np.maximum.reduceat(member_labels, starts))
    return np.bincount(label[exact], census.chance[exact], labels.max() + 1)[labels]


def numbered(labels: np.ndarray, kind: type = np.int64) -> np.ndarray:
    """Labels from 0, in order of first appearance."""
    leaders = leaders_of(labels)
    numbers: np.ndarray = np.cumsum(leaders == np.arange(len(labels), dtype=np.int32), dtype=kind)
    numbers -= 1
    return numbers[leaders]
