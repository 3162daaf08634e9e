"""Whether a run may take the place of the one in a folder. Nothing heavy is imported unless answers are to be kept."""

from pathlib import Path
from typing import TYPE_CHECKING

from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import ANSWERS, Manifest
from microlink._system.errors import InputError

if TYPE_CHECKING:
    from microlink._run.run import Run


def _would_be_lost(old: Checkpoint, new: "Run | None") -> set[str]:
    """A result that grew from the `old` run has all that it held, but for answers given on the page since."""
    if new is not None and old.manifest.run in new.written:
        return {ANSWERS} if old.waiting_answers() > new.provenance.waiting_when_loaded else set()
    return old.later_work() | ({ANSWERS} if old.waiting_answers() else set())


def _keep_answers(folder: Folder) -> Path:
    from microlink._api.stored_run import open_run
    from microlink._review.logbook import all_said
    from microlink._review.sheet import answer_table, name_for_answers
    from microlink._steps.outcome import Outcome

    try:
        outcome = Outcome(open_run(folder.open(), None))
    except InputError:
        raise InputError(
            f"The run in {folder.path} is damaged, so no copy of its answers can be made. Choose another --out."
        ) from None
    sheet = answer_table(outcome.run, all_said(outcome.run))
    outcome.hand_out(sheet, path := folder.path / name_for_answers(sheet), marked=True)
    return path


def make_room(
    folder: Folder, manifest: Manifest, inputs: list[Path], *, overwrite: bool, force: bool, new: "Run | None" = None
) -> list[str]:
    """Refuse a folder that cannot take a new run without a loss. Returns warnings. The caller holds the lock."""
    if not folder.check_room(manifest, inputs):
        return []
    lost = _would_be_lost(folder.open(), new)
    if lost and not (overwrite and force):
        raise InputError(
            f"The run in {folder.path} holds {' and '.join(sorted(lost))} that came after its inputs, and a new run "
            f"would lose them. Choose another --out, or change it with `microlink update {folder.path}`. To replace it "
            "all the same, give both --overwrite and --force; any answers are then kept in a sheet for --known."
        )
    if not overwrite:
        raise InputError(
            f"{folder.path} already holds a run. Add --overwrite to replace it, choose another --out, or go on "
            f"with `microlink resume {folder.path}`."
        )
    if ANSWERS not in lost:
        return []
    return [f"The earlier run's answers are kept in {_keep_answers(folder).name}, which --known takes."]
