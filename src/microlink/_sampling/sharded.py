"""A chain's step, shard by shard on an executor. The caller's thread only sews the seams."""

from dataclasses import replace

import numpy as np

from microlink._executors import Threads
from microlink._random import generator, stream
from microlink._sampling.differences import jumps_within, take_jumps
from microlink._sampling.likelihood import Arrays
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.neighbourhoods import part_of
from microlink._sampling.plan import empty_survey, even_plan, keep_edges, on_short_list, owners
from microlink._sampling.sampler import Sampler, State, Target
from microlink._sampling.shards import Request, advance_shard, localise, split_records
from microlink._sampling.sweeper import Phase, Shard
from microlink.priors._weights import independent_table

LARGEST_IN_SHARD = 1024  # larger clusters move only between rounds


class _Split:
    def __init__(self, records: Shard, shard: np.ndarray, executor: Threads) -> None:
        self.shard, self.local = shard, np.empty(len(shard), np.int32)
        self.rows = [np.flatnonzero(shard == number).astype(np.int32) for number in np.flatnonzero(np.bincount(shard))]
        for rows in self.rows:
            self.local[rows] = np.arange(len(rows))
        self.edges = [np.zeros(0, np.uint32)] * len(self.rows)
        self.share_out(NO_JUMPS)

        def cut(number: int) -> Shard:
            part, self.edges[number] = part_of(records, self.rows[number], own_values=executor.remote)
            return part

        self.placed = executor.place(cut, len(self.rows))

    def share_out(self, jumps: Jumps) -> None:
        """Each shard gets the jumps that lie within it."""
        within = jumps_within(jumps, self.shard)
        self.seam_jumps = take_jumps(jumps, np.flatnonzero(within < 0))
        own = (take_jumps(jumps, np.flatnonzero(within == self.shard[rows[0]])) for rows in self.rows)
        self.jumps = [part._replace(records=self.local[part.records]) for part in own]


class ShardedSampler(Sampler):
    def __init__(self, target: Target, executor: Threads, shard: np.ndarray, *, sews: bool = False) -> None:
        """`shard` is by record. Those that it parts from a close candidate are seams, which move only if it `sews`."""
        plan, n = target.records.plan, len(target.records.exclusive)
        seams = even_plan(np.zeros(n + 1), np.zeros(0))
        if sews:
            owner = owners(plan)
            cut = on_short_list(plan) & (shard[owner] != shard[plan.partners])
            seams = keep_edges(plan, (np.bincount(owner[cut], minlength=n) > 0)[owner])
        super().__init__(replace(target, records=replace(target.records, plan=seams)))
        self.target, self._executor, self._jumps = target, executor, NO_JUMPS
        self._split = _Split(target.records, shard, executor)
        self._frozen, self._local_leaders = np.empty(n, bool), np.empty(n, np.int32)

    def use_jumps(self, jumps: Jumps) -> None:
        if jumps is not self._jumps:
            self._split.share_out(jumps)
        self._jumps = jumps

    def _move(self, state: State, phase: Phase, place: tuple, rng: np.ndarray) -> tuple[list[Arrays], int]:
        target, sweeper, split = self.target, self.sweeper, self._split
        weights = self._weights(state, phase, min(LARGEST_IN_SHARD, len(state.leaders)) + 1)
        sweeper.jumps = split.seam_jumps
        work = sweeper.move(weights, Phase(phase.visit), rng, target.pairs, target.chaperone_moves)
        log_w = independent_table(weights, generator(*place, "auxiliary"))
        localise(sweeper.partition, split.shard, split.local, len(log_w) - 1, self._frozen, self._local_leaders)
        requests = [
            Request(self._local_leaders.take(rows), log_w, state.noise, phase, jumps, stream(*place, number))
            for number, (rows, jumps) in enumerate(zip(split.rows, split.jumps, strict=True))
        ]
        frozen_tally = self._executor.aside(sweeper.tally, rng, self._frozen)
        try:
            replies = self._executor.map_placed(advance_shard, split.placed, requests)
        finally:
            tallies = [frozen_tally.result()]
        state.leaders[:] = sweeper.partition.leader
        if phase.survey:
            self.survey = empty_survey(target.records.plan, np.nan)
        for rows, edges, reply in zip(split.rows, split.edges, replies, strict=True):
            state.leaders[rows[reply.moved]] = rows[reply.leaders]
            work += reply.work
            if reply.tally is not None:
                tallies.append(reply.tally)
            if phase.survey:
                self.survey.peak_chance[edges], self.survey.doubt[rows] = reply.survey
        sweeper.load(state.leaders)
        return tallies if phase.learn_noise else [], work


def sampler_for(target: Target, executor: Threads) -> Sampler:
    if target.shards == 1:
        return Sampler(target)
    plan = target.records.plan
    shard = split_records(plan, plan.proposed, target.shards, target.records.bonds.blocks(len(plan.short)))
    return ShardedSampler(target, executor, shard, sews=True)
