"""The parameters that are held while neighbourhoods are solved: a draw of them for each block of draws.

They come from joint chains, as the noise and the clusters by size at one sweep. Given those counts, the prior's
parameters are drawn as the joint chains would draw them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import Lists
from microlink._kernels.random import generator, stream
from microlink._sampling.apart import LARGE, pieces_for, standing_for
from microlink._sampling.chains import Chains
from microlink._sampling.cutting import cut_apart
from microlink._sampling.history import SizeCounter, flattened, shaped_like
from microlink._sampling.sampled import Sampled
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.sweeper import Phase
from microlink._tasks.threads import Threads
from microlink.priors._weights import Weights, held_weights

BLOCK = 5  # draws that share their parameters, and so the scores of their clusters
_MEMORIES = 8  # the mean's chain is so many times as long as the fit needed for an effective draw
_FEWEST_FOR_THE_MEAN = 8  # sweeps, of which half are averaged
_MOST_FOR_THE_MEAN = 80  # more would take as long as solving does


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


def _total(counts: Sequence[np.ndarray]) -> np.ndarray:
    length = max(map(len, counts))
    return np.sum([_padded(each, length) for each in counts], axis=0)


def _mean_of_piece(
    number: int, pieces: Lists, target: Target, reference: State, sweeps: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    part, state, _ = standing_for(target, reference, pieces.of(number))
    sampler, noises, sizes = Sampler(part, for_the_whole=True), [], []
    for sweep in range(sweeps):
        sampler.step(state, Phase(), seed, "centre", number, sweep)
        noises.append(flattened(state.noise))
        sizes.append(sampler.counts.copy())
    return np.mean(noises[sweeps // 2 :], axis=0), _total(sizes[sweeps // 2 :]) / (sweeps - sweeps // 2)


def _whole_mean(fit: Chains, target: Target, reference: State, executor: Threads) -> tuple[np.ndarray, np.ndarray]:
    """The whole table's noise, flattened, and its clusters by size: their means in a short joint chain on each piece.

    The sample's own would be too far off. But it shows how many sweeps a chain needs to forget the pilot.
    """
    memory = len(fit.states) * fit.sweeps_made[1] / max(fit.diagnostics().ess, 1) if fit.finished else 0
    sweeps, plan = int(np.clip(_MEMORIES * memory, _FEWEST_FOR_THE_MEAN, _MOST_FOR_THE_MEAN)), target.records.plan
    if fit.finished == "sweeps":  # or else no number of them would lessen the mean's error
        sweeps = max(sweeps, fit.sweeps_made[1] // 2)
    n, pieces = len(reference.leaders), None
    if n > LARGE:
        pieces = executor.once(cut_apart, plan, plan.proposed, pieces_for(n), reference.leaders)
    pieces = pieces or Lists(np.array([0, n]), np.arange(n, dtype=np.int32))
    shared = pieces, target, reference, sweeps, fit.seed
    found = executor.each(_mean_of_piece, range(len(pieces.starts) - 1), *shared, step=f"centre-{sweeps}")
    noises, sizes = zip(*found, strict=True)
    return np.average(noises, axis=0, weights=np.diff(pieces.starts)), _total(sizes)


def held_as_fitted(fit: Chains, target: Target, reference: State, draws: int, executor: Threads) -> list[list[Held]]:
    """By chain: parameters that vary around the whole table's as the sample's vary around their own mean.

    Departures are scaled by the root of the ratio of the two sizes: a share varies less in the table, and a count more.
    """
    counter, (noise, counts) = SizeCounter(fit.reference.leaders), _whole_mean(fit, target, reference, executor)
    scale = np.sqrt(len(reference.leaders) / len(fit.reference.leaders))
    blocks, noises, sizes = np.diff([*range(0, draws, BLOCK), draws]).tolist(), [], []
    for history, sweeps in zip(fit.histories, fit.kept_by_chain(), strict=True):
        chosen = [sweeps[place] for place in np.linspace(0, len(sweeps) - 1, len(blocks)).round().astype(int)]
        noises.append([history.noise[sweep] for sweep in chosen])
        sizes.append([_padded(counter(history.draws[sweep]), len(counts)) for sweep in chosen])
    mean_noise, mean_counts = np.maximum(np.mean(noises, axis=(0, 1)), 1e-300), np.mean(sizes, axis=(0, 1))

    def source(drawn_noise: np.ndarray, drawn_counts: np.ndarray, draws: int) -> _Source:
        shares, *others = shaped_like(reference.noise, noise * (1 + (drawn_noise / mean_noise - 1) / scale))
        whole = np.maximum(counts + (drawn_counts - mean_counts) * scale, 0).round().astype(np.int64)
        whole[0] = whole[1:].sum()
        return _Source(flattened([shares / shares.sum(axis=-1, keepdims=True), *others]), whole, draws)

    return [
        _held(target, reference, map(source, noises[chain], sizes[chain], blocks), fit.seed, chain)
        for chain in range(len(noises))
    ]
