"""Draws from the posterior as it would be if the odds of every link were out by one factor. Nothing is scored again.

Two partitions differ in separate places, and given the parameters, the posterior is a product over those. So a chain
for the shifted posterior can be offered a stored draw's version of each place, and take it with a chance that depends
only on how many links it gains. This is Houdayer's exchange move.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from microlink._kernels.arrays import root_of
from microlink._kernels.jit import kernel


@kernel
def _exchange(
    state: np.ndarray, offered: np.ndarray, moved: np.ndarray, nats: float, points: np.ndarray, room: np.ndarray
) -> None:
    """Each record that `moved` has two ends: its cluster in each partition. A place is named by its first end."""
    count, places, gained, first = len(moved), room[0], room[1], room[2]
    for record in moved:
        first[state[record]] = first[offered[record]] = -1
    for end in range(2 * count):
        leader = state[moved[end]] if end < count else offered[moved[end - count]]
        if first[leader] < 0:
            first[leader] = end
        places[end], gained[end] = first[leader], 0
    for end in range(count):
        ours, theirs = root_of(places, end), root_of(places, end + count)
        places[max(ours, theirs)] = min(ours, theirs)
    for end, record in enumerate(moved):
        gained[root_of(places, end)] += np.int32(state[record] == record) - np.int32(offered[record] == record)
    for end, record in enumerate(moved):
        place = root_of(places, end)
        if nats * gained[place] >= 0 or points[place] < math.exp(nats * gained[place]):
            state[record] = offered[record]


def _exchanged(
    state: np.ndarray, offered: np.ndarray, nats: float, rng: np.random.Generator, room: np.ndarray
) -> np.ndarray:
    """One step of the chain in which each link gains so many `nats`. Partitions are leaders."""
    moved, state = np.flatnonzero(state != offered), state.copy()
    _exchange(state, offered, moved, float(nats), rng.random(2 * len(moved)), room)
    return state


def shifted(
    draws: Iterator[np.ndarray], shifts: Sequence[float], rng: np.random.Generator
) -> Iterator[list[np.ndarray]]:
    """For each of the `draws`, the state of a chain for each of the `shifts`."""
    yield (states := [next(draws)] * len(shifts))
    room = np.empty((3, 2 * len(states[0])), np.int32)
    for offered in draws:
        states = [_exchanged(state, offered, nats, rng, room) for state, nats in zip(states, shifts, strict=True)]
        yield states
