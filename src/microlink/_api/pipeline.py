"""The steps of a run, from inputs or a checkpoint to a result."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from microlink._api.result import Result
from microlink._api.runner import Runner, TooFewSweeps
from microlink._api.starting import accept, begin_run
from microlink._api.warm import compiling
from microlink._columns.sources import with_exact_names
from microlink._errors import InputError
from microlink._options import Options
from microlink._review.answers import read_answers
from microlink._run import NO_ANSWERS, Run
from microlink._sampling.chains import warm_up_for
from microlink._sampling.clock import sample
from microlink._store.checkpoint import load_run, save_chains, save_model, save_run
from microlink._store.folder import Checkpoint
from microlink._store.manifest import FORMAT_VERSION, Manifest
from microlink._tables.grid import Reading
from microlink._tables.read import read_table

_NOT_SHARDED = (
    "The run was begun in one piece, so it went on here and sent nothing to the Dask cluster: cutting it up now would "
    "change its draws. To use the cluster, start again with --scheduler or --shards."
)


def reading_for(options: Options) -> Reading:
    return Reading(options.encoding, options.separator, options.sheet, options.header_row)


def start(runner: Runner, inputs: list[Any], known: Any, options: Options, checkpoint: Checkpoint | None) -> Run:
    runner.progress("Reading", 0)
    table, answers = read_table(inputs, reading_for(options)), NO_ANSWERS
    if known is not None:
        given = read_table([known], Reading())
        answers = read_answers(given.inputs[0]["name"], given.frame, table.frame, with_exact_names(options, table).id)
    accepted = accept(table, options, answers, runner.executor)
    with compiling(runner.progress):
        run = begin_run(accepted, runner.executor, runner.progress)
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


def open_run(checkpoint: Checkpoint) -> Run:
    """For a caller that will write to it. Version 1 kept no ledger, so its ids are worked out."""
    run = load_run(checkpoint)
    if run.ledger is None and not checkpoint.is_next and checkpoint.folder.own_outputs() and run.chains.kept_sweeps():
        run.ledger = Result(run)._ledger()
    return run


def _upgraded(checkpoint: Checkpoint, run: Run | None) -> Checkpoint:
    """A checkpoint of an earlier format, rewritten whole in today's."""
    if checkpoint.manifest.format_version == FORMAT_VERSION:
        return checkpoint
    manifest = Manifest(checkpoint.manifest.options, checkpoint.manifest.inputs)
    with checkpoint.folder.committing(manifest, [], []) as staging:
        if run is not None:
            save_run(staging, manifest.run, run)
    return Checkpoint(checkpoint.folder, manifest)


def go_on(runner: Runner, checkpoint: Checkpoint, asked: bool, max_time: float | None) -> Result:
    """The manifest has the sweeps wanted. If they were `asked` for just now, too few are an error."""
    manifest = checkpoint.manifest
    paths, known = checkpoint.unchanged(manifest.inputs), checkpoint.unchanged(manifest.known)
    if checkpoint.is_fitted:
        run = open_run(checkpoint)
    elif paths and len(paths + known) == len(manifest.inputs + manifest.known):
        checkpoint = _upgraded(checkpoint, None)
        run = start(runner, paths, next(iter(known), None), manifest.options, checkpoint)
    else:
        raise InputError(
            f"The run in {checkpoint.folder.path} stopped before it had stored its table, and the input is no "
            "longer where it was. Start again with `microlink resolve --overwrite`."
        )
    sweeps, chains = manifest.options.sweeps, run.chains
    too_few = sweeps is not None and warm_up_for(sweeps) + sweeps < chains.length
    if asked and too_few:
        raise TooFewSweeps(
            f"The run has already made {chains.length:,} sweeps a chain, warm-up included. To extend "
            f"it, give --sweeps a larger total, such as {2 * chains.length}."
        )
    checkpoint = _upgraded(checkpoint, run)
    if sweeps is not None and not too_few and (asked or sweeps != chains.sweeps):
        chains.extend(sweeps)
    if runner.executor.remote and chains.target.shards == 1:
        run.findings = replace(run.findings, warnings=[*run.findings.warnings, _NOT_SHARDED])
    return finish(runner, run, max_time, checkpoint)
