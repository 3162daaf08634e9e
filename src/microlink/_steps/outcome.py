"""What is worked out from a run's draws, once each."""

import contextlib
import copy
import time
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from microlink._columns.keeping import check_keeping
from microlink._columns.sources import with_exact_names
from microlink._model.model import Model
from microlink._posterior import frames
from microlink._posterior.ids import changes
from microlink._posterior.merged import merged_list
from microlink._posterior.posterior import OutlinedPosterior, Posterior
from microlink._posterior.ranges import Ranges
from microlink._report.summary import summarise
from microlink._report.weights import weights_table
from microlink._review.doubtful import doubtful_table
from microlink._run.index import Grouping, Outline
from microlink._run.run import Ledger, Run
from microlink._sampling.history import FIRST_PARAMETER, PARAMETER_NAMES
from microlink._steps.applying import settings_to_keep
from microlink._system.access import ANYONE, Audience
from microlink._tables.filed import Frame
from microlink._tables.write import Look, write_for_people
from microlink._tasks.running import Runner
from microlink._tasks.threads import Threads, available_cores
from microlink.priors._names import learned_parameters


class Outcome:
    """What the commands hand to one another. Users get it inside a `Result`."""

    def __init__(self, run: Run, *, began: float | None = None, total_seconds: float | None = None) -> None:
        self.run, self._began, self._total_seconds = run, began, total_seconds
        self.posterior = Posterior(run)
        self._executor: Threads | None = None

    @classmethod
    def summarised(cls, run: Run, runner: Runner) -> Self:
        """With all that takes long worked out, while the run still has its workers."""
        made = cls(run, began=runner.began)
        made._executor = runner.executor
        made.summary  # noqa: B018 - it needs the entities and the pairs
        made._executor = None
        return made

    @classmethod
    def outlined(cls, run: Run, outline: Outline) -> Self:
        """Of a run that was loaded without its draws. It serves `explain` and `match` alone."""
        made = cls(run)
        made.posterior, made.grouping = OutlinedPosterior(run, outline), outline.grouping
        return made

    def with_run(self, **changed: Any) -> "Outcome":
        """The same draws, in a run that differs in something that they do not depend on."""
        outcome = Outcome(replace(self.run, **changed), total_seconds=self.summary["seconds"]["total"])
        outcome.posterior = self.posterior
        return outcome

    def with_notices(self, notices: list[str], alerts: list[str]) -> "Outcome":
        return self.with_run(findings=replace(self.run.findings, notices=notices, alerts=alerts))

    def with_steps_of(self, run: Run) -> "Outcome":
        """For its own run, with more done on the pages. All that has been worked out is kept."""
        outcome = copy.copy(self)
        outcome.run = run
        return outcome

    def with_options(self, **changed: Any) -> "Outcome":
        """Rules for the merged list are added to the run's own."""
        options = replace(self.run.options, **changed)
        if "keep" in changed:
            keep = self.run.options.keep | with_exact_names(options, self.run.table).keep
            check_keeping(self.run.table, options := replace(options, keep=keep))
        return self.with_run(options=options)

    def _working(self) -> contextlib.AbstractContextManager[Threads]:
        if self._executor is not None:
            return contextlib.nullcontext(self._executor)
        return contextlib.closing(Threads(self.run.options.threads or available_cores()))

    @cached_property
    def entities(self) -> frames.Entities:
        with self._working() as executor:
            return frames.estimate_entities(self.posterior, self.run.options.cost_ratio, executor)

    @cached_property
    def grouping(self) -> Grouping:
        return self.entities.grouping

    def outline(self) -> Outline:
        posterior, largest = self.posterior, int(np.diff(self.grouping.members.starts).max())
        return Outline(self.grouping, posterior.seen, posterior.noise, posterior.log_join_odds(largest))

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.posterior, self.entities.leaders[self.entities.number])

    def records(self) -> Frame:
        """In their file, if the table is large."""
        return frames.records_frame(self.posterior, self.entities)

    def merged_list(self) -> Frame:
        return merged_list(self.posterior, self.entities, self.run.options.keep)

    @cached_property
    def doubtful(self) -> pl.DataFrame:
        return doubtful_table(self.run, self.pairs, self.entities.row_ids())

    @cached_property
    def pairs(self) -> pl.DataFrame:
        options, entities = self.run.options, self.entities
        with self._working() as executor:
            return frames.pairs_frame(self.posterior, entities, options.min_probability, options.max_pairs, executor)

    @cached_property
    def unsettled(self) -> pl.DataFrame:
        return frames.unsettled_frame(self.posterior, self.entities)

    @cached_property
    def weights(self) -> pl.DataFrame:
        return weights_table(self.run, self.entities)

    def model_to_keep(self) -> Model:
        """With the posterior's means for what the chains have learned."""
        run, posterior = self.run, self.posterior
        if run.model.is_held:
            return run.model
        means = dict(zip(PARAMETER_NAMES, posterior.traces.mean(axis=(0, 1))[FIRST_PARAMETER:], strict=False))
        model = run.model.holding(posterior.noise, learned_parameters(run.options.prior, means))
        return replace(model, settings=settings_to_keep(run.options, run.findings.file_column))

    def ledger(self) -> Ledger:
        ids = self.entities.row_ids()
        return Ledger(ids, frozenset(), max(int(ids.max()) + 1, self.run.ledger.next_id if self.run.ledger else 0))

    @cached_property
    def changes(self) -> pl.DataFrame:
        return changes(self.ledger().ids, self.run.ledger or self.ledger())

    @cached_property
    def summary(self) -> dict[str, Any]:
        with self._working() as executor:
            summary = summarise(self, executor)
        return summary | {"seconds": self.seconds()}

    def seconds(self) -> dict[str, float]:
        sampling = self.run.chains.seconds
        total = self._total_seconds or 0 if self._began is None else time.monotonic() - self._began
        return {"total": round(max(total, sampling), 3), "sampling": round(sampling, 3)}

    def look(self) -> Look:
        ids = [] if self.run.options.id is None else [self.run.options.id, "id", "left_id", "right_id"]
        inputs = self.run.findings.inputs
        return Look(ids, {name: each for one in inputs for name, each in one.get("cell_formats", {}).items()})

    def hand_out(
        self, table: Frame, path: Path, *, marked: bool = False, guard: bool = True, audience: Audience = ANYONE
    ) -> None:
        """Write a table of the run's outside its folder. `audience` is that of any other input that it shows."""
        write_for_people(table, path, self.run.audience & audience, marked=marked, guard=guard, look=self.look())
