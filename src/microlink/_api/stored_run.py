"""Opening a stored run in order to change it, and storing what it has become."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from microlink._model.as_json import Functions
from microlink._run.inputs import PathLike, comparisons_among
from microlink._run.run import Ledger, Run
from microlink._steps.outcome import Outcome
from microlink._steps.writing import GoingOn, commit
from microlink._store.checkpoint import load_run, save_model, save_run, save_unreported
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import FORMAT_VERSION, MANIFEST, REVIEW, UNREPORTED, Manifest
from microlink._store.review_file import write_review
from microlink._system.access import copy_access
from microlink._system.errors import InputError
from microlink._tasks.running import Runner
from microlink._tasks.threads import Threads
from microlink.pipeline import finish


def give_written_ids(checkpoint: Checkpoint, run: Run) -> None:
    """Where results were written with no ledger, their ids are worked out."""
    if run.ledger is None and not checkpoint.is_next and checkpoint.folder.own_outputs() and run.chains.kept_sweeps():
        run.ledger = run.written[checkpoint.manifest.run] = Outcome(run).ledger()


def open_run(checkpoint: Checkpoint, comparisons: Functions) -> Run:
    """For a caller that will write to it."""
    with checkpoint.files() as files:
        run = load_run(checkpoint, files, comparisons)
    give_written_ids(checkpoint, run)
    return run


def stored_anew(checkpoint: Checkpoint, run: Run | None) -> Checkpoint:
    """The checkpoint, rewritten whole in today's format and under a new identity. The results stay as they are."""
    folder, before = checkpoint.folder, checkpoint.manifest
    manifest = replace(before, run=Manifest(before.options).run, format_version=FORMAT_VERSION)
    manifest.later_work = sorted(checkpoint.later_work() if run is None else run.provenance.later_work)
    with folder.committing(manifest, [], [], spared=folder.own_outputs()) as staging:
        if run is not None:
            save_run(staging, manifest.run, run)
        if run is not None and checkpoint.path(UNREPORTED).exists():
            save_unreported(staging.stored, manifest.run, run.written[before.run], run.provenance.killed_update)
    if run is not None and before.run in run.written:
        run.written[manifest.run] = run.written.pop(before.run)
    return Checkpoint(folder, manifest)


def upgraded(checkpoint: Checkpoint, run: Run | None) -> Checkpoint:
    return checkpoint if checkpoint.is_current else stored_anew(checkpoint, run)


def keep_review(checkpoint: Checkpoint, run: Run) -> None:
    """Its audit, its steps and the answers that wait. The checkpoint is in today's format."""
    write_review(checkpoint.path(REVIEW), checkpoint.manifest.run, run)
    copy_access(checkpoint.path(MANIFEST), checkpoint.path(REVIEW))


def check_changeable(folder: Folder) -> Checkpoint:
    """The caller holds the lock."""
    if (checkpoint := folder.open(latest=True)).is_next:
        raise InputError(
            f"A run that was to replace the one in {folder.path} was stopped. Finish it with `microlink resume "
            f"{folder.path}`, or delete {folder.next} to give it up."
        )
    return checkpoint


@contextlib.contextmanager
def opened(directory: PathLike, fields: Any = None) -> Iterator[tuple[Checkpoint, Outcome, Ledger]]:
    """With the lock held. Also the ids last written, which are not the result's if a `resume` was stopped."""
    folder = Folder(directory)
    folder.open()
    with folder.locked(), contextlib.closing(Threads(1)) as other:
        checkpoint = check_changeable(folder)
        checking = other.aside(folder.check_outputs, folder.own_outputs(), checkpoint.input_paths())
        run = open_run(checkpoint, comparisons_among(fields)) if checkpoint.is_fitted else None
        if run is None or not run.chains.kept_sweeps():
            raise InputError(f"The run in {folder.path} has no draws yet. Go on with `microlink resume {folder.path}`.")
        checking.result()
        outcome = Outcome(run, total_seconds=folder.total_seconds())
        yield checkpoint, outcome, run.ledger or outcome.ledger()


def _manifest_of(run: Run) -> Manifest:
    """Its inputs may change from now on, since the stored table is no longer theirs alone."""
    return Manifest(replace(run.options, sweeps=run.chains.sweeps))


def commit_anew(
    folder: Folder, outcome: Outcome, *, keeps_settings: bool = False, going_on: GoingOn | None = None
) -> None:
    """Put a result in the place of the run that it grew from, whole or not at all."""
    commit(outcome, folder, _manifest_of(outcome.run), keeps_settings=keeps_settings, going_on=going_on)


def finish_anew(runner: Runner, folder: Folder, run: Run) -> Outcome:
    """`finish`, and then `commit_anew`. The model is stored meanwhile, since a small change keeps few cores busy."""
    manifest = _manifest_of(run)
    with folder.staging.preparing(), ThreadPoolExecutor(1) as storer:
        storing = storer.submit(save_model, folder.staging.stored, manifest.run, run)
        outcome = finish(runner, run)
        runner.progress("Writing", 0)
        storing.result()
        commit(outcome, folder, manifest)
    return outcome
