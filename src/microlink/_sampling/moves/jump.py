"""Jump between two ways of grouping a few records, both of which chains have been seen in.

No barrier between the two matters, be it a split, a chain of swaps or a link that no list holds.
Each direction is the other's reverse, so it is a Metropolis-Hastings step.
"""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import helper, inline
from microlink._kernels.random import uniform
from microlink._sampling.state import (
    Walk,
    cluster_score,
    collect,
    form_cluster,
    insert,
    remove,
    score_of,
    uncount,
)
from microlink.priors._weights import Weights, count_cluster, log_added


class Jumps(NamedTuple):
    """On each of a jump's two sides, each of its records has a place, which stands for a cluster.

    A record with one place on both sides is an anchor. Unlisted records stay with their anchor.
    """

    starts: np.ndarray  # jump i's records are records[starts[i]:starts[i + 1]]
    records: np.ndarray
    places: np.ndarray  # record x side, numbered from 0 in each jump
    tried: np.ndarray  # jump x side: the chance, each sweep, of trying to leave that side


NO_JUMPS = Jumps(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros((0, 2), np.int32), np.zeros((0, 2), np.float32))
_EMPTY = -2


@inline
def _locate(walk: Walk, records: np.ndarray, places: np.ndarray, side: int) -> int:
    """List each place's leader in `leaders`. Returns the number of places, or 0 if the state is not on this side."""
    homes, count = walk.scratch.leaders, 0
    for position in range(len(records)):
        while count <= max(places[position, 0], places[position, 1]):
            homes[count] = _EMPTY
            count += 1
        leader, place = walk.partition.leader[records[position]], places[position, side]
        for other in range(count):
            if (homes[other] == leader) != (other == place) and homes[other] != _EMPTY:
                return 0
        homes[place] = leader
    return count


@helper
def _exchange(weights: Weights, old: np.ndarray, new: np.ndarray) -> float:
    """Count clusters of new sizes in place of the old. Returns the log prior ratio."""
    gain = 0.0
    for size in old:
        count_cluster(weights, size, -1)
        gain -= log_added(weights, size) if size else 0.0
    for size in new:
        gain += log_added(weights, size) if size else 0.0
        count_cluster(weights, size, 1)
    return gain


@helper
def _weigh(walk: Walk, records: np.ndarray, places: np.ndarray, side: int, count: int) -> float:
    """The log posterior ratio. The new clusters go end to end in `pooled`, with `sizes` and `scores` by place."""
    scratch = walk.scratch
    homes, sizes, old_sizes, scores = scratch.leaders, scratch.sizes, scratch.old_sizes, scratch.scores
    filled, gain = 0, 0.0
    for place in range(count):
        members, anchored = scratch.pooled[filled:], False
        size = old_sizes[place] = collect(walk.partition, homes[place], -1, members)
        for position in range(len(records)):
            if places[position, side] == place:
                anchored |= places[position, 1 - side] == place
                remove(members, size, records[position])
                size -= 1
        if size and not anchored:
            return -math.inf
        for position in range(len(records)):
            if places[position, 1 - side] == place:
                insert(members, size, records[position])
                size += 1
        sizes[place], scores[place] = size, score_of(walk, members, size)
        gain += scores[place] - (cluster_score(walk, homes[place]) if homes[place] >= 0 else 0.0)
        filled += size
    gain += _exchange(walk.weights, old_sizes[:count], sizes[:count])
    _exchange(walk.weights, sizes[:count], old_sizes[:count])
    return gain


@inline
def _land(walk: Walk, count: int) -> None:
    """Form the clusters that `_weigh` has just listed."""
    scratch, filled = walk.scratch, 0
    for leader in scratch.leaders[:count]:
        if leader >= 0:
            uncount(walk, leader)
    for place in range(count):
        form_cluster(walk, scratch.pooled[filled:], scratch.sizes[place], scratch.scores[place])
        filled += scratch.sizes[place]


@helper
def jump(walk: Walk, jumps: Jumps, number: int, gains: np.ndarray) -> None:
    """If there are `gains`, this only notes there the log posterior ratio of side 1 to side 0."""
    start, end = jumps.starts[number], jumps.starts[number + 1]
    records, places, point = jumps.records[start:end], jumps.places[start:end], uniform(walk.rng)
    for side in range(2):
        count = _locate(walk, records, places, side) if point < jumps.tried[number, side] else 0
        if count == 0:
            continue
        gain = _weigh(walk, records, places, side, count)
        if len(gains):
            gains[number] = -gain if side else gain
        elif math.log(point / jumps.tried[number, 1 - side]) < gain:
            _land(walk, count)
        return
