"""Splitting the records into shards that can be sampled side by side, exactly.

A split ignores the state. Within a round, clusters that reach across shards are frozen, and the
others are independent given the auxiliary draws of `independent_table`.
"""

import math
from typing import NamedTuple

import numpy as np

from microlink._arrays import writable
from microlink._jit import kernel
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.neighbourhoods import in_runs, joined
from microlink._sampling.plan import owners
from microlink._sampling.state import FROZEN, Partition
from microlink._sampling.sweep import Plan, Survey
from microlink._sampling.sweeper import Phase, Shard, Sweeper
from microlink.priors._weights import table_weights

_SHARDED_FROM, _SHARD_RECORDS = 8_000, 62_500  # fewer gain nothing; a shard of more does not stay in the cache
_OVERFULL = 1.25
_FAINTEST = 1e-6  # a chance that is not worth keeping together


def shards_for(records: int, cluster_size: float = 1) -> int:
    """Large clusters are dear, and so repay shards sooner. Threads have no say, or they would change the result."""
    return 1 if records * math.sqrt(cluster_size) < _SHARDED_FROM else 4 * math.ceil(records / (4 * _SHARD_RECORDS))


def split_records(plan: Plan, chance: np.ndarray, shards: int, leaders: np.ndarray) -> np.ndarray:
    """A shard for each record: runs of whole neighbourhoods.

    The clusters of `leaders` are kept together, and then candidates in order of `chance`.
    """
    largest, is_used = max(len(plan.short) // shards, 2), chance >= _FAINTEST
    labels = joined(plan, chance, leaders, is_used, largest)
    # A set that is full has turned even its close neighbours away. There is room for those, but not for another set.
    is_used &= labels[owners(plan)] != labels[plan.partners]
    return in_runs(joined(plan, chance, labels, is_used, int(_OVERFULL * largest)), shards)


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
    jumps: Jumps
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
    sweeper.jumps = writable(request.jumps)
    work = sweeper.move(table_weights(request.log_w.copy(), sweeper.counts), request.phase, rng)
    moved = np.flatnonzero(sweeper.partition.leader != request.leaders).astype(np.int32)
    tally = sweeper.tally(rng) if request.phase.learn_noise else None
    return Reply(moved, sweeper.partition.leader[moved], tally, sweeper.survey, work)
