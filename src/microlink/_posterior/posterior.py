"""A run's draws, digested once, in the sampler's order of records."""

from functools import cached_property

import numpy as np

from microlink._model.model import Scorer
from microlink._model.scoring import Noise
from microlink._posterior.clusters import Affinity, Census, Draws, affinities, take_census
from microlink._posterior.estimate import numbered
from microlink._run import Run
from microlink._sampling.history import shaped_like
from microlink._sampling.sampled import Diagnostics
from microlink.priors._weights import log_join_odds


class Posterior:
    def __init__(self, run: Run) -> None:
        chains = run.chains
        self.run, self.model, self.exclusive = run, run.model, chains.target.records.exclusive
        self.kept = chains.kept_sweeps()
        self.draws = Draws(chains.reference.leaders, [history.draws[sweep] for history, sweep in self.kept])
        self.traces = chains.traces()
        self.diagnostics: Diagnostics = chains.diagnostics()
        self.record_of = np.empty(len(run.rows), np.int64)  # by row of the table
        self.record_of[run.rows] = np.arange(len(run.rows))

    @cached_property
    def census(self) -> Census:
        return take_census(self.draws.reference, self.run.chains.seen())

    @cached_property
    def affinity(self) -> Affinity:
        return affinities(self.census)

    @cached_property
    def noise(self) -> Noise:
        """The posterior mean."""
        mean = np.mean([history.noise[sweep] for history, sweep in self.kept], axis=0)
        return Noise(*shaped_like(self.run.chains.reference.noise, mean))

    def scorer(self) -> Scorer:
        return self.model.scorer(self.noise)

    def log_join_odds(self, largest: int) -> np.ndarray:
        """By size: the log prior odds that one more record joins a given cluster, against its being alone."""
        chains = self.run.chains
        return np.mean(
            [
                log_join_odds(state.parameters, chains.target.prior.table, state.source_terms, state.leaders, largest)
                for state in chains.states
            ],
            axis=0,
        )

    def log_pair_odds(self) -> float:
        """That two records are a pair, before their cells are seen."""
        return float(self.log_join_odds(1)[1]) + self.model.lean

    def entity_ids(self, labels: np.ndarray) -> np.ndarray:
        """By row of the table, numbered in order of first appearance."""
        return numbered(labels[self.record_of])

    def chance_together(self, first: int, second: int) -> float:
        ours, theirs = self.census.block_of[[first, second]]
        others = self.affinity.others
        chances = self.affinity.chance[others.starts[ours] : others.starts[ours + 1]]
        return 1.0 if ours == theirs else float(chances[others.of(ours) == theirs].sum())
