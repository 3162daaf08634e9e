"""Runs the moves on one set of records: a whole table, or a piece of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microlink._kernels.arrays import writable
from microlink._sampling.constraints import NO_CONSTRAINTS, Constraints
from microlink._sampling.likelihood import Arrays, Likelihood
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.moves.jump import NO_JUMPS, Jumps
from microlink._sampling.plan import empty_survey
from microlink._sampling.repeats import NO_REPEATS, Repeats
from microlink._sampling.state import (
    Memory,
    Partition,
    Walk,
    derive_from_leaders,
    empty_scratch,
    largest_size,
    list_clusters,
)
from microlink._sampling.sweep import HOP, Plan, Survey, climb, make_jumps, make_regroupings, sweep
from microlink.priors._weights import Weights

NO_PAIRS = PairProposal(np.zeros(0, np.int32), np.zeros(1, np.int64), np.zeros(0))
NO_SURVEY = Survey(np.zeros(0, np.float32), np.zeros((0, 2), np.float32))
_REMEMBERED = 65_536  # clusters whose scores are kept: a power of two, and as many as stay in the cache
_SMALL_JUMP = 4  # records. So few are in place often enough for the jump itself to serve
_REGROUPINGS_A_JUMP = 4  # a sweep; several, since most are thinned out
_MOST_REGROUPINGS = 250  # which take some ten milliseconds
OFTEN = 0.8  # `Phase.splitting`, where splits and merges are sought


@dataclass
class Records:
    """Records, with all that is needed to move them: a whole table, or a part of one."""

    likelihood: Likelihood
    exclusive: np.ndarray  # by record: its duplicate-free source counted from 1, or 0
    plan: Plan
    constraints: Constraints = NO_CONSTRAINTS
    repeats: Repeats = NO_REPEATS


class Phase(NamedTuple):
    """How a sweep departs from the plan. Kept sweeps use the defaults."""

    visit: int = HOP
    climb_slack: float | None = None
    splitting: float = 0.0  # splits or merges that a visit tries on each cluster
    lenience: float = 0.0  # of the climb
    survey: bool = False
    learn_noise: bool = True
    neutral_prior: bool = False  # geometric sizes in place of the real prior, so that no size is barred


class Sweeper:
    def __init__(self, records: Records) -> None:
        n = len(records.exclusive)
        self.plan = writable(records.plan)
        self.scorer = records.likelihood.scorer()
        self.partition = Partition(*(np.empty(n, kind) for kind in (np.int32, np.int32, np.int32, float)))
        self.counts = np.zeros(n + 2, np.int64)
        self.survey, self.jumps = NO_SURVEY, NO_JUMPS
        self._noise: bytes | None = None
        self._exclusive = np.array(records.exclusive, np.int32)
        block, size, apart, label, windows = records.constraints
        self._constraints = Constraints(block.copy(), size.copy(), writable(apart), label.copy(), writable(windows))
        self._repeats = writable(records.repeats)
        self._epoch = 1
        self._memory = Memory(np.zeros(_REMEMBERED, np.uint64), np.empty(_REMEMBERED))
        self._scratch = empty_scratch(n)

    def load(self, leaders: np.ndarray, noise: Arrays | None = None) -> None:
        self.partition.leader[:] = leaders
        derive_from_leaders(self.partition, self.counts)
        if noise is not None:
            self.set_noise(noise)

    def set_noise(self, noise: Arrays) -> None:
        """If it has changed, every score is forgotten."""
        if (written := b"".join(part.tobytes() for part in noise)) != self._noise:
            self.scorer.set_noise(noise)
            self.partition.score[:], self._noise = np.nan, written
            self._epoch += 1

    def walk(self, weights: Weights, rng: np.ndarray) -> Walk:
        """It is good until the noise changes."""
        scoring = self.scorer.function, self.scorer.address, self._epoch, np.zeros(1, np.int64), self._memory
        return Walk(
            self.partition, weights, self._exclusive, self._constraints, self._repeats, *scoring, rng, self._scratch
        )

    def move(
        self,
        weights: Weights,
        phase: Phase,
        rng: np.ndarray,
        pairs: PairProposal = NO_PAIRS,
        chaperone_moves: int = 0,
    ) -> int:
        """One sweep. Returns the work done, in records scored."""
        walk, plan = self.walk(weights, rng), self.plan
        self.survey = empty_survey(plan, np.nan) if phase.survey else NO_SURVEY
        sweep(walk, plan, self.survey, phase.visit, phase.splitting, pairs, chaperone_moves)
        if len(self.jumps.tried):
            self._jump(walk)
        if phase.climb_slack is not None:
            climb(walk, plan, self.survey, phase.climb_slack, phase.lenience)
        self.scorer.check()
        return int(walk.work[0])

    def _jump(self, walk: Walk) -> None:
        make_jumps(walk, self.jumps, np.zeros(0))
        if len(large := np.flatnonzero(np.diff(self.jumps.starts) > _SMALL_JUMP)):
            count = min(_REGROUPINGS_A_JUMP * len(large), _MOST_REGROUPINGS)
            make_regroupings(walk, self.jumps, large, count)

    def gains(self, weights: Weights, jumps: Jumps) -> np.ndarray:
        """The log posterior ratio of each jump's side 1 to its side 0; NaN if the state is on neither."""
        gains = np.full(len(jumps.tried), np.nan)
        make_jumps(self.walk(weights, np.zeros(1, np.uint64)), jumps, gains)
        self.scorer.check()
        return gains

    def largest(self) -> int:
        return largest_size(self.counts)

    def tally(self, rng: np.ndarray) -> Arrays:
        members, ends = np.empty((2, len(self._exclusive)), np.int32)
        clusters, largest = list_clusters(self.partition, members, ends)
        return self.scorer.tally(members, ends[:clusters], largest, rng)
