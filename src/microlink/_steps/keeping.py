"""What a run keeps in its checkpoint as it goes, so that `resume` can go on from there."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from microlink._run.run import Run
from microlink._steps.room import disk_to_spare
from microlink._store.checkpoint import save_chains, save_model
from microlink._store.folder import Checkpoint
from microlink._store.pieces import KeptPieces
from microlink._tables.filed import Frame
from microlink._tasks.running import Runner
from microlink._tasks.threads import release_memory


@contextlib.contextmanager
def keeping_pieces(runner: Runner, checkpoint: Checkpoint | None, frame: Frame) -> Iterator[None]:
    if checkpoint is not None:
        spare = disk_to_spare(frame.height, frame.width)
        runner.executor.keeper = KeptPieces(checkpoint.folder.pieces, checkpoint.manifest.run, runner.began, spare)
    try:
        yield
    finally:
        runner.executor.keeper = None


def keep_fit(run: Run, checkpoint: Checkpoint | None) -> None:
    if checkpoint is not None:
        release_memory()
        save_model(checkpoint.path, checkpoint.manifest.run, run)
        checkpoint.folder.forget_pieces()


def keep_chains(run: Run, checkpoint: Checkpoint | None) -> None:
    if checkpoint is not None:
        save_chains(checkpoint.path, checkpoint.manifest.run, run.chains)


def folder_of(checkpoint: Checkpoint | None) -> Path | None:
    return None if checkpoint is None else checkpoint.folder.path
