"""The parameters that are held while neighbourhoods are solved: a draw of them for each block of draws.

They come from joint chains, as the noise and the clusters by size at one sweep. Given those counts, the prior's
parameters are drawn as the joint chains would draw them.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._random import generator, stream
from microlink._sampling.chains import Chains
from microlink._sampling.history import SizeCounter, flattened, shaped_like
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import State, Target
from microlink.priors._weights import Weights, held_weights

BLOCK = 5  # draws that share their parameters, and so the scores of their clusters
_LARGEST_NEW_SIZE = 64  # beyond the largest that there is


class Held(NamedTuple):
    state: State  # all but its leaders
    weights: Weights  # with the whole table's `counts`
    draws: int


class _Source(NamedTuple):
    noise: np.ndarray  # flattened
    counts: np.ndarray
    draws: int


def _held(target: Target, start: State, sources: Iterable[_Source], *place: int | str) -> list[Held]:
    held, state = [], replace(start, leaders=np.zeros(0, np.int32))
    rng, auxiliary = stream(*place, "held"), generator(*place, "auxiliary")
    for noise, counts, draws in sources:
        state = replace(state.copy(), noise=shaped_like(state.noise, noise))
        target.update_prior(state, counts, rng)
        counts = np.append(counts, np.zeros(_LARGEST_NEW_SIZE, np.int64))
        held.append(Held(state, held_weights(target.weights(state, counts, len(counts)), auxiliary), draws))
    return held


def held_as_before(old: Sampled, target: Target) -> list[list[Held]]:
    """By chain: the parameters of each stored draw."""
    counter, held = SizeCounter(old.reference.leaders), []
    for chain, (history, sweeps) in enumerate(zip(old.histories, old.kept_by_chain(), strict=True)):
        sources: list[_Source] = []
        for sweep in sweeps:
            if sources and sources[-1].draws < BLOCK and np.array_equal(sources[-1].noise, history.noise[sweep]):
                sources[-1] = sources[-1]._replace(draws=sources[-1].draws + 1)
            else:
                sources.append(_Source(history.noise[sweep], counter(history.draws[sweep]), 1))
        held.append(_held(target, old.states[chain], sources, old.seed, chain))
    return held


def _padded(counts: np.ndarray, length: int) -> np.ndarray:
    return np.pad(counts, (0, max(length - len(counts), 0)))[:length]


def held_as_fitted(fit: Chains, target: Target, centre: State, draws: int) -> list[list[Held]]:
    """By chain: parameters that vary around the whole table's `centre` as the sample's vary around their own mean.

    A sample overstates the doubt, by the root of the ratio of the two sizes. So its departures are shrunk by that.
    """
    n, counter, counts = len(centre.leaders), SizeCounter(fit.reference.leaders), SizeCounter(centre.leaders)()
    shrinkage, blocks = np.sqrt(len(fit.reference.leaders) / n), np.diff([*range(0, draws, BLOCK), draws]).tolist()
    noises, sizes = [], []
    for history, sweeps in zip(fit.histories, fit.kept_by_chain(), strict=True):
        chosen = [sweeps[place] for place in np.linspace(0, len(sweeps) - 1, len(blocks)).round().astype(int)]
        noises.append([history.noise[sweep] for sweep in chosen])
        sizes.append([_padded(counter(history.draws[sweep]), len(counts)) for sweep in chosen])

    def around(middle: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        mean = drawn.mean(axis=(0, 1))
        return middle * (1 + shrinkage * np.divide(drawn - mean, mean, np.zeros(drawn.shape), where=mean > 0))

    def source(noise: np.ndarray, counts: np.ndarray, draws: int) -> _Source:
        shares, *others = shaped_like(centre.noise, noise)
        counts = counts.round().astype(np.int64)
        counts[0] = counts[1:].sum()
        return _Source(flattened([shares / shares.sum(axis=-1, keepdims=True), *others]), counts, draws)

    by_chain = zip(around(flattened(centre.noise), np.array(noises)), around(counts, np.array(sizes)), strict=True)
    return [
        _held(target, centre, map(source, noise, size, blocks), fit.seed, chain)
        for chain, (noise, size) in enumerate(by_chain)
    ]
