"""One pass of all the moves over a set of records."""

import math
from typing import NamedTuple

import numpy as np

from microlink._jit import kernel
from microlink._random import below, uniform
from microlink._sampling.moves.carry import carry
from microlink._sampling.moves.chaperones import PairProposal, chaperones, draw_pair
from microlink._sampling.moves.gibbs import gibbs
from microlink._sampling.moves.hop import hop
from microlink._sampling.moves.split_merge import merge, merge_gain, split_merge
from microlink._sampling.moves.swap import swap
from microlink._sampling.state import FROZEN, Walk

# Columns of `Plan.rates`: a record's chance, each sweep, of each kind of visit. MERGE is at least SPLIT.
# HOP_ALONE is the chance that a hop proposes a new cluster; at 0 the record does not hop.
SHORT_VISIT, FULL_VISIT, MERGE, SPLIT, SWAP, HOP_ALONE = range(6)
# Columns of `Survey.doubt`: the highest chance seen of each.
MOVING, BEING_ALONE, REGROUPING = range(3)
_CARRIES = 2  # a sweep, for each block of known answers
CLIMB_SLACK, _SMALL = 3.5, 5  # nats for each record beyond so many, and up to as many again


class Plan(NamedTuple):
    """Where the effort goes. It is fixed before any draw is kept."""

    starts: np.ndarray  # record i's candidates are partners[starts[i]:starts[i + 1]]
    partners: np.ndarray
    proposed: np.ndarray  # by candidate: the chance that a hop proposes its cluster
    short: np.ndarray  # how many of them, from the front, are on the short list
    rates: np.ndarray


class Survey(NamedTuple):
    """What warm-up has seen of the doubt. Its arrays are empty when nothing is being noted."""

    peak_chance: np.ndarray  # by candidate: the highest chance of joining its cluster
    doubt: np.ndarray  # by record


@kernel
def sweep(walk: Walk, plan: Plan, survey: Survey, proposal: PairProposal, chaperone_moves: int) -> None:
    rng, noting = walk.rng, len(survey.doubt) > 0
    for record in range(len(plan.short)):
        start, end = plan.starts[record], plan.starts[record + 1]
        if start == end or walk.partition.leader[record] == FROZEN:
            continue
        short = plan.short[record]
        point = uniform(rng) - plan.rates[record, FULL_VISIT]
        if len(walk.bonds.block) and walk.bonds.size[record] > 1:
            if uniform(rng) * walk.bonds.size[record] < _CARRIES:
                carry(walk, record, plan.partners[start : start + short])
        elif point < plan.rates[record, SHORT_VISIT]:
            stop = end if point < 0.0 else start + short
            moving, alone = gibbs(
                walk, record, plan.partners[start:stop], survey.peak_chance[start : stop if noting else start]
            )
            if noting:
                survey.doubt[record, MOVING] = max(survey.doubt[record, MOVING], moving)
                survey.doubt[record, BEING_ALONE] = max(survey.doubt[record, BEING_ALONE], alone)
        elif plan.rates[record, HOP_ALONE] > 0.0:
            hop(
                walk,
                record,
                plan.partners[start:end],
                plan.proposed[start:end],
                np.float64(plan.rates[record, HOP_ALONE]),
            )
        point = uniform(rng) - plan.rates[record, MERGE]
        if point >= plan.rates[record, SWAP] or short == 0:
            continue
        partner = plan.partners[start + below(rng, short)]
        if point < 0.0:
            gain = split_merge(walk, record, partner, np.float64(plan.rates[record, SPLIT] / plan.rates[record, MERGE]))
            if noting:
                survey.doubt[record, REGROUPING] = max(survey.doubt[record, REGROUPING], math.exp(min(gain, 0.0)))
        else:  # rivals for this record's company trade places
            rival = plan.partners[start + below(rng, short)]
            swap(walk, partner, record if rival == partner else rival)
    for _ in range(chaperone_moves if len(proposal.cumulative) else 0):
        left, right = draw_pair(proposal, rng)
        chaperones(walk, left, right)


@kernel
def climb(walk: Walk, plan: Plan, survey: Survey, slack: float) -> None:
    """Merge neighbouring clusters wherever that gains. Not a valid move: for warm-up only.

    Theta and noise that were fitted to a split entity keep it split, so large clusters may lose `slack` a record.
    """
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
                    survey.doubt[record, REGROUPING] = max(survey.doubt[record, REGROUPING], math.exp(-abs(gain)))
                if gain > -slack * min(max(min(partition.size[first], partition.size[second]) - _SMALL, 0), _SMALL):
                    merge(walk, first, second, together)
            record = partition.following[record]
