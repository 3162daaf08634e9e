"""The sweeps of one window of the pilot: on the whole table, or on pieces of it that are tasks."""

import numpy as np

from microlink._fitting.schedule import Window
from microlink._kernels.arrays import Lists, cluster_sizes, links_in
from microlink._kernels.random import stream
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import WORDS, Noise
from microlink._sampling.apart import pieces_for, standing_for
from microlink._sampling.cutting import cut_apart
from microlink._sampling.history import SizeCounter, flattened, shaped_like
from microlink._sampling.likelihood import Likelihood
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.sweep import FULL_VISIT, Survey
from microlink._tasks.threads import Threads, release_memory

_UNSEEN_ERRORS = 2  # of each kind, that the links so far may have missed by chance
_FEWEST_LINKS = 100  # assumed beside them, so that a tiny table does not become all noise


def cautious(state: State, model: Likelihood, scale: float = 1.0) -> None:
    """Raise the noise to as high as it may plausibly go, in a table `scale` times as large.

    A rate drawn near zero would hide links that chains will need.
    """
    if isinstance(model, BoundModel) and model.noise_prior is not None:
        prior, m = model.noise_prior, Noise(*state.noise).m
        learned = (prior.weights > 0) & (np.isnan(prior.fixed_distortion) & (model.cells.form < WORDS))[:, None, None]
        links = links_in(state.leaders) * scale
        m += (
            learned
            * _UNSEEN_ERRORS
            / (links + _FEWEST_LINKS + prior.weights.sum(axis=2, keepdims=True) + prior.firmness[:, :, None])
        )
        m /= m.sum(axis=2, keepdims=True)


def _sweep(sampler: Sampler, state: State, seen: Survey, window: Window, seed: int, *place: int) -> None:
    for sweep, phase in enumerate(window.phases):
        if phase.learn_noise:
            cautious(state, sampler.target.records.likelihood, sampler.target.scale)
        sampler.step(state, phase, seed, "pilot", window.name, sweep, *place)
        for before, now in zip(seen, sampler.sweeper.survey, strict=True):
            if sweep == 0 and phase.visit == FULL_VISIT:  # what is weighed afresh is forgotten
                before *= np.isnan(now)
            np.fmax(before, now, out=before)


def _sweep_piece(
    number: int, pieces: Lists, target: Target, state: State, seen: Survey, window: Window, seed: int
) -> tuple[np.ndarray, ...]:
    """Its leaders, its edges, their survey, its noise, and the last tally if it made one."""
    rows = pieces.of(number)
    part, state, edges = standing_for(target, state, rows)
    sampler, seen = Sampler(part, for_the_whole=True), Survey(seen.peak_chance[edges], seen.doubt[rows])
    _sweep(sampler, state, seen, window, seed, number)
    return state.leaders, edges, *seen, flattened(state.noise), *sampler.tally


def pieces_to_sweep(target: Target, state: State, seen: Survey, executor: Threads) -> Lists | None:
    """None for a small table, and where pieces would come between likely partners."""
    count = pieces_for(len(state.leaders), cluster_sizes(state.leaders).mean())
    if count == 1 or not isinstance(target.records.likelihood, BoundModel):
        return None
    return executor.once(cut_apart, target.records.plan, seen.peak_chance, count, state.leaders)


def sweep_in_pieces(
    pieces: Lists, target: Target, state: State, seen: Survey, window: Window, executor: Threads, seed: int
) -> Survey:
    """The parameters are then drawn once more, from what all the pieces found."""
    numbers, noises, tallies = range(len(pieces.starts) - 1), [], []
    found = executor.each(_sweep_piece, numbers, pieces, target, state, seen, window, seed, step="window")
    for number, (leaders, edges, peak_chance, doubt, noise, *tally) in zip(numbers, found, strict=True):
        rows = pieces.of(number)  # no task that is still at work reads these
        state.leaders[rows], seen.peak_chance[edges], seen.doubt[rows] = rows[leaders], peak_chance, doubt
        noises.append(noise)
        if tally:
            tallies.append(tally)
    counts, rng = SizeCounter(state.leaders)(), stream(seed, "pilot", window.name, "pooled")
    if tallies:
        state.noise = shaped_like(state.noise, np.average(noises, axis=0, weights=np.diff(pieces.starts)))
        target.records.likelihood.draw_noise(state.noise, tallies, 0.0, rng)
    for _ in window.phases:
        target.update_prior(state, counts, rng)
    return seen


def run_window(
    target: Target, state: State, seen: Survey, window: Window, executor: Threads, seed: int, *, whole: bool = False
) -> Survey:
    """`state` and `seen` are changed in place."""
    release_memory()
    if not whole and (pieces := pieces_to_sweep(target, state, seen, executor)) is not None:
        return sweep_in_pieces(pieces, target, state, seen, window, executor, seed)
    _sweep(Sampler(target), state, seen, window, seed)
    return seen
