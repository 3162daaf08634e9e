"""The whole main job, on one page.

    read → Schema → encode → block → fit → Model → sample → summarise
                                             └─ bind(model, rows): update, match, --model

`resolve` is `read`, `start` and `finish`. Every other command comes in further down: `resume` and `review` at `finish`,
and an `update` that refits at `prepare`. Between the steps, nothing is kept that the next does not need, since a large
table's arrays would not fit twice.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from microlink._columns.column import label_codes
from microlink._columns.sources import Sources
from microlink._fitting.layout import Layout, laid_out
from microlink._fitting.request import Request
from microlink._fitting.steps import block, fit, with_groups
from microlink._guessing.expecting import expectations
from microlink._posterior.evaluation import candidate_coverage
from microlink._posterior.frames import record_columns
from microlink._report.schema import schema_table
from microlink._run.inputs import Asked, audience_of, paths_among
from microlink._run.run import Copies, Provenance, Run
from microlink._sampling.clock import sample
from microlink._sampling.starting import start_sampling
from microlink._steps.encoding import constraints_of, findings_of, opened_table, request_for
from microlink._steps.keeping import folder_of, keep_chains, keep_fit, keeping_pieces
from microlink._steps.originals import read_originals
from microlink._steps.outcome import Outcome
from microlink._steps.reading import Job, read
from microlink._steps.rereading import Attempt, Read, best_attempt
from microlink._steps.room import check_room
from microlink._steps.sources import with_sources
from microlink._steps.writing import commit
from microlink._store.folder import Checkpoint
from microlink._tasks.compiling import compiling
from microlink._tasks.running import Runner
from microlink._tasks.threads import Threads


def encode(job: Job, executor: Threads) -> tuple[Layout, Sources, Request, Read]:
    """The schema is every decision on how the table is read. Rows that are only copies get no record."""
    opened, constraints = opened_table(job, executor), constraints_of(job)
    reading, originals = read_originals(job, opened, constraints.kinds(job.table.frame.height))
    read, opened, schema, fields = reading
    findings = findings_of(job, opened, schema, fields)
    expected = expectations(fields, opened.sources.exclusive, read) if job.is_open_to_guessing else []

    kept = np.flatnonzero(originals[read] == read)
    sources = opened.sources.among(kept)
    fields = [replace(field, codes=field.codes[kept]) for field in fields[: len(schema.fields)]]
    del opened, reading
    layout = laid_out(schema, fields, sources.exclusive, executor, read[kept])
    return layout, sources, request_for(job, schema, constraints), Read(findings, Copies.of(originals), expected)


def _read_and_fit(runner: Runner, job: Job, out: Path | None) -> Attempt:
    executor, progress, options, table = runner.executor, runner.progress, job.options, job.table

    layout, sources, request, read = encode(job, executor)
    check_room(len(layout.codes), len(layout.fields), out, is_remote=executor.remote)
    layout, freed = with_sources(layout, sources, request, read.findings, runner)

    # Blocking lists each record's likely partners. They guide the moves, and are no part of the model.
    layout = block(layout, freed, request, executor, progress)
    if options.truth is not None:
        truth = table.frame[options.truth]
        read.findings.candidate_coverage = candidate_coverage(layout.candidates, label_codes(truth)[layout.rows])

    # A pilot chain and the model take turns: first for groups, such as homes, and then for entities.
    layout, nearness, groups = with_groups(layout, request, executor, progress)
    fitted = fit(layout, nearness, groups, request, executor, progress)
    return Attempt(fitted, layout.rows, [field.words for field in layout.fields], *read)


def prepare(runner: Runner, job: Job, out: Path | None = None) -> Run:
    """From a table to a run that is ready to sample. A model that the job holds is applied in place of a fit."""
    # If the pilot's links show that the table was read wrongly, it is read and fitted once more.
    best = best_attempt(job, partial(_read_and_fit, runner, out=out))
    (model, target, reference), table = best.fitted, job.table
    chains = start_sampling(target, reference, **job.options.sampling)
    return Run(
        table.frame,
        table.files,
        job.options,
        best.findings,
        best.rows,
        chains,
        model,
        best.vocabulary,
        job.answers,
        copies=best.copies,
    )


def start(runner: Runner, asked: Asked, job: Job, checkpoint: Checkpoint | None) -> Run:
    """`prepare`, for a new run that may be killed and resumed."""
    # Warm-up begins again from the input files, so without those its pieces would be of no use.
    resumable = checkpoint if checkpoint is not None and checkpoint.manifest.inputs else None
    with compiling(runner.progress), keeping_pieces(runner, resumable, job.table.frame):
        run = prepare(runner, job, folder_of(checkpoint))
    run.input_paths, run.provenance = tuple(paths_among(asked.all_inputs)), Provenance(audience_of(asked.all_inputs))
    keep_fit(run, checkpoint)
    return run


def finish(
    runner: Runner,
    run: Run,
    max_time: float | None = None,
    checkpoint: Checkpoint | None = None,
    *,
    keeps_settings: bool = False,
) -> Outcome:
    """Sample the posterior, summarise the draws and, beside a checkpoint, write the results."""
    with keeping_pieces(runner, checkpoint, run.frame):
        keep = partial(keep_chains, run, checkpoint)
        sample(run.chains, runner.executor, runner.deadline(max_time), keep, runner.progress)
    if checkpoint is not None and run.chains.finished:
        checkpoint.folder.forget_pieces()

    runner.progress("Summarising", 0)
    outcome = Outcome.summarised(run, runner)
    if checkpoint is not None:
        runner.progress("Writing", 0)
        commit(
            outcome,
            checkpoint.folder,
            checkpoint.manifest,
            keep=checkpoint,
            keeps_settings=keeps_settings,
            sparingly=runner.executor.remote,
        )
    return outcome


def resolve(runner: Runner, asked: Asked, checkpoint: Checkpoint | None) -> Outcome:
    job = read(runner, asked, folder_of(checkpoint))
    asked.check_columns(record_columns(job.table.frame.columns))
    run = start(runner, asked, job, checkpoint)
    run.findings.alerts += asked.warnings
    return finish(runner, run, asked.options.max_time, checkpoint)


def dry_run(runner: Runner, asked: Asked) -> pl.DataFrame:
    """The first two steps: how the table would be read."""
    job = read(runner, asked)
    opened = opened_table(job, runner.executor)
    reading, _ = read_originals(job, opened, constraints_of(job).kinds(job.table.frame.height))
    return schema_table(reading.schema, job.options, job.table.frame.columns)
