"""Two records trade clusters: a Metropolis step that is its own reverse and keeps every size.

Under a duplicate-free source, single moves can only exchange partners by breaking a good link first.
"""

import math

from microlink._kernels.jit import helper
from microlink._kernels.random import uniform
from microlink._sampling.state import (
    Walk,
    cluster_score,
    collect,
    form_cluster,
    insert,
    score_of,
    uncount,
)


@helper
def exchange(walk: Walk, left: int, right: int, needed: float) -> float:
    """Of two records in different clusters, if the log posterior gains more than `needed`. Returns that gain."""
    partition = walk.partition
    first, second = partition.leader[left], partition.leader[right]
    ours, theirs = walk.scratch.rest, walk.scratch.joined
    our_size = collect(partition, first, left, ours) + 1
    their_size = collect(partition, second, right, theirs) + 1
    insert(ours, our_size - 1, right)
    insert(theirs, their_size - 1, left)
    our_score, their_score = score_of(walk, ours, our_size), score_of(walk, theirs, their_size)
    gain = our_score + their_score - cluster_score(walk, first) - cluster_score(walk, second)
    if needed < gain:
        uncount(walk, first)
        uncount(walk, second)
        form_cluster(walk, ours, our_size, our_score)
        form_cluster(walk, theirs, their_size, their_score)
    return gain


@helper
def swap(walk: Walk, left: int, right: int) -> None:
    partition = walk.partition
    first, second = partition.leader[left], partition.leader[right]
    if first != second and partition.size[first] + partition.size[second] > 2:
        exchange(walk, left, right, math.log(uniform(walk.rng)))
