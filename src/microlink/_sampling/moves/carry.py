"""Carry a block of records that are known to be one entity to another cluster, or out on its own.

No move of single records can do that. It is a Metropolis-Hastings step (Hastings, 1970).
"""

import math

import numpy as np

from microlink._kernels.jit import helper
from microlink._kernels.random import below, uniform
from microlink._sampling.moves.hop import ALONE, settle
from microlink._sampling.state import Walk, collect, insert


@helper
def carry(walk: Walk, record: int, partners: np.ndarray) -> None:
    """Propose a new cluster or any partner's, with equal chances, for the block of `record`."""
    partition, block = walk.partition, walk.constraints.must_link
    home, carried, place = partition.leader[record], walk.constraints.size[record], below(walk.rng, len(partners) + 1)
    target = partition.leader[partners[place]] if place < len(partners) else ALONE
    left_behind = partition.size[home] - carried
    there, back = int(target == ALONE), int(left_behind == 0)
    for partner in partners:
        there += partition.leader[partner] == target
        back += partition.leader[partner] == home and block[partner] != block[record]
    if target == home or back == 0 or (target == ALONE and left_behind == 0):
        return
    rest, joined, members = walk.scratch.rest, walk.scratch.joined, walk.scratch.pooled
    size, kept, placed = collect(partition, target, -1, joined), 0, 0
    for member in members[: collect(partition, home, -1, members)]:
        if block[member] == block[record]:
            insert(joined, size + placed, member)
            placed += 1
        else:
            rest[kept] = member
            kept += 1
    settle(walk, home, target, carried, math.log(uniform(walk.rng) * there / back))
