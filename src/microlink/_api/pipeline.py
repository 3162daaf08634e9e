"""The steps of a run, from inputs to a result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from microlink._api.inputs import paths_among
from microlink._api.reading import answers_in, reading_for
from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._api.starting import accept, begin_run
from microlink._api.warm import compiling
from microlink._columns.sources import with_exact_names
from microlink._options import Options
from microlink._posterior.frames import record_columns
from microlink._run import NO_ANSWERS, Run
from microlink._sampling.clock import sample
from microlink._store.checkpoint import save_chains, save_model
from microlink._store.folder import Checkpoint
from microlink._tables.grid import Reading
from microlink._tables.read import read_table


def start(
    runner: Runner,
    inputs: list[Any],
    known: Any,
    options: Options,
    checkpoint: Checkpoint | None,
    check_columns: Callable[[list[str]], None] | None = None,
) -> Run:
    """`check_columns` is given the columns that the records will have, before any time is spent on them."""
    runner.progress("Reading", 0)
    table, answers = read_table(inputs, reading_for(options), options.readings), NO_ANSWERS
    if check_columns is not None:
        check_columns(record_columns(table.frame.columns))
    if known is not None:
        reading = Reading(hint=reading_for(options))
        answers, warnings = answers_in(known, reading, table.frame, with_exact_names(options, table))
        table = replace(table, warnings=table.warnings + warnings)
    with compiling(runner.progress):
        run = begin_run(accept(table, options, answers, runner.executor), runner.executor, runner.progress)
    run.input_paths = tuple(paths_among([*inputs, known]))
    if checkpoint is not None:
        save_model(checkpoint.path, checkpoint.manifest.run, run)
    return run


def finish(
    runner: Runner, run: Run, max_time: float | None, checkpoint: Checkpoint | None, *, keeps_settings: bool = False
) -> Result:
    """Sample until the chains are done. With a checkpoint, they are kept there as they go, and results are written."""

    def save() -> None:
        if checkpoint is not None:
            save_chains(checkpoint.path, checkpoint.manifest.run, run.chains)

    sample(run.chains, runner.executor, runner.deadline(max_time), save, runner.progress)
    runner.progress("Summarising", 0)
    result = Result(run, began=runner.began)
    if checkpoint is not None:
        runner.progress("Writing", 0)
        result._commit(checkpoint.folder, checkpoint.manifest, keep=checkpoint, keeps_settings=keeps_settings)
    else:
        result.summary  # noqa: B018 - computed now, so that its total time is the run's
    return result
