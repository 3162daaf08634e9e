"""A study's draws, digested once, in the sampler's order of records."""

from functools import cached_property

import numpy as np

from microlink._model.likelihood import Noise
from microlink._model.model import Scorer
from microlink._posterior.clusters import Affinity, Census, Draws, affinities, take_census
from microlink._posterior.estimate import numbered
from microlink._run import Run
from microlink._sampling.chains import Diagnostics


class Posterior:
    def __init__(self, study: Run) -> None:
        run = study.run
        self.study, self.model, self.exclusive = study, run.target.records.model, run.target.records.exclusive
        self.kept = run.kept_sweeps()
        self.draws = Draws(run.reference.leaders, [history.draws[sweep] for history, sweep in self.kept])
        self.traces = run.traces()
        self.diagnostics: Diagnostics = run.diagnostics()
        self.record_of = np.argsort(study.rows)  # by row of the table

    @cached_property
    def census(self) -> Census:
        return take_census(self.draws)

    @cached_property
    def affinity(self) -> Affinity:
        return affinities(self.census)

    @cached_property
    def noise(self) -> Noise:
        """The posterior mean."""
        shares, echo = self.study.run.reference.noise
        mean = np.mean([history.noise[sweep] for history, sweep in self.kept], axis=0)
        return Noise(mean[: shares.size].reshape(shares.shape), mean[shares.size :].reshape(echo.shape))

    def scorer(self) -> Scorer:
        scorer = self.model.scorer()
        scorer.set_noise(self.noise)
        return scorer

    def entity_ids(self, labels: np.ndarray) -> np.ndarray:
        """By row of the table, numbered in order of first appearance."""
        return numbered(labels[self.record_of])

    def chance_together(self, first: int, second: int) -> float:
        ours, theirs = self.census.block_of[[first, second]]
        others = self.affinity.others
        chances = self.affinity.chance[others.starts[ours] : others.starts[ours + 1]]
        return 1.0 if ours == theirs else float(chances[others.of(ours) == theirs].sum())
