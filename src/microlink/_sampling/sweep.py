"""One pass of all the moves over a set of records."""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import inline, kernel
from microlink._kernels.random import below, uniform
from microlink._kernels.references import by_reference
from microlink._sampling.moves.carry import carry
from microlink._sampling.moves.chaperones import PairProposal, chaperones, draw_pair
from microlink._sampling.moves.gibbs import gibbs
from microlink._sampling.moves.hop import hop
from microlink._sampling.moves.jump import Jumps, jump
from microlink._sampling.moves.regroup import regroup
from microlink._sampling.moves.split_merge import merge, merge_gain, split_merge
from microlink._sampling.moves.swap import swap
from microlink._sampling.moves.trade import trade
from microlink._sampling.state import Walk

# What every record does: hop, or in warm-up be offered its short list or all its candidates.
HOP, SHORT_VISIT, FULL_VISIT = range(3)
# Columns of `Survey.doubt`: the highest chance seen of each.
MOVING, BEING_ALONE = range(2)
# A visit costs as much as the cluster is large, so only some of its records get one: a share, and those in doubt.
_VISITED_SHARE = 0.25
_VISITS_FOR_EXPLORING = 250.0  # a record's chance of a visit, over that of exploring
_MOST_VISITS = 64  # to a cluster, which are enough to show its doubt
_COSTLY = 256  # records that a move scores, past which it is tried less often
_VERY_COSTLY = 1024  # and past which it is tried less often again
_CARRIES = 2  # a sweep, for each block of known answers
CLIMB_SLACK = 3.5  # nats that a merge may lose for each record of the smaller cluster, beyond a few
_SMALL = 5  # those few, and the most that count; a smaller cluster has not shaped the term frequencies


class Plan(NamedTuple):
    """Where the effort goes. It is fixed before the chains begin."""

    starts: np.ndarray  # record i's candidates are partners[starts[i]:starts[i + 1]]
    partners: np.ndarray
    proposed: np.ndarray  # by candidate: the chance that a hop proposes its cluster
    short: np.ndarray  # by record: how many of them, from the front, are on the short list
    alone: np.ndarray  # the chance that a hop proposes a new cluster
    exploring: np.ndarray  # the chance, each sweep, of a full visit, a split or merge, or a swap


class Survey(NamedTuple):
    """What warm-up has seen of the doubt. One sweep's has NaN for what it did not weigh, or else empty arrays."""

    peak_chance: np.ndarray  # by candidate: the highest chance of joining its cluster
    doubt: np.ndarray  # by record


@inline
def share_tried(cost: float) -> float:
    """Of the moves that score so many records. A sweep is then at most linear in an entity's size."""
    return _COSTLY / max(cost, _COSTLY) * _VERY_COSTLY / max(cost, _VERY_COSTLY)


@inline
def _share_visited(size: int, exploring: float) -> float:
    """Of the records that are tried, in a cluster of this size."""
    return min(max(_VISITED_SHARE, _VISITS_FOR_EXPLORING * exploring), _MOST_VISITS / (size * share_tried(size)))


