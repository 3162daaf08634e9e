"""The partition as the moves see it.

A cluster is named by its lowest record, its leader, and linked in rising order. Labels are thus
canonical, and the labels alone restore a state to the last bit.
"""

import math
from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import call_address, helper, inline, kernel
from microlink._kernels.random import scramble
from microlink._sampling.constraints import Constraints, allows
from microlink._sampling.repeats import Repeats, cost_of_repeats
from microlink.priors._weights import Weights, count_cluster


class Partition(NamedTuple):
    leader: np.ndarray
    following: np.ndarray  # the cluster's next record, or -1
    size: np.ndarray  # by leader
    score: np.ndarray  # by leader: the log likelihood ratio, or NaN until needed


class Memory(NamedTuple):
    """The scores of clusters that were weighed lately. A key is a hash of the records and of the epoch."""

    keys: np.ndarray
    scores: np.ndarray


class MoveScratch(NamedTuple):
    """What a move works out on its way. Lists of records are in rising order, unless `shuffled`."""

    rest: np.ndarray  # the records that a move leaves behind
    joined: np.ndarray  # the cluster that it forms
    pooled: np.ndarray  # all the records of the clusters that it works on
    shuffled: np.ndarray  # those in the order in which a split deals them
    scored: np.ndarray  # the cluster that `cluster_score` is scoring, which may be in the middle of any move
    leaders: np.ndarray  # by choice, or by place of a jump: its cluster
    odds: np.ndarray  # the same: its weight
    scores: np.ndarray  # its score after the move
    sizes: np.ndarray  # its size after the move
    old_sizes: np.ndarray  # and before
    tried_by: np.ndarray  # by leader: the cluster that last tried to merge with it in a climb


def empty_scratch(records: int) -> MoveScratch:
    room = 2 * records + 1  # a jump lists an old cluster behind the new ones
    return MoveScratch(
        *(np.empty(room, float if name in ("odds", "scores") else np.int32) for name in MoveScratch._fields)
    )


class Walk(NamedTuple):
    """A partition, with all that a move needs to change it."""

    partition: Partition
    weights: Weights
    exclusive: np.ndarray  # by record: its duplicate-free source counted from 1, or 0
    constraints: Constraints
    repeats: Repeats
    function: int  # this and the next are the `Scorer`'s
    address: int
    epoch: int  # how often the noise has changed
    work: np.ndarray  # one number: the records scored so far
    memory: Memory
    rng: np.ndarray
    scratch: MoveScratch


@helper
def score_of(walk: Walk, members: np.ndarray, count: int) -> float:
    """The log likelihood ratio of these records as one cluster, less the cost of its repeats. -inf if forbidden."""
    if len(walk.constraints.must_link) and not allows(walk.constraints, members, count):
        return -math.inf
    if count < 2:
        return 0.0
    for later in range(1, count):
        source = walk.exclusive[members[later]]
        for earlier in range(later if source > 0 else 0):
            if walk.exclusive[members[earlier]] == source:
                return -math.inf
    memory, key = walk.memory, scramble(np.uint64(walk.epoch))
    for position in range(count):
        key += scramble(np.uint64(~np.int64(members[position])))
    slot = key & np.uint64(len(memory.keys) - 1)
    walk.work[0] += count  # even if it is remembered, or a resumed run would count more than an unbroken one
    if memory.keys[slot] != key:
        ratio = call_address(walk.function, walk.address, np.int64(members.ctypes.data), count)
        memory.keys[slot], memory.scores[slot] = key, ratio - cost_of_repeats(walk.repeats, members, count)
    return memory.scores[slot]


@inline
def collect(partition: Partition, leader: int, without: int, out: np.ndarray) -> int:
    """List a cluster's records, but for `without`. Returns how many."""
    count = 0
    while leader >= 0:
        if leader != without:
            out[count] = leader
            count += 1
        leader = partition.following[leader]
    return count


@inline
def collect_both(partition: Partition, first: int, second: int, out: np.ndarray) -> int:
    """List the records of two clusters, which may be the same one."""
    count = 0
    if first == second:
        second = -1
    while first >= 0 or second >= 0:
        if first < 0 or 0 <= second < first:
            first, second = second, first
        out[count] = first
        count += 1
        first = partition.following[first]
    return count


@inline
def insert(members: np.ndarray, count: int, record: int) -> None:
    while count > 0 and members[count - 1] > record:
        members[count] = members[count - 1]
        count -= 1
    members[count] = record


@inline
def remove(members: np.ndarray, count: int, record: int) -> None:
    for position in range(count - 1):
        if members[position] >= record:
            members[position] = members[position + 1]


@helper
def cluster_score(walk: Walk, leader: int) -> float:
    partition = walk.partition
    if math.isnan(partition.score[leader]):
        members = walk.scratch.scored
        partition.score[leader] = score_of(walk, members, collect(partition, leader, -1, members))
    return partition.score[leader]


@inline
def uncount(walk: Walk, leader: int) -> None:
    """Take a cluster out of the size counts, until `form_cluster` or `recount` puts one back."""
    count_cluster(walk.weights, walk.partition.size[leader], -1)


@inline
def recount(walk: Walk, leader: int) -> None:
    count_cluster(walk.weights, walk.partition.size[leader], 1)


@helper
def form_cluster(walk: Walk, members: np.ndarray, count: int, score: float) -> None:
    if count == 0:
        return
    partition, leader = walk.partition, members[0]
    for position in range(count):
        partition.leader[members[position]] = leader
        partition.following[members[position]] = members[position + 1] if position + 1 < count else -1
    partition.size[leader], partition.score[leader] = count, score
    recount(walk, leader)


@kernel
def derive_from_leaders(partition: Partition, counts: np.ndarray) -> None:
    """Derive the rest of a partition, and its size counts, from the leaders."""
    leader, following, size = partition.leader, partition.following, partition.size
    for record in range(len(leader)):
        following[record], size[record], counts[record + 1] = -1, 1, 0
        partition.score[record] = math.nan
    counts[0] = 0
    for record in range(len(leader) - 1, -1, -1):
        head = leader[record]
        if head == record:
            counts[0] += 1
            counts[size[record]] += 1
        else:
            following[record], following[head] = following[head], record
            size[head] += 1


@kernel
def largest_size(counts: np.ndarray) -> int:
    size = seen = 0
    while seen < counts[0]:
        size += 1
        seen += counts[size]
    return size


@kernel
def list_clusters(partition: Partition, members: np.ndarray, ends: np.ndarray) -> tuple[int, int]:
    """List the clusters of two or more. Returns their number and top size."""
    clusters = filled = 0
    largest = 1
    for record in range(len(partition.leader)):
        if partition.leader[record] == record and partition.size[record] > 1:
            filled += collect(partition, record, -1, members[filled:])
            ends[clusters] = filled
            clusters += 1
            largest = max(largest, partition.size[record])
    return clusters, largest
