"""Runs the moves on one set of records: a whole table, or a shard of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from microlink._model.likelihood import Noise
from microlink._model.model import writable
from microlink._model.noise import Tally
from microlink._sampling.moves.chaperones import PairProposal
from microlink._sampling.plan import empty_survey
from microlink._sampling.state import WORK, Partition, Walk, largest_size, link, list_clusters
from microlink._sampling.sweep import FULL_VISIT, MERGE, SHORT_VISIT, SPLIT, Plan, Survey, climb, sweep
from microlink.priors._weights import Weights

NO_PAIRS = PairProposal(np.zeros(0, np.int32), np.zeros(1, np.int64), np.zeros(0))
NO_SURVEY = Survey(np.zeros(0, np.float32), np.zeros((0, 3), np.float32))
_OFTEN = 0.3


@dataclass
class Shard:
    """Records, with all that is needed to move them."""

    model: Any  # a `Model`, or a user's likelihood
    exclusive: np.ndarray
    plan: Plan


class Phase(NamedTuple):
    """How a sweep departs from the plan. Kept sweeps use the defaults."""

    everyone: int | None = None  # SHORT_VISIT or FULL_VISIT: give every record that visit
    climb_slack: float | None = None
    split_often: bool = False
    survey: bool = False
    learn_noise: bool = True
    resting: tuple[int, ...] = ()  # fields whose noise is not drawn this time
    neutral_prior: bool = False  # geometric sizes in place of the real prior, so that no size is barred

    def learned(self, fields: int) -> np.ndarray:
        return np.array([field for field in range(fields) if field not in self.resting], np.int64)


class Sweeper:
    def __init__(self, records: Shard) -> None:
        n, self._fields = records.model.codes.shape
        self.plan = writable(records.plan)
        self.scorer = records.model.scorer()
        self.partition = Partition(*(np.empty(n, kind) for kind in (np.int32, np.int32, np.int32, float)))
        self.counts = np.zeros(n + 2, np.int64)
        self.survey = NO_SURVEY
        self._exclusive = np.array(records.exclusive, np.int32)
        self._registers = np.array([self.scorer.function, self.scorer.address, 0])
        self._rows = np.empty((5, n + 1), np.int32)
        self._odds = np.empty((2, n + 1))
        self._everyone = np.ones(n, bool)

    def load(self, leaders: np.ndarray, noise: Noise) -> None:
        self.partition.leader[:] = leaders
        link(self.partition, self.counts)
        self.scorer.set_noise(noise)

    def walk(self, weights: Weights, rng: np.ndarray) -> Walk:
        return Walk(self.partition, weights, self._exclusive, self._registers, rng, self._rows, self._odds)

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
        self._registers[WORK] = 0
        self.survey = empty_survey(plan) if phase.survey else NO_SURVEY
        if phase.everyone is not None:
            plan = plan._replace(rates=plan.rates.copy())
            plan.rates[:, [SHORT_VISIT, FULL_VISIT]] = 0
            plan.rates[:, phase.everyone] = 1
            if phase.split_often:
                plan.rates[:, [MERGE, SPLIT]] = np.maximum(plan.rates[:, [MERGE, SPLIT]], _OFTEN)
        sweep(walk, plan, self.survey, pairs, chaperone_moves)
        if phase.climb_slack is not None:
            climb(walk, plan, self.survey, phase.climb_slack)
        self.scorer.check()
        return int(self._registers[WORK])

    def largest(self) -> int:
        return largest_size(self.counts)

    def tally(self, phase: Phase, rng: np.ndarray, wanted: np.ndarray | None = None) -> Tally:
        members, ends = self._rows[0], self._rows[1]
        clusters, largest = list_clusters(self.partition, self._everyone if wanted is None else wanted, members, ends)
        return self.scorer.tally(members, ends[:clusters], largest, rng, phase.learned(self._fields))