@kernel
def sweep(
    walk: Walk, plan: Plan, survey: Survey, visit: int, splitting: float, pairs: PairProposal, moves: int
) -> None:
    """A visit brings `splitting` more splits or merges to each cluster. `moves` are those of the chaperones."""
    walk = by_reference(walk)
    rng, partition, noting = walk.rng, walk.partition, len(survey.doubt) > 0
    for record in range(len(plan.short)):
        start, end, short = plan.starts[record], plan.starts[record + 1], plan.short[record]
        if start == end:
            continue
        point = 3.0 * uniform(rng) / plan.exploring[record]  # below 3, it picks one of the three ways to explore
        size = partition.size[partition.leader[record]] if noting or visit != HOP else 0  # kept sweeps may not look
        if size > _COSTLY and uniform(rng) > share_tried(size):  # the plan may date from before its cluster grew
            continue
        visited = visit != HOP and uniform(rng) < _share_visited(size, plan.exploring[record])
        if len(walk.constraints.must_link) and walk.constraints.size[record] > 1:
            if uniform(rng) * walk.constraints.size[record] < _CARRIES:
                carry(walk, record, plan.partners[start : start + short])
        elif visited or point < 1.0:
            stop = end if visit == FULL_VISIT or point < 1.0 else start + short
            peaks = survey.peak_chance[start : stop if noting else start]
            for _ in range(stop - start if walk.exclusive[record] > 0 and stop - start > 1 else 0):
                trade(walk, record, plan.partners[start:stop], peaks)
            moving, alone = gibbs(walk, record, plan.partners[start:stop], peaks)
            if noting:
                survey.doubt[record, MOVING] = np.fmax(survey.doubt[record, MOVING], moving)
                survey.doubt[record, BEING_ALONE] = np.fmax(survey.doubt[record, BEING_ALONE], alone)
        elif plan.alone[record] > 0.0:
            hop(walk, record, plan.partners[start:end], plan.proposed[start:end], np.float64(plan.alone[record]))
        if short and (1.0 <= point < 2.0 or (splitting > 0.0 and uniform(rng) * size < splitting)):
            split_merge(walk, record, plan.partners[start + below(rng, short)])
        elif short and 2.0 <= point < 3.0:  # rivals for a place beside this record trade places
            partner, rival = plan.partners[start + below(rng, short)], plan.partners[start + below(rng, short)]
            swap(walk, partner, record if rival == partner else rival)
    for _ in range(moves if len(pairs.cumulative) else 0):
        left, right = draw_pair(pairs, rng)
        chaperones(walk, left, right)


@kernel
def make_jumps(walk: Walk, jumps: Jumps, gains: np.ndarray) -> None:
    walk = by_reference(walk)
    for number in range(len(jumps.tried)):
        jump(walk, jumps, number, gains)


@kernel
def make_regroupings(walk: Walk, jumps: Jumps, numbers: np.ndarray, count: int) -> None:
    """So many, along random ones of these jumps."""
    walk = by_reference(walk)
    for _ in range(count):
        regroup(walk, jumps, numbers[below(walk.rng, len(numbers))])


@kernel
def climb(walk: Walk, plan: Plan, survey: Survey, slack: float, lenience: float) -> None:
    """Merge neighbouring clusters wherever that loses less than `lenience`. Not a valid move, so never kept.

    A model that was fitted to a split entity keeps it split, so large clusters may lose `slack` a record.
    """
    walk = by_reference(walk)
    partition, tried_by = walk.partition, walk.scratch.tried_by
    for record in range(len(plan.short)):
        tried_by[record] = -1
    for start in range(len(plan.short)):
        record = start if partition.leader[start] == start and partition.size[start] > 1 else -1
        while record >= 0:
            for edge in range(plan.starts[record], plan.starts[record] + plan.short[record]):
                first, second = partition.leader[record], partition.leader[plan.partners[edge]]
                if first == second or partition.size[second] == 1 or tried_by[second] == start:
                    continue
                tried_by[second] = start
                smaller = min(partition.size[first], partition.size[second])
                cost = max(partition.size[first], partition.size[second]) // smaller  # for each record that would move
                if cost > _COSTLY and uniform(walk.rng) > share_tried(cost):
                    continue
                gain, together = merge_gain(walk, first, second)
                if len(survey.doubt):
                    survey.peak_chance[edge] = np.fmax(survey.peak_chance[edge], math.exp(-abs(gain)))
                    survey.doubt[record, MOVING] = np.fmax(survey.doubt[record, MOVING], math.exp(-abs(gain)))
                if gain + lenience > -slack * min(max(smaller - _SMALL, 0), _SMALL):
                    merge(walk, first, second, together)
            record = partition.following[record]
