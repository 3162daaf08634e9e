"""Reallocate one record by an independence proposal that warm-up has fitted to its posterior.

Gibbs scores every cluster on offer at each visit. This scores only the proposed one, and nothing
when that is where the record already is. A link of chance p then costs work in proportion to p,
which is what makes thousands of faint links affordable.
"""

import math

import numpy as np

from microlink._kernels.jit import helper, inline, only_if
from microlink._kernels.random import uniform
from microlink._sampling.state import (
    Walk,
    cluster_score,
    collect,
    form_cluster,
    insert,
    recount,
    score_of,
    uncount,
)
from microlink.priors._weights import count_cluster, log_merge

ALONE = -2


@helper
def settle(walk: Walk, home: int, target: int, carried: int, needed: float) -> None:
    """Move `carried` records from `home` to `target`, or ALONE, if the log posterior gains more than `needed`.

    The caller has filled the scratch's `rest` and `joined`.
    """
    partition, weights, rest, joined = walk.partition, walk.weights, walk.scratch.rest, walk.scratch.joined
    left_behind, size = partition.size[home] - carried, 0 if target == ALONE else partition.size[target]
    joined_score = score_of(walk, joined, size + carried)
    if joined_score == -math.inf:
        return
    rest_score = score_of(walk, rest, left_behind)
    gain = rest_score + joined_score - cluster_score(walk, home) - (cluster_score(walk, target) if size else 0.0)
    # Both states are compared with the one in which the records are alone.
    uncount(walk, home)
    if left_behind:
        gain -= log_merge(weights, left_behind, carried)
    count_cluster(weights, size, -1)
    if size:
        count_cluster(weights, left_behind, 1)
        gain += log_merge(weights, size, carried)
        count_cluster(weights, left_behind, -1)
    if gain > needed:
        form_cluster(walk, rest, left_behind, rest_score)
        form_cluster(walk, joined, size + carried, joined_score)
    else:
        recount(walk, home)
        count_cluster(weights, size, 1)


@helper
def transfer(walk: Walk, record: int, target: int, needed: float) -> None:
    """`settle` for one record."""
    home, joined = walk.partition.leader[record], walk.scratch.joined
    collect(walk.partition, home, record, walk.scratch.rest)
    insert(joined, collect(walk.partition, target, -1, joined), record)
    settle(walk, home, target, 1, needed)


@inline
def hop(walk: Walk, record: int, partners: np.ndarray, proposed: np.ndarray, alone: float) -> None:
    """Propose each partner's cluster with chance `proposed`, and a new one with chance `alone`."""
    leader = walk.partition.leader
    home = leader[record] if walk.partition.size[leader[record]] > 1 else ALONE
    point, place = uniform(walk.rng) - alone, 0
    while point > 0.0 and place < len(partners):
        point -= proposed[place]
        place += 1
    target = leader[partners[place - 1]] if place else ALONE
    if point > 0.0 or target == home:
        return
    there, back = alone if target == ALONE else 0.0, alone if home == ALONE else 0.0
    for place in range(len(partners)):
        there += only_if(leader[partners[place]] == target, proposed[place])
        back += only_if(leader[partners[place]] == home, proposed[place])
    if back > 0.0:
        transfer(walk, record, target, math.log(uniform(walk.rng) * there / back))
