"""The two steps of a run: `start` reads and fits, and `sample_run` makes the draws."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from microlink._api.compiling import compiling
from microlink._api.inputs import audience_of, paths_among
from microlink._api.reading import answers_in, reading_for
from microlink._api.resolve_fit import begin_run
from microlink._api.resolve_room import check_room, disk_to_spare, stated_rows
from microlink._api.running import Runner
from microlink._columns.sources import with_exact_names
from microlink._options.options import Options
from microlink._posterior.frames import record_columns
from microlink._run.run import NO_ANSWERS, Provenance, Run
from microlink._sampling.clock import sample
from microlink._store.checkpoint import save_chains, save_model
from microlink._store.folder import Checkpoint
from microlink._store.pieces import KeptPieces
from microlink._tables.filed import Frame
from microlink._tables.read import read_table
from microlink._tables.sheet import Reading
from microlink._tasks.threads import release_memory


@contextlib.contextmanager
def _keeping_pieces(runner: Runner, checkpoint: Checkpoint | None, frame: Frame) -> Iterator[None]:
    if checkpoint is not None:
        spare = disk_to_spare(frame.height, frame.width)
        runner.executor.keeper = KeptPieces(checkpoint.folder.pieces, checkpoint.manifest.run, runner.began, spare)
    try:
        yield
    finally:
        runner.executor.keeper = None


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
    out, is_remote = None if checkpoint is None else checkpoint.folder.path, runner.executor.remote
    check_room(stated_rows(inputs), 1, out, is_remote=is_remote)
    reading = replace(reading_for(options), headings=options.named_columns())
    table, answers = read_table(inputs, reading, options.readings), NO_ANSWERS
    check_room(table.frame.height, 1, out, is_remote=is_remote)
    if check_columns is not None:
        check_columns(record_columns(table.frame.columns))
    if known is not None:
        reading = Reading(hint=reading_for(options))
        answers, warnings = answers_in(known, reading, table.frame, with_exact_names(options, table))
        table = replace(table, warnings=table.warnings + warnings)
    # Warm-up begins again from the input files, so without those its pieces would be of no use.
    can_resume = checkpoint is not None and bool(checkpoint.manifest.inputs)
    with compiling(runner.progress), _keeping_pieces(runner, checkpoint if can_resume else None, table.frame):
        run = begin_run(table, options, answers, runner, out=out)
    run.input_paths = tuple(paths_among([*inputs, known]))
    run.provenance = Provenance(audience_of([*inputs, known]))
    if checkpoint is not None:
        release_memory()
        save_model(checkpoint.path, checkpoint.manifest.run, run)
        checkpoint.folder.forget_pieces()
    return run


def sample_run(runner: Runner, run: Run, max_time: float | None, checkpoint: Checkpoint | None) -> None:
    """Until the chains are done. With a checkpoint, they are kept there as they go."""

    def save() -> None:
        if checkpoint is not None:
            save_chains(checkpoint.path, checkpoint.manifest.run, run.chains)

    with _keeping_pieces(runner, checkpoint, run.frame):
        sample(run.chains, runner.executor, runner.deadline(max_time), save, runner.progress)
    if checkpoint is not None and run.chains.finished:
        checkpoint.folder.forget_pieces()
