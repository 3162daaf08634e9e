"""A run's draws, digested once, in the sampler's order of records."""

from functools import cached_property

import numpy as np

from microlink._likelihood.bound import BoundScorer
from microlink._likelihood.scoring import Noise
from microlink._posterior.clusters import Census, census_of
from microlink._posterior.estimate import numbered
from microlink._run.run import Run
from microlink._sampling.history import shaped_like
from microlink._sampling.neighbourhoods import ever_together
from microlink._sampling.sampled import Diagnostics
from microlink._sampling.seen import Seen
from microlink.priors._weights import log_join_odds


class Posterior:
    def __init__(self, run: Run) -> None:
        chains = run.chains
        self.run, self.bound, self.exclusive = run, run.bound, chains.target.records.exclusive
        self.kept = chains.kept_sweeps()
        self.reference, self.traces = chains.reference.leaders, chains.traces()
        self.diagnostics: Diagnostics = chains.diagnostics()
        self.record_of = run.record_of  # by row of the table

    def leaders(self, draw: int) -> np.ndarray:
        """Of one of the `kept` draws. Only that one is read."""
        history, sweep = self.kept[draw]
        return history.leaders(sweep, self.reference)

    @cached_property
    def seen(self) -> Seen:
        return self.run.chains.seen()

    @cached_property
    def ever_together(self) -> np.ndarray:
        return ever_together(self.reference, self.seen)

    def census_around(self, records: np.ndarray) -> tuple[np.ndarray, Census]:
        """These records and all that were ever with them, and the census that numbers those from 0."""
        is_wanted = np.zeros(len(self.reference), bool)
        is_wanted[self.ever_together[records]] = True
        around = np.flatnonzero(is_wanted[self.ever_together])
        return around, census_of(around, self.reference, self.seen)

    @cached_property
    def noise(self) -> Noise:
        """The posterior mean."""
        mean = np.mean([history.noise[sweep] for history, sweep in self.kept], axis=0)
        return Noise(*shaped_like(self.run.chains.reference.noise, mean))

    def scorer(self) -> BoundScorer:
        return self.bound.scorer(self.noise)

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
        return float(self.log_join_odds(1)[1]) + self.bound.lean

    def entity_ids(self, labels: np.ndarray) -> np.ndarray:
        """By row of the table, numbered in order of first appearance."""
        return numbered(labels[self.record_of])

    def chance_together(self, first: int, second: int) -> float:
        around, census = self.census_around(np.array([first, second]))
        ours, theirs = census.block_of[np.searchsorted(around, [first, second])]
        shared = np.intersect1d(census.holding.of(ours), census.holding.of(theirs))
        return 1.0 if ours == theirs else min(sum(census.chance[shared].tolist(), 0.0), 1.0)
