"""What is worked out from a run's draws, once each, and how it is written to a folder."""

import contextlib
import copy
import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
import tomli_w

from microlink._columns.keeping import check_keeping
from microlink._columns.sources import with_exact_names
from microlink._model.file import model_text
from microlink._model.model import Model
from microlink._options.settings import with_seal
from microlink._posterior import frames
from microlink._posterior.ids import changes
from microlink._posterior.merged import merged_list
from microlink._posterior.posterior import OutlinedPosterior, Posterior
from microlink._posterior.ranges import Ranges
from microlink._report.html import render_report
from microlink._report.page import page_for
from microlink._report.summary import summarise
from microlink._report.weights import weights_table
from microlink._review.doubtful import doubtful_table
from microlink._review.sheet import name_for_answers
from microlink._run.index import Grouping, Outline
from microlink._run.run import Ledger, Run
from microlink._sampling.history import FIRST_PARAMETER, PARAMETER_NAMES
from microlink._steps.applying import settings_to_keep
from microlink._store.checkpoint import save_ledger, save_run, save_unreported
from microlink._store.commit import Staging
from microlink._store.folder import Checkpoint, Folder
from microlink._store.index_file import needs_an_index, write_index
from microlink._store.manifest import (
    CHANGES,
    DOUBTFUL,
    INDEX,
    MODEL_FILE,
    SETTINGS,
    UNSETTLED,
    Manifest,
    output_names,
    protecting,
)
from microlink._system.access import ANYONE, Audience
from microlink._system.files import write_text
from microlink._tables.filed import Frame
from microlink._tables.write import Look, write_for_people, write_table
from microlink._tasks.running import Runner
from microlink._tasks.threads import Threads, available_cores, release_memory
from microlink.priors._names import learned_parameters

_SETTINGS_NOTE = "# Every choice of this run, guesses included. Replay or edit it with --config."

