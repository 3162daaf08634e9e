"""Split or merge along a jump, wherever the other records now stand.

A jump needs every one of its records in place. A large entity may split in countless ways that differ in a few
records, so it is seldom in any one of them. But two records that the jump parts are good anchors for a split-merge,
which two candidates are not: those are alike, and so mostly on one side. The choice ignores the state.
"""

from microlink._kernels.jit import helper
from microlink._kernels.random import below
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.moves.split_merge import split_merge
from microlink._sampling.state import Walk


@helper
def regroup(walk: Walk, jumps: Jumps, number: int) -> None:
    """Around a random record of the jump, and another that is with it on just one side."""
    places, start, count = jumps.places, jumps.starts[number], jumps.starts[number + 1] - jumps.starts[number]
    left, first = start + below(walk.rng, count), below(walk.rng, count)
    for step in range(count):
        right = start + (first + step) % count
        if (places[left, 0] == places[right, 0]) != (places[left, 1] == places[right, 1]):
            split_merge(walk, jumps.records[left], jumps.records[right])
            return
