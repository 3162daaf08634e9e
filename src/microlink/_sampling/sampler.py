"""A chain's state, and one step of it: move the records, then update the parameters."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from microlink._kernels.random import stream
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sweeper import Phase, Records, Sweeper
from microlink.priors._base import KernelPrior
from microlink.priors._updates import update_parameters, update_source_shares
from microlink.priors._weights import (
    CACHED_SIZES,
    DAMP,
    FAMILY,
    NEGATIVE_BINOMIAL,
    OPEN,
    OPEN_SLOPE,
    SLOTS,
    TABLE,
    P,
    R,
    Weights,
    weights_for,
)

_SHARE_STEPS = 8  # Metropolis steps a sweep on the sources' shares, which cost next to nothing
# Noise and links follow one another in small steps. Noise that overshoots its mean saves up to a third of the sweeps.
_OVERRELAXED = -0.9
_FIRST_REPEATS = 0.3  # the share of records that the neutral prior takes for duplicates, before there are links
_FEWEST_REPEATS = 1e-3  # and at least afterwards, or it could make no more


@dataclass
class Target:
    """The posterior that is to be sampled, and how to explore it."""

    records: Records
    prior: KernelPrior
    source_records: np.ndarray  # records in pooled ordinary sources, then in each duplicate-free one; or empty
    pairs: PairProposal
    chaperone_moves: int
    scale: float = 1.0  # of a part of a table: how many times as many entities a record could be

    def weights(self, state: "State", counts: np.ndarray, sizes: int = CACHED_SIZES) -> Weights:
        parameters = state.parameters.copy()
        parameters[OPEN_SLOPE] *= self.scale
        return weights_for(parameters, self.prior.table, state.source_terms, counts, sizes)

    def update_prior(self, state: "State", counts: np.ndarray, rng: np.ndarray) -> None:
        """Draw the prior's parameters anew, given the clusters by size."""
        update_parameters(state.parameters, self.prior.hyper, counts, rng)
        if len(self.source_records):
            update_source_shares(
                state.source_shares, self.source_records, counts, state.source_terms, rng, _SHARE_STEPS
            )


@dataclass
class State:
    leaders: np.ndarray
    parameters: np.ndarray
    noise: Arrays
    source_shares: np.ndarray
    source_terms: np.ndarray

    def copy(self) -> "State":
        return copy.deepcopy(self)

    def with_leaders(self, leaders: np.ndarray) -> "State":
        """A copy of all else."""
        return replace(replace(self, leaders=leaders[:0]).copy(), leaders=leaders)


def starting_state(target: Target) -> State:
    """Every record alone, as far as known answers allow."""
    n, records = len(target.records.exclusive), target.source_records
    shares, terms = records / n, np.zeros(len(records) + 1 if len(records) else 0)
    if len(records):
        update_source_shares(shares, records, np.zeros(1, np.int64), terms, stream(0), 0)
    noise = target.records.likelihood.starting_noise()
    return State(target.records.constraints.blocks(n), target.prior.parameters.copy(), noise, shares, terms)


class Sampler:
    """Steps a state through the whole table on the calling thread."""

    def __init__(self, target: Target, *, for_the_whole: bool = False) -> None:
        """A part that learns noise `for_the_whole` table outweighs the prior on it as the whole would."""
        self.target, self.sweeper = target, Sweeper(target.records)
        self._weight = round(target.scale) if for_the_whole else 1
        self.tally: Arrays = ()  # of the last step that learned noise
        self.counts = np.zeros(1, np.int64)  # clusters by size after the last step; their total at 0

    def _weights(self, state: State, phase: Phase) -> Weights:
        counts = self.sweeper.counts
        if phase.neutral_prior and state.parameters[FAMILY] != TABLE:
            state = replace(state, parameters=np.zeros(SLOTS))
            repeats = 1 - counts[0] / len(state.leaders)
            repeats = max(repeats, _FEWEST_REPEATS) if repeats else _FIRST_REPEATS
            state.parameters[[FAMILY, R, P, OPEN, OPEN_SLOPE, DAMP]] = NEGATIVE_BINOMIAL, 1, repeats, 1, 1, 1
        return self.target.weights(state, counts)

    def use_jumps(self, jumps: Jumps) -> None:
        self.sweeper.jumps = jumps

    def step(self, state: State, phase: Phase, *place: int | str) -> int:
        """One sweep, whose random numbers `place` names. Returns the work done."""
        target, sweeper, rng = self.target, self.sweeper, stream(*place)
        sweeper.load(state.leaders, state.noise)
        work = sweeper.move(self._weights(state, phase), phase, rng, target.pairs, target.chaperone_moves)
        state.leaders[:], counts = sweeper.partition.leader, sweeper.counts
        self.counts = counts[: sweeper.largest() + 1]
        if phase.learn_noise:
            self.tally, pull = sweeper.tally(rng), _OVERRELAXED if phase == Phase() and self._weight == 1 else 0.0
            target.records.likelihood.draw_noise(state.noise, [[part * self._weight for part in self.tally]], pull, rng)
        target.update_prior(state, self.counts, rng)
        # Beside the moves, a sweep tallies each linked record, and passes over all.
        return work + 2 * int(len(state.leaders) - counts[1]) + len(state.leaders) // 8
