"""The chaperones move of Miller et al. (2015), with the pair proposal of Betancourt, Zanella and Steorts.

Two records are the chaperones. The records of their clusters are reallocated in turn, among the
states in which each of them is with a chaperone.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import helper, inline
from microlink._kernels.random import below, uniform
from microlink._sampling.moves.hop import ALONE, transfer
from microlink._sampling.moves.split_merge import worth_trying
from microlink._sampling.state import Walk, collect_both


class PairProposal(NamedTuple):
    """Groups of records that agree on a set of fields. A pair is two records of a drawn group."""

    records: np.ndarray
    starts: np.ndarray
    cumulative: np.ndarray


def _field_sets(fields: int, most: int, rng: np.random.Generator) -> dict[tuple[int, ...], float]:
    """A uniform number of fields, then a uniform set: the whole law if it is small, or a sample."""
    if 2**fields <= most:
        return {
            chosen: 1 / math.comb(fields, size)
            for size in range(fields + 1)
            for chosen in itertools.combinations(range(fields), size)
        }
    sets: dict[tuple[int, ...], float] = {(): most / fields}
    for _ in range(most):
        chosen = tuple(sorted(rng.choice(fields, rng.integers(1, fields + 1), replace=False)))
        sets[chosen] = sets.get(chosen, 0) + 1
    return sets


def pair_proposal(codes: np.ndarray, most_sets: int, rng: np.random.Generator) -> PairProposal:
    records, sizes, chances = [np.zeros(0, int)], [np.zeros(1, int)], [np.zeros(0)]
    multipliers = rng.integers(1 << 62, size=(codes.shape[1],)) | 1
    for chosen, chance in _field_sets(codes.shape[1], most_sets, rng).items():
        columns = codes[:, list(chosen)]
        complete = np.flatnonzero((columns >= 0).all(axis=1))
        keys = columns[complete] @ multipliers[list(chosen)]
        order = np.argsort(keys, kind="stable")
        counts = np.diff(np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1)))
        records.append(complete[order][np.repeat(counts > 1, counts)])
        counts = counts[counts > 1]
        pairs = counts * (counts - 1.0)
        sizes.append(counts)
        chances.append(chance * pairs / max(pairs.sum(), 1))
    return PairProposal(
        np.concatenate(records).astype(np.int32),
        np.cumsum(np.concatenate(sizes)),
        np.cumsum(np.concatenate(chances)),
    )


def any_two_of(records: int) -> PairProposal:
    """For a table that has changed too little to repay sorting it again."""
    return PairProposal(np.arange(records, dtype=np.int32), np.array([0, records]), np.ones(1))


@helper
def draw_pair(proposal: PairProposal, rng: np.ndarray) -> tuple[int, int]:
    low, high = 0, len(proposal.cumulative) - 1
    point = uniform(rng) * proposal.cumulative[high]
    while low < high:
        middle = (low + high) // 2
        if proposal.cumulative[middle] < point:
            low = middle + 1
        else:
            high = middle
    start, size = proposal.starts[low], proposal.starts[low + 1] - proposal.starts[low]
    first = below(rng, size)
    return proposal.records[start + first], proposal.records[start + (first + 1 + below(rng, size - 1)) % size]


@inline
def _offer(walk: Walk, record: int, target: int) -> None:
    """A Gibbs choice between staying and moving."""
    point = uniform(walk.rng)
    transfer(walk, record, target, math.log(point / (1.0 - point)))


@helper
def chaperones(walk: Walk, left: int, right: int) -> None:
    leader, children = walk.partition.leader, walk.scratch.pooled
    if not worth_trying(walk, leader[left], leader[right]):
        return
    for position in range(collect_both(walk.partition, leader[left], leader[right], children)):
        record = children[position]
        is_chaperone = record == left or record == right  # noqa: SIM109
        if leader[left] == leader[right]:
            if is_chaperone:
                _offer(walk, record, ALONE)
        elif not is_chaperone or walk.partition.size[leader[record]] == 1:
            _offer(walk, record, leader[left] + leader[right] - leader[record])