GoingOn = Callable[[Staging, str], None]  # of the staging area and the new run's identity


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

    def _outline(self) -> Outline:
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
        return doubtful_table(self.run, self.pairs, frames.row_ids(self.posterior, self.entities))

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
        return weights_table(self.run.bound, self.run.schema, self.entities)

    def model_to_keep(self) -> Model:
        """With the posterior's means for what the chains have learned."""
        run, posterior = self.run, self.posterior
        if run.model.is_held:
            return run.model
        means = dict(zip(PARAMETER_NAMES, posterior.traces.mean(axis=(0, 1))[FIRST_PARAMETER:], strict=False))
        model = run.model.holding(posterior.noise, learned_parameters(run.options.prior, means))
        return replace(model, settings=settings_to_keep(run.options, run.findings.file_column))

    def ledger(self) -> Ledger:
        ids = frames.row_ids(self.posterior, self.entities)
        return Ledger(ids, frozenset(), max(int(ids.max()) + 1, self.run.ledger.next_id if self.run.ledger else 0))

    @cached_property
    def changes(self) -> pl.DataFrame:
        return changes(self.ledger().ids, self.run.ledger or self.ledger())

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary = summarise(self.posterior, self.entities, self.ranges, self.pairs, self.run)
        return summary | {"seconds": self._seconds()}

    def _seconds(self) -> dict[str, float]:
        sampling = self.run.chains.seconds
        total = self._total_seconds or 0 if self._began is None else time.monotonic() - self._began
        return {"total": round(max(total, sampling), 3), "sampling": round(sampling, 3)}

    def commit(
        self,
        folder: Folder,
        manifest: Manifest,
        *,
        keep: Checkpoint | None = None,
        keeps_settings: bool = False,
        going_on: GoingOn | None = None,
    ) -> None:
        """Write the results, and the whole checkpoint too unless it is there to `keep`. The caller holds the lock.

        A command that is `going_on` has the last word on what is staged. It has not ended, so the next changes.csv
        lists these changes too.
        """
        run, options, summary, ledger = self.run, self.run.options, self.summary, self.ledger()
        tables: dict[str, Callable[[], Frame]] = {  # each is made when its turn comes, and not kept
            f"records.{options.format}": self.records,
            f"entities.{options.format}": self.merged_list,
            f"pairs.{options.format}": lambda: self.pairs,
        }
        if self.unsettled.height:
            tables[f"{UNSETTLED}.{options.format}"] = lambda: self.unsettled
        replaced = (committed := folder.committed()) and committed.manifest.run
        last_written = run.written.get(str(replaced))  # if the folder holds a result that this one grew from
        if run.ledger is not None:
            self.changes = changes(ledger.ids, last_written or run.ledger)
            tables[CHANGES] = lambda: self.changes
        spared = [SETTINGS] if keeps_settings else []
        names = [name for name in dict.fromkeys([*output_names(options), *tables]) if name not in spared]
        if run.findings.is_stale:  # its model would not mean today what it meant then
            names.remove(MODEL_FILE)
        manifest.protected = protecting(run.input_paths, folder.path)
        manifest.later_work = sorted(run.provenance.later_work)
        # In its own folder, each file keeps the mode that it has been given there.
        audience = run.provenance.audience if last_written else run.audience
        with folder.committing(
            manifest, names, run.input_paths, keep=keep, spared=spared, audience=audience, is_last=going_on is None
        ) as staging:
            if keep is None:
                save_run(staging, manifest.run, replace(run, ledger=ledger))
            else:
                save_ledger(staging.stored, manifest.run, ledger)
            if needs_an_index(run):
                write_index(staging.stored(INDEX), manifest.run, replace(run).indexed(), self._outline())
            if last_written:
                save_unreported(staging.stored, manifest.run, last_written, run.provenance.last_update)
            for sheet in run.provenance.lapsed:
                write_for_people(sheet, staging.path(name_for_answers(sheet)), marked=True, look=self.look())
            if (edited := folder.stage_edited_sheet(staging)) and not run.provenance.has_read_doubtful:
                summary["warnings"].append(
                    f"{DOUBTFUL} had been written in, so a copy is kept as {edited}. Take its answers in "
                    f"with `microlink review DIR --answers {folder.path / edited}`."
                )
            self._write_doubtful(staging.path(DOUBTFUL))
            summary["guarded_cells"] = {}
            for name, table in tables.items():
                release_memory()
                guard = options.format == "csv" and options.formula_guard and name != CHANGES
                count = write_table(table(), staging.path(name), guard=guard, look=self.look())
                summary["guarded_cells"] |= {name.removesuffix(".csv"): count} if guard else {}
            if not keeps_settings:
                write_text(
                    staging.path(SETTINGS), self._settings_text(folder.path / SETTINGS if last_written else None)
                )
            if MODEL_FILE in names:
                write_text(staging.path(MODEL_FILE), model_text(self.model_to_keep()))
            if options.report:
                write_text(
                    staging.path("report.html"),
                    render_report(page_for(self.posterior, self.entities, summary)),
                )
            summary["seconds"] = self._seconds()
            write_text(staging.path("summary.json"), json.dumps(summary, indent=2, allow_nan=False) + "\n")
            if going_on is not None:
                going_on(staging, manifest.run)
        run.written.pop(str(replaced), None)
        run.written[manifest.run] = (going_on and last_written) or ledger
        run.provenance = run.provenance._replace(lapsed=(), last_update="", killed_update="", has_read_doubtful=False)

    def _write_doubtful(self, path: Path) -> None:
        """It is marked as UTF-8 only where Excel needs that, since programs may take the mark for a letter."""
        sheet, guard = self.doubtful, self.run.options.formula_guard
        write_for_people(sheet, path, marked=not sheet.write_csv().isascii(), guard=guard, look=self.look())

    def look(self) -> Look:
        ids = [] if self.run.options.id is None else [self.run.options.id, "id", "left_id", "right_id"]
        inputs = self.run.findings.inputs
        return Look(ids, {name: each for one in inputs for name, each in one.get("cell_formats", {}).items()})

    def hand_out(
        self, table: Frame, path: Path, *, marked: bool = False, guard: bool = True, audience: Audience = ANYONE
    ) -> None:
        """Write a table of the run's outside its folder. `audience` is that of any other input that it shows."""
        write_for_people(table, path, self.run.audience & audience, marked=marked, guard=guard, look=self.look())

    def _settings_text(self, earlier: Path | None) -> str:
        """With the lines of comment that the user added to an `earlier` file."""
        lines = earlier.read_text("utf-8-sig", "replace").splitlines() if earlier and earlier.is_file() else []
        comments = dict.fromkeys([_SETTINGS_NOTE, *(line for line in lines if line.lstrip().startswith("#"))])
        settings = self.run.settings() | {"inputs": list(map(with_seal, self.summary["inputs"]))}
        return "\n".join([*comments, tomli_w.dumps(settings)])
