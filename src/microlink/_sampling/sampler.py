"""A chain's state, and one step of it: move the records, then update the parameters."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from microlink._arrays import neighbourhoods
from microlink._executors import Threads
from microlink._random import generator, stream
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.plan import empty_survey, keep_edges, on_short_list, owners, restrict
from microlink._sampling.shards import Request, advance_shard, deal_shards, localise
from microlink._sampling.sweep import Plan, Survey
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
    independent_table,
    weights_for,
)

_LARGEST_IN_SHARD = 1024  # larger clusters move only between rounds
_SHARE_STEPS = 8


@dataclass
class Target:
    """The posterior that is to be sampled, and how to explore it."""

    records: Shard
    prior: KernelPrior
    source_records: np.ndarray  # records in pooled ordinary sources, then in each duplicate-free one; or empty
    pairs: PairProposal
    chaperone_moves: int
    shards: int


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

    def __init__(self, target: Target, plan: Plan | None = None) -> None:
        records = target.records
        self.target = target
        self.sweeper = Sweeper(records if plan is None else replace(records, plan=plan))
        self.survey: Survey = self.sweeper.survey
        self.counts = np.zeros(1, np.int64)  # clusters by size after the last step; their total at 0

    def surveyed(self) -> slice | np.ndarray:
        """The candidates that a survey weighs."""
        return slice(None)

    def _weights(self, state: State, phase: Phase, sizes: int = 24) -> Weights:
        parameters, counts = state.parameters, self.sweeper.counts
        if phase.neutral_prior and parameters[FAMILY] != TABLE:
            parameters = np.zeros(SLOTS)
            repeats = max(1 - counts[0] / len(state.leaders), 0.3 if counts[0] == len(state.leaders) else 1e-3)
            parameters[[FAMILY, R, P, OPEN, OPEN_SLOPE, DAMP]] = NEGATIVE_BINOMIAL, 1, repeats, 1, 1, 1
        return weights_for(parameters, self.target.prior.table, state.source_terms, counts, sizes)

    def _load(self, state: State) -> None:
        self.sweeper.load(state.leaders, state.noise)

    def _move(self, state: State, phase: Phase, place: tuple, rng: np.ndarray) -> tuple[list[Arrays], int]:
        target, sweeper = self.target, self.sweeper
        work = sweeper.move(self._weights(state, phase), phase, rng, target.pairs, target.chaperone_moves)
        state.leaders[:] = sweeper.partition.leader
        self.survey = sweeper.survey
        return [sweeper.tally(rng)] if phase.learn_noise else [], work

    def step(self, state: State, phase: Phase, *place: int | str) -> int:
        """One sweep, whose random numbers `place` names. Returns the work done."""
        target, rng = self.target, stream(*place)
        self._load(state)
        tallies, work = self._move(state, phase, place, rng)
        counts = self.sweeper.counts
        largest = self.sweeper.largest()
        self.counts = counts[: largest + 1]
        if tallies:
            target.records.likelihood.draw_noise(state.noise, tallies, rng)
        update_parameters(state.parameters, target.prior.hyper, self.counts, rng)
        if len(target.source_records):
            shares = state.source_shares
            update_source_shares(shares, target.source_records, self.counts, state.source_terms, rng, _SHARE_STEPS)
        return work + 2 * int(len(state.leaders) - counts[1]) + len(state.leaders) // 16


class _Split:
    def __init__(self, records: Shard, shard: np.ndarray, executor: Threads) -> None:
        self.shard = shard
        self.rows = [np.flatnonzero(shard == number).astype(np.int32) for number in np.unique(shard)]
        self.local = np.empty(len(shard), np.int32)

        def cut(rows: np.ndarray) -> tuple[Shard, np.ndarray]:
            self.local[rows] = np.arange(len(rows))
            plan, edges = restrict(records.plan, rows)
            model = records.likelihood.subset(rows, own_values=executor.remote)
            return Shard(model, records.exclusive[rows], plan, records.bonds.among(rows)), edges.astype(np.uint32)

        pieces, self.edges = zip(*executor.local(cut, self.rows), strict=True)
        self.placed = executor.place(pieces)


class ShardedSampler(Sampler):
    """Steps a state shard by shard on an executor. The caller's thread only sews the seams."""

    def __init__(self, target: Target, executor: Threads, splits: int) -> None:
        plan, n = target.records.plan, len(target.records.exclusive)
        owner, short = owners(plan), on_short_list(plan)
        rank = np.minimum(np.arange(len(owner)) - plan.starts[owner], 100).astype(np.uint8)
        self._executor, self._splits = executor, []
        always_cut = short.copy()
        for split in range(splits):
            # Each record's best candidates are kept with it first; each split breaks ties its own way.
            jitter = generator("split", split).integers(2 * split + 1, size=len(owner), dtype=np.uint8)
            order = np.argsort(rank + jitter + np.uint8(120) * ~short, kind="stable")
            groups = neighbourhoods(n, owner[order], plan.partners[order], max(n // (4 * target.shards), 2))
            shard = deal_shards(groups, target.shards, split / (splits * target.shards))
            always_cut &= shard[owner] != shard[plan.partners]
            self._splits.append(_Split(target.records, shard, executor))
        on_seam = np.bincount(owner[always_cut], minlength=n) > 0
        super().__init__(target, keep_edges(plan, on_seam[owner] & (splits > 1)))
        self._frozen, self._local_leaders = np.empty(n, bool), np.empty(n, np.int32)
        self._just_linked = False

    def _load(self, state: State) -> None:
        """A round ends by linking its result, so the same chain's next round need not."""
        if self._just_linked and np.array_equal(state.leaders, self.sweeper.partition.leader):
            self.sweeper.scorer.set_noise(state.noise)
        else:
            super()._load(state)
        self._just_linked = False

    def surveyed(self) -> slice | np.ndarray:
        return np.concatenate(self._splits[0].edges)

    def _move(self, state: State, phase: Phase, place: tuple, rng: np.ndarray) -> tuple[list[Arrays], int]:
        target, sweeper = self.target, self.sweeper
        weights = self._weights(state, phase, min(_LARGEST_IN_SHARD, len(state.leaders)) + 1)
        work = sweeper.move(weights, Phase(), rng, target.pairs, target.chaperone_moves)
        auxiliary = generator(*place, "auxiliary")
        log_w = independent_table(weights, auxiliary)
        split = self._splits[auxiliary.integers(len(self._splits))]
        localise(sweeper.partition, split.shard, split.local, len(log_w) - 1, self._frozen, self._local_leaders)
        requests = [
            Request(self._local_leaders.take(rows), log_w, state.noise, phase, stream(*place, number))
            for number, rows in enumerate(split.rows)
        ]
        frozen_tally = self._executor.aside(sweeper.tally, rng, self._frozen)
        try:
            replies = self._executor.map_placed(advance_shard, split.placed, requests)
        finally:
            tallies = [frozen_tally.result()]
        state.leaders[:] = sweeper.partition.leader
        if phase.survey:
            self.survey = empty_survey(target.records.plan)
        for rows, edges, reply in zip(split.rows, split.edges, replies, strict=True):
            state.leaders[rows[reply.moved]] = rows[reply.leaders]
            work += reply.work
            if reply.tally is not None:
                tallies.append(reply.tally)
            if phase.survey:
                self.survey.peak_chance[edges], self.survey.doubt[rows] = reply.survey
        sweeper.load(state.leaders, state.noise)
        self._just_linked = True
        return tallies if phase.learn_noise else [], work


def sampler_for(target: Target, executor: Threads, splits: int = 3) -> Sampler:
    return ShardedSampler(target, executor, splits) if target.shards > 1 else Sampler(target)
