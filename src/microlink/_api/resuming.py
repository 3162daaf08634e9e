"""Opening a stored run in order to go on with it."""

from dataclasses import replace

from microlink._api.changing import answered
from microlink._api.pipeline import finish, start
from microlink._api.result import Result
from microlink._api.runner import Runner, TooFewSweeps
from microlink._errors import InputError
from microlink._run import NO_ANSWERS, Run
from microlink._sampling.chains import warm_up_for
from microlink._store.checkpoint import load_run, save_run
from microlink._store.folder import Checkpoint
from microlink._store.manifest import FORMAT_VERSION, Manifest

_NOT_SHARDED = (
    "The run was begun in one piece, so it went on here and sent nothing to the Dask cluster: cutting it up now would "
    "change its draws. To use the cluster, start again with --scheduler or --shards."
)


def open_run(checkpoint: Checkpoint) -> Run:
    """For a caller that will write to it. Version 1 kept no ledger, so its ids are worked out."""
    run = load_run(checkpoint)
    if run.ledger is None and not checkpoint.is_next and checkpoint.folder.own_outputs() and run.chains.kept_sweeps():
        run.ledger = Result(run)._ledger()
    return run


def commit_anew(checkpoint: Checkpoint, result: Result) -> Checkpoint:
    """Put a result in the place of the run that it grew from, whole or not at all."""
    run = result._run
    # Its inputs may change from now on, since the stored table is no longer theirs alone.
    manifest = Manifest(replace(run.options, sweeps=run.chains.sweeps), protected=checkpoint.manifest.all_inputs())
    result._commit(checkpoint.folder, manifest)
    return Checkpoint(checkpoint.folder, manifest)


def upgraded(checkpoint: Checkpoint, run: Run | None) -> Checkpoint:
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
        checkpoint = upgraded(checkpoint, None)
        run = start(runner, paths, next(iter(known), None), manifest.options, checkpoint)
    else:
        raise InputError(
            f"The run in {checkpoint.folder.path} stopped before it had stored its table, and the input is no "
            "longer where it was. Start again with `microlink resolve --overwrite`."
        )
    if len(run.waiting.match) and run.chains.kept_sweeps():  # from a review that was killed
        result = answered(runner, Result(run), NO_ANSWERS)
        checkpoint = commit_anew(checkpoint, result)
        if not asked:
            return result
        run = replace(result._run, ledger=result._ledger())
        manifest = checkpoint.manifest = replace(checkpoint.manifest, options=manifest.options)
    sweeps, chains = manifest.options.sweeps, run.chains
    too_few = sweeps is not None and warm_up_for(sweeps) + sweeps < chains.length
    if asked and too_few:
        raise TooFewSweeps(
            f"The run has already made {chains.length:,} sweeps a chain, warm-up included. To extend "
            f"it, give --sweeps a larger total, such as {2 * chains.length}."
        )
    checkpoint = upgraded(checkpoint, run)
    if sweeps is not None and not too_few and (asked or sweeps != chains.sweeps):
        chains.extend(sweeps)
    if runner.executor.remote and chains.target.shards == 1:
        run.findings = replace(run.findings, warnings=[*run.findings.warnings, _NOT_SHARDED])
    return finish(runner, run, max_time, checkpoint)
