"""One pass of all the moves over a set of records."""

import math
from typing import NamedTuple

import numpy as np

from microlink._jit import kernel
from microlink._random import below, uniform
from microlink._references import by_reference
from microlink._sampling.moves.carry import carry
from microlink._sampling.moves.chaperones import PairProposal, chaperones, draw_pair
from microlink._sampling.moves.gibbs import gibbs
from microlink._sampling.moves.hop import hop
from microlink._sampling.moves.jump import Jumps, jump
from microlink._sampling.moves.split_merge import merge, merge_gain, split_merge
from microlink._sampling.moves.swap import swap
from microlink._sampling.state import FROZEN, Walk

# What every record does: hop, or in warm-up be offered its short list or all its candidates.
HOP, SHORT_VISIT, FULL_VISIT = range(3)
# Columns of `Survey.doubt`: the highest chance seen of each.
MOVING, BEING_ALONE = range(2)
_VISITED_OF_A_CLUSTER = 64  # a visit costs as much as the cluster is large
_CARRIES = 2  # a sweep, for each block of known answers
CLIMB_SLACK, _SMALL = 3.5, 5  # nats for each record beyond so many, and up to as many again


class Plan(NamedTuple):
    """Where the effort goes. It is fixed before the chains begin."""

    starts: np.ndarray  # record i's candidates are partners[starts[i]:starts[i + 1]]
    partners: np.ndarray
    proposed: np.ndarray  # by candidate: the chance that a hop proposes its cluster
    short: np.ndarray  # by record: how many of them, from the front, are on the short list
    alone: np.ndarray  # the chance that a hop proposes a new cluster
    exploring: np.ndarray  # the chance, each sweep, of a full visit, a split or merge, or a swap


class Survey(NamedTuple):
    """What warm-up has seen of the doubt. Its arrays are empty when nothing is being noted."""

    peak_chance: np.ndarray  # by candidate: the highest chance of joining its cluster
    doubt: np.ndarray  # by record


@kernel
def sweep(
    walk: Walk, plan: Plan, survey: Survey, visit: int, splitting: float, pairs: PairProposal, moves: int
) -> None:
    """A visit brings `splitting` more splits or merges to each cluster. `moves` are those of the chaperones."""
    walk = by_reference(walk)
    rng, partition, noting = walk.rng, walk.partition, len(survey.doubt) > 0
    for record in range(len(plan.short)):
        start, end, short = plan.starts[record], plan.starts[record + 1], plan.short[record]
        if start == end or partition.leader[record] == FROZEN:
            continue
        point = 3.0 * uniform(rng) / plan.exploring[record]  # below 3, it picks one of the three ways to explore
        size = partition.size[partition.leader[record]] if visit != HOP else 0  # only unkept sweeps may look at it
        visited = size > 0 and uniform(rng) * size < _VISITED_OF_A_CLUSTER
        if len(walk.bonds.block) and walk.bonds.size[record] > 1:
            if uniform(rng) * walk.bonds.size[record] < _CARRIES:
                carry(walk, record, plan.partners[start : start + short])
        elif visited or point < 1.0:
            stop = end if visit == FULL_VISIT or point < 1.0 else start + short
            peaks = survey.peak_chance[start : stop if noting else start]
            moving, alone = gibbs(walk, record, plan.partners[start:stop], peaks)
            if noting:
                survey.doubt[record, MOVING] = max(survey.doubt[record, MOVING], moving)
                survey.doubt[record, BEING_ALONE] = max(survey.doubt[record, BEING_ALONE], alone)
        elif plan.alone[record] > 0.0:
            hop(walk, record, plan.partners[start:end], plan.proposed[start:end], np.float64(plan.alone[record]))
        if short and (1.0 <= point < 2.0 or (size > 0 and uniform(rng) * size < splitting)):
            split_merge(walk, record, plan.partners[start + below(rng, short)])
        elif short and 2.0 <= point < 3.0:  # rivals for this record's company trade places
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
def climb(walk: Walk, plan: Plan, survey: Survey, slack: float, lenience: float) -> None:
    """Merge neighbouring clusters wherever that loses less than `lenience`. Not a valid move, so never kept.

    Theta and noise that were fitted to a split entity keep it split, so large clusters may lose `slack` a record.
    """
    walk = by_reference(walk)
    partition, tried = walk.partition, walk.rows[3]
    for record in range(len(plan.short)):
        tried[record] = -1
    for start in range(len(plan.short)):
        record = start if partition.leader[start] == start and partition.size[start] > 1 else -1
        while record >= 0:
            for edge in range(plan.starts[record], plan.starts[record] + plan.short[record]):
                first, second = partition.leader[record], partition.leader[plan.partners[edge]]
                if second == FROZEN or first == second or partition.size[second] == 1 or tried[second] == start:
                    continue
                tried[second] = start
                gain, together = merge_gain(walk, first, second)
                if len(survey.doubt):
                    survey.peak_chance[edge] = max(survey.peak_chance[edge], math.exp(-abs(gain)))
                    survey.doubt[record, MOVING] = max(survey.doubt[record, MOVING], math.exp(-abs(gain)))
                if gain + lenience > -slack * min(
                    max(min(partition.size[first], partition.size[second]) - _SMALL, 0), _SMALL
                ):
                    merge(walk, first, second, together)
            record = partition.following[record]
