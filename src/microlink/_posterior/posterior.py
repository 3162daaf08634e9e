"""A run's draws, digested once, in the sampler's order of records."""

from functools import cached_property

import numpy as np

from microlink._kernels.arrays import Lists, group, size_counts
from microlink._likelihood.bound import BoundScorer
from microlink._likelihood.scoring import Noise
from microlink._posterior.estimate import numbered
from microlink._run.index import Outline
from microlink._run.run import Run
from microlink._sampling.history import shaped_like
from microlink._sampling.neighbourhoods import ever_together
from microlink._sampling.sampled import Diagnostics
from microlink._sampling.seen import Seen, members_of
from microlink.priors._weights import log_join_odds

_PLACES = 10  # an update scales counts, so they may not cancel exactly


class Posterior:
    def __init__(self, run: Run) -> None:
        chains = run.chains
        self.run, self.bound, self.exclusive = run, run.bound, chains.target.records.exclusive
        self.kept = chains.kept_sweeps()
        self.reference, self.traces = chains.reference.leaders, chains.traces()
        self.diagnostics: Diagnostics = chains.diagnostics()

    @property
    def record_of(self) -> np.ndarray:
        """By row of the table."""
        return self.run.record_of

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

    @cached_property
    def is_doubtful(self) -> np.ndarray:
        """By record. Any other is in every sweep as in the reference, and so is all its cluster."""
        is_doubtful = np.zeros(len(self.reference), bool)
        is_doubtful[self.ever_together[self.seen.clusters.items]] = True
        return is_doubtful[self.ever_together]

    @cached_property
    def _seen_by_record(self) -> Lists:
        return group(self.seen.clusters.items, self.seen.clusters.owners(), len(self.reference))

    @cached_property
    def _by_leader(self) -> Lists:
        return members_of(self.reference)

    def _clusters_of(self, record: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of those that were seen with it, and the records of its own in the reference."""
        return self._seen_by_record.of(record), self._by_leader.of(self.reference[record])

    def ever_with(self, record: int) -> tuple[np.ndarray, np.ndarray]:
        """Records in rising order, and the chance that each is with this one.

        In any sweep that has it in none of the clusters that were seen, it is as in the reference.
        """
        held, usual = self._clusters_of(record)
        clusters, shares = self.seen.clusters.take(held), self.seen.sweeps[held] / self.seen.total
        records, places = np.unique(np.append(clusters.items, usual), return_inverse=True)
        chances = np.bincount(places, np.append(shares[clusters.owners()], np.full(len(usual), 1 - shares.sum())))
        return records, np.abs(chances.round(_PLACES))

    def chances_with(self, record: int, others: np.ndarray) -> np.ndarray:
        records, chances = self.ever_with(record)
        places = np.searchsorted(records, others) % len(records)
        return np.where(records[places] == others, chances[places], 0.0)

    @cached_property
    def noise(self) -> Noise:
        """The posterior mean."""
        mean = np.mean([history.noise[sweep] for history, sweep in self.kept], axis=0)
        return Noise(*shaped_like(self.run.chains.reference.noise, mean))

    def scorer(self) -> BoundScorer:
        return self.bound.scorer(self.noise)

    @cached_property
    def _size_counts(self) -> list[np.ndarray]:
        return [size_counts(state.leaders) for state in self.run.chains.states]

    def log_join_odds(self, largest: int) -> np.ndarray:
        """By size: the log prior odds that one more record joins a given cluster, against its being alone."""
        chains = self.run.chains
        return np.mean(
            [
                log_join_odds(state.parameters, chains.target.prior.table, state.source_terms, counts, largest)
                for state, counts in zip(chains.states, self._size_counts, strict=True)
            ],
            axis=0,
        )

    @cached_property
    def log_pair_odds(self) -> float:
        """That two records are a pair, before their cells are seen."""
        return float(self.log_join_odds(1)[1]) + self.bound.lean

    def entity_ids(self, labels: np.ndarray) -> np.ndarray:
        """By row of the table, numbered in order of first appearance."""
        return numbered(labels[self.record_of])


class OutlinedPosterior(Posterior):
    """For look-ups in a run that was loaded without its draws."""

    def __init__(self, run: Run, outline: Outline) -> None:
        super().__init__(run)
        self.seen, self.noise, self._join_odds = outline.seen, outline.noise, outline.join_odds

    def log_join_odds(self, largest: int) -> np.ndarray:
        return self._join_odds[: largest + 1]

    def _clusters_of(self, record: int) -> tuple[np.ndarray, np.ndarray]:
        """It is asked once, which would not repay lists for all records."""
        clusters = self.seen.clusters
        held = np.searchsorted(clusters.starts, np.flatnonzero(clusters.items == record), side="right") - 1
        return held, np.flatnonzero(self.reference == self.reference[record])
