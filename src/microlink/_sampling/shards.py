"""Splitting the records into shards that can be sampled side by side, exactly.

A split ignores the state. Within a round, clusters that reach across shards are frozen, and the
others are independent given the auxiliary draws of `independent_table`.
"""

from typing import NamedTuple

import numpy as np

from microlink._jit import kernel
from microlink._sampling.likelihood import Arrays
from microlink._sampling.state import FROZEN, Partition
from microlink._sampling.sweep import Survey
from microlink._sampling.sweeper import Phase, Shard, Sweeper
from microlink.priors._weights import table_weights


def deal_shards(groups: np.ndarray, shards: int, turn: float) -> np.ndarray:
    """A shard for each record: runs of whole groups, starting `turn` of the way round."""
    n = len(groups)
    sizes = np.bincount(groups, minlength=n)
    return (((np.cumsum(sizes) - sizes + int(turn * n)) % n) * shards // n)[groups].astype(np.int32)


@kernel
def localise(
    partition: Partition,
    shard: np.ndarray,
    local: np.ndarray,
    largest: int,
    frozen: np.ndarray,
    out: np.ndarray,
) -> None:
    """Mark the leaders of frozen clusters, and give every other record its leader's number in the shard."""
    for record in range(len(shard)):
        leader = partition.leader[record]
        if leader == record:
            frozen[record] = partition.size[record] > largest
        elif shard[leader] != shard[record]:
            frozen[leader] = True
    for record in range(len(shard)):
        leader = partition.leader[record]
        out[record] = FROZEN if frozen[leader] else local[leader]


class Request(NamedTuple):
    leaders: np.ndarray
    log_w: np.ndarray
    noise: Arrays
    phase: Phase
    rng: np.ndarray


class Reply(NamedTuple):
    moved: np.ndarray  # the records with a new leader
    leaders: np.ndarray
    tally: Arrays | None
    survey: Survey
    work: int


def advance_shard(records: Shard, request: Request) -> Reply:
    """One sweep of one shard. It changes neither argument, so it is safe to run again."""
    sweeper, rng = Sweeper(records), request.rng.copy()
    sweeper.load(request.leaders, request.noise)
    work = sweeper.move(table_weights(request.log_w.copy(), sweeper.counts), request.phase, rng)
    moved = np.flatnonzero(sweeper.partition.leader != request.leaders).astype(np.int32)
    tally = sweeper.tally(rng) if request.phase.learn_noise else None
    return Reply(moved, sweeper.partition.leader[moved], tally, sweeper.survey, work)
