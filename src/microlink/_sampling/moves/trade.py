"""A record takes a rival's place beside one of its candidates, and the rival takes the record's.

Namesakes in duplicate-free sources may be linked crosswise. Each one's true partner is then in a cluster that it may
not join, so warm-up would see no chance of that, and drop the candidate.
"""

import math

import numpy as np

from microlink._kernels.jit import helper, inline
from microlink._kernels.random import below, uniform
from microlink._sampling.moves.swap import exchange
from microlink._sampling.state import Walk


@inline
def _rival_in(walk: Walk, leader: int, source: int) -> int:
    """The cluster's record from this duplicate-free source, or -1."""
    while leader >= 0 and walk.exclusive[leader] != source:
        leader = walk.partition.following[leader]
    return leader


@helper
def trade(walk: Walk, record: int, partners: np.ndarray, peak_chance: np.ndarray) -> None:
    """For a record of a duplicate-free source, and a random partner, whose `peak_chance` rises if there is any."""
    leader, place = walk.partition.leader, below(walk.rng, len(partners))
    home, target = leader[record], leader[partners[place]]
    rival = _rival_in(walk, target, walk.exclusive[record])
    if rival < 0 or target == home or rival == partners[place]:
        return
    there = back = 0
    for partner in partners:
        there += leader[partner] == target and partner != rival
        back += leader[partner] == home
    if back:
        gain = exchange(walk, record, rival, math.log(uniform(walk.rng) * there / back))
        if len(peak_chance):
            peak_chance[place] = np.fmax(peak_chance[place], math.exp(min(gain, 0.0)))
