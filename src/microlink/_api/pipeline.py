"""The steps of a run, from inputs to a result."""

from pathlib import Path
from typing import Any

from microlink._api.result import Result
from microlink._api.runner import Runner
from microlink._api.starting import accept, begin_run
from microlink._api.warm import compiling
from microlink._columns.sources import with_exact_names
from microlink._options import Options
from microlink._review.answers import read_answers
from microlink._run import NO_ANSWERS, Run
from microlink._sampling.clock import sample
from microlink._store.checkpoint import save_chains, save_model
from microlink._store.folder import Checkpoint
from microlink._tables.grid import Reading
from microlink._tables.read import read_table


def reading_for(options: Options) -> Reading:
    return Reading(options.encoding, options.separator, options.sheet, options.header_row)


def start(runner: Runner, inputs: list[Any], known: Any, options: Options, checkpoint: Checkpoint | None) -> Run:
    runner.progress("Reading", 0)
    table, answers = read_table(inputs, reading_for(options), options.readings), NO_ANSWERS
    if known is not None:
        given = read_table([known], Reading())
        answers = read_answers(given.inputs[0]["name"], given.frame, table.frame, with_exact_names(options, table).id)
    with compiling(runner.progress):
        run = begin_run(accept(table, options, answers, runner.executor), runner.executor, runner.progress)
    run.input_paths = tuple(item.absolute() for item in [*inputs, known] if isinstance(item, Path))
    if checkpoint is not None:
        save_model(checkpoint.path, checkpoint.manifest.run, run)
    return run


def finish(runner: Runner, run: Run, max_time: float | None, checkpoint: Checkpoint | None) -> Result:
    """Sample until the chains are done. With a checkpoint, they are kept there as they go, and results are written."""

    def save() -> None:
        if checkpoint is not None:
            save_chains(checkpoint.path, checkpoint.manifest.run, run.chains)

    sample(run.chains, runner.executor, runner.deadline(max_time), save, runner.progress)
    runner.progress("Summarising", 0)
    result = Result(run, began=runner.began)
    if checkpoint is not None:
        runner.progress("Writing", 0)
        result._commit(checkpoint.folder, checkpoint.manifest, keep=checkpoint)
    else:
        result.summary  # noqa: B018 - computed now, so that its total time is the run's
    return result
