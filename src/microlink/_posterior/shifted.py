"""Draws from the posterior as it would be if the odds of every link were out by one factor. Nothing is scored again.

Two partitions differ in separate places, and given the parameters, the posterior is a product over those. So a chain
for the shifted posterior can be offered a stored draw's version of each place, and take it with a chance that depends
only on how many links it gains. This is Houdayer's exchange move.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from microlink._kernels.arrays import leaders_of, neighbourhoods


def exchanged(state: np.ndarray, offered: np.ndarray, nats: float, rng: np.random.Generator) -> np.ndarray:
    """One step of the chain in which each link gains so many `nats`. Partitions are leaders."""
    moved = np.flatnonzero(state != offered)
    if len(moved) == 0:
        return state
    ours, theirs, count = state[moved], offered[moved], 2 * len(moved)
    left, right = np.split(leaders_of(np.append(ours, theirs)), 2)
    place = neighbourhoods(count, left, right, count)[left]
    gained = np.bincount(place, (ours == moved).astype(int) - (theirs == moved), count)
    taken = moved[(rng.random(count) < np.exp(np.minimum(nats * gained, 0)))[place]]
    state = state.copy()
    state[taken] = offered[taken]
    return state


def shifted(
    draws: Iterator[np.ndarray], shifts: Sequence[float], rng: np.random.Generator
) -> Iterator[list[np.ndarray]]:
    """For each of the `draws`, the state of a chain for each of the `shifts`."""
    yield (states := [next(draws)] * len(shifts))
    for offered in draws:
        yield (states := [exchanged(state, offered, nats, rng) for state, nats in zip(states, shifts, strict=True)])
