"""Split a cluster or merge two, by sequential allocation around two anchors (Dahl, 2003)."""

import math

from microlink._kernels.jit import helper, inline
from microlink._kernels.random import below, uniform
from microlink._sampling.state import (
    Walk,
    cluster_score,
    collect_both,
    form_cluster,
    insert,
    recount,
    remove,
    score_of,
    uncount,
)
from microlink.priors._weights import log_merge

_ALWAYS_TRIED = 12  # records, up to which a move costs little
_MOST_LEAN = 30.0  # nats; past it, the chance of the other side would round to 0


@inline
def worth_trying(walk: Walk, first: int, second: int) -> bool:
    """Thin out moves on large clusters, whose cost is quadratic, by a size that the move keeps."""
    size = walk.partition.size[first] + (walk.partition.size[second] if first != second else 0)
    return size <= _ALWAYS_TRIED or uniform(walk.rng) * size * size < _ALWAYS_TRIED**2


@helper
def _allocate(walk: Walk, left: int, right: int, count: int, replay: bool) -> tuple[int, float, float, float]:
    """Deal `pooled` into `rest`, with the left anchor, and `joined`: at random, or as the records now stand.

    Returns the left size, both scores and the log chance of that deal.
    """
    order, lefts, rights = walk.scratch.shuffled, walk.scratch.rest, walk.scratch.joined
    for position in range(count):
        other = below(walk.rng, position + 1)
        order[position] = order[other]
        order[other] = walk.scratch.pooled[position]
    lefts[0], rights[0] = left, right
    left_size = right_size = 1
    left_score, right_score, log_chance = score_of(walk, lefts, 1), score_of(walk, rights, 1), 0.0
    for position in range(count):
        record = order[position]
        if record == left or record == right:  # noqa: SIM109
            continue
        insert(lefts, left_size, record)
        insert(rights, right_size, record)
        if_left, if_right = score_of(walk, lefts, left_size + 1), score_of(walk, rights, right_size + 1)
        lean = if_left - left_score - if_right + right_score
        lean = 0.0 if math.isnan(lean) else min(max(lean, -_MOST_LEAN), _MOST_LEAN)
        chance = left_size / (left_size + right_size * math.exp(-lean))
        leaders = walk.partition.leader
        if leaders[record] == leaders[left] if replay else uniform(walk.rng) < chance:
            remove(rights, right_size + 1, record)
            left_size, left_score, log_chance = left_size + 1, if_left, log_chance + math.log(chance)
        else:
            remove(lefts, left_size + 1, record)
            right_size, right_score, log_chance = right_size + 1, if_right, log_chance + math.log1p(-chance)
    return left_size, left_score, right_score, log_chance


@helper
def merge_gain(walk: Walk, first: int, second: int) -> tuple[float, float]:
    """The log posterior ratio of merging two clusters, and the union's score. Lists it in `pooled`."""
    partition, pooled = walk.partition, walk.scratch.pooled
    together = score_of(walk, pooled, collect_both(partition, first, second, pooled))
    uncount(walk, first)
    uncount(walk, second)
    prior = log_merge(walk.weights, partition.size[first], partition.size[second])
    recount(walk, first)
    recount(walk, second)
    return together - cluster_score(walk, first) - cluster_score(walk, second) + prior, together


@inline
def merge(walk: Walk, first: int, second: int, score: float) -> None:
    """Carry out the merge that `merge_gain` has just weighed."""
    uncount(walk, first)
    uncount(walk, second)
    form_cluster(walk, walk.scratch.pooled, walk.partition.size[first] + walk.partition.size[second], score)


@helper
def split_merge(walk: Walk, left: int, right: int) -> None:
    partition = walk.partition
    first, second = partition.leader[left], partition.leader[right]
    if not worth_trying(walk, first, second):
        return
    needed = math.log(uniform(walk.rng))
    if first != second:
        left_size, right_size = partition.size[first], partition.size[second]
        gain, together = merge_gain(walk, first, second)
        # The chance of the reverse deal is at most 1, so most merges fail without it.
        if needed < gain and needed < gain + _allocate(walk, left, right, left_size + right_size, True)[3]:
            merge(walk, first, second, together)
    else:
        count = collect_both(partition, first, first, walk.scratch.pooled)
        left_size, left_score, right_score, log_chance = _allocate(walk, left, right, count, False)
        right_size = count - left_size
        gain = left_score + right_score - cluster_score(walk, first) - log_chance
        uncount(walk, first)
        gain -= log_merge(walk.weights, left_size, right_size)
        if needed < gain:
            form_cluster(walk, walk.scratch.rest, left_size, left_score)
            form_cluster(walk, walk.scratch.joined, right_size, right_score)
        else:
            recount(walk, first)
