"""A stored run's result, once it obeys the answers that wait. Nothing here writes."""

from collections.abc import Sequence
from typing import Any

from microlink._api.load import loaded
from microlink._api.review_steps import answered
from microlink._api.update_settings import EDITS_WAIT, has_edited_settings
from microlink._report.words import waiting
from microlink._run.inputs import PathLike, comparisons_among
from microlink._run.run import NO_ANSWERS, Answers
from microlink._steps.outcome import Outcome
from microlink._store.checkpoint import load_in_outline
from microlink._store.folder import Folder
from microlink._store.manifest import INDEX
from microlink._system.errors import warn_of
from microlink._tasks.running import Runner, running
from microlink.pipeline import finish


def obeying(
    runner: Runner, folder: Folder, outcome: Outcome, new: Answers = NO_ANSWERS, warnings: Sequence[str] = ()
) -> tuple[Outcome, bool]:
    """Also whether the folder's settings.toml has edits, which a commit must leave alone."""
    keeps_settings, since = has_edited_settings(folder, outcome.run), outcome.run.ledger or outcome.ledger()
    warnings = [*warnings, EDITS_WAIT] if keeps_settings else warnings
    return finish(runner, answered(runner, outcome, new, since, warnings)), keeps_settings


def up_to_date(directory: PathLike, fields: Any = None) -> Outcome:
    """For a command that only reads the run, and must not hand on what a reviewer has said is wrong."""
    outcome = loaded(directory, fields)
    if not outcome.run.pending:
        return outcome
    obeyed = "This result obeys them already, but until then an entity that they make may get another id."
    warn_of([f"{waiting(outcome.run.pending, str(directory))} {obeyed}"])
    with running(outcome.run.options.threads, None, True) as runner:
        return obeying(runner, Folder(directory), outcome)[0]


def for_look_ups(directory: PathLike, fields: Any = None) -> Outcome:
    """The same for `explain` and `match`. Where the run has an index, they read little else."""
    with Folder(directory).reading() as (checkpoint, files):
        if INDEX in files:
            run, outline = load_in_outline(checkpoint, files, comparisons_among(fields))
            if not run.pending:
                return Outcome.outlined(run, outline)
    return up_to_date(directory, fields)
