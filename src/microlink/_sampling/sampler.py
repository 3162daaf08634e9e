"""A chain's state, and one step of it: move the records, then update the parameters."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from microlink._random import stream
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.moves.jump import Jumps
from microlink._sampling.sweep import Survey
from microlink._sampling.sweeper import Phase, Shard, Sweeper
from microlink.priors._base import KernelPrior
from microlink.priors._updates import update_parameters, update_source_shares
from microlink.priors._weights import (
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

_SHARE_STEPS = 8
_CACHED_SIZES = 24  # the weight of a larger cluster is worked out when it is needed
# Noise and links follow one another in small steps. Noise that overshoots its mean halves the sweeps that this takes.
_OVERRELAXED = -0.9


@dataclass
class Target:
    """The posterior that is to be sampled, and how to explore it."""

    records: Shard
    prior: KernelPrior
    source_records: np.ndarray  # records in pooled ordinary sources, then in each duplicate-free one; or empty
    pairs: PairProposal
    chaperone_moves: int
    shards: int

    def weights(self, state: "State", counts: np.ndarray, sizes: int = _CACHED_SIZES) -> Weights:
        return weights_for(state.parameters, self.prior.table, state.source_terms, counts, sizes)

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


def starting_state(target: Target) -> State:
    """Every record alone, as far as known answers allow."""
    n, records = len(target.records.exclusive), target.source_records
    shares, terms = records / n, np.zeros(len(records) + 1 if len(records) else 0)
    if len(records):
        update_source_shares(shares, records, np.zeros(1, np.int64), terms, stream(0), 0)
    noise = target.records.likelihood.starting_noise()
    return State(target.records.bonds.blocks(n), target.prior.parameters.copy(), noise, shares, terms)


class Sampler:
    """Steps a state through the whole table on the calling thread."""

    def __init__(self, target: Target) -> None:
        self.target, self.sweeper = target, Sweeper(target.records)
        self.survey: Survey = self.sweeper.survey
        self.counts = np.zeros(1, np.int64)  # clusters by size after the last step; their total at 0

    def _weights(self, state: State, phase: Phase, sizes: int = _CACHED_SIZES) -> Weights:
        counts = self.sweeper.counts
        if phase.neutral_prior and state.parameters[FAMILY] != TABLE:
            state = replace(state, parameters=np.zeros(SLOTS))
            repeats = max(1 - counts[0] / len(state.leaders), 0.3 if counts[0] == len(state.leaders) else 1e-3)
            state.parameters[[FAMILY, R, P, OPEN, OPEN_SLOPE, DAMP]] = NEGATIVE_BINOMIAL, 1, repeats, 1, 1, 1
        return self.target.weights(state, counts, sizes)

    def use_jumps(self, jumps: Jumps) -> None:
        self.sweeper.jumps = jumps

    def _move(self, state: State, phase: Phase, place: tuple, rng: np.ndarray) -> tuple[list[Arrays], int]:
        target, sweeper = self.target, self.sweeper
        work = sweeper.move(self._weights(state, phase), phase, rng, target.pairs, target.chaperone_moves)
        state.leaders[:] = sweeper.partition.leader
        self.survey = sweeper.survey
        return [sweeper.tally(rng)] if phase.learn_noise else [], work

    def step(self, state: State, phase: Phase, *place: int | str) -> int:
        """One sweep, whose random numbers `place` names. Returns the work done."""
        target, rng = self.target, stream(*place)
        self.sweeper.load(state.leaders, state.noise)
        tallies, work = self._move(state, phase, place, rng)
        counts = self.sweeper.counts
        largest = self.sweeper.largest()
        self.counts = counts[: largest + 1]
        if tallies:
            target.records.likelihood.draw_noise(state.noise, tallies, _OVERRELAXED if phase == Phase() else 0.0, rng)
        target.update_prior(state, self.counts, rng)
        return work + 2 * int(len(state.leaders) - counts[1]) + len(state.leaders) // 8
