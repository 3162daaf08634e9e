"""A review through a spreadsheet: questions written out, and their answers taken in."""

from typing import Any

from microlink._api.export_targets import check_target
from microlink._api.load import loaded
from microlink._api.reading import Flags
from microlink._api.review_questions import questions
from microlink._api.stored_run import commit_anew, keep_review, opened, upgraded
from microlink._api.taking_in import obeying
from microlink._run.inputs import PathLike, audience_of, paths_among
from microlink._steps.outcome import Outcome
from microlink._steps.reading import answers_in
from microlink._store.manifest import DOUBTFUL
from microlink._system.errors import InputError
from microlink._tasks.running import running


def exported(directory: PathLike, target: PathLike, count: int | None, audit: bool, fields: Any) -> Outcome:
    path = check_target(directory, target, None, [])
    if not audit:  # nothing is to be kept in the run, which may be read-only or in use
        outcome = loaded(directory, fields)
        outcome.hand_out(questions(outcome, count, audit), path, marked=True)
        return outcome
    with opened(directory, fields) as (checkpoint, outcome, _):
        sheet = questions(outcome, count, audit)
        keep_review(upgraded(checkpoint, outcome.run), outcome.run)
        outcome.hand_out(sheet, path, marked=True)
    return outcome


def with_sheet_taken_in(
    directory: PathLike, answers: Any, flags: Flags, threads: int | None, quiet: bool, fields: Any
) -> Outcome:
    with opened(directory, fields) as (checkpoint, outcome, _):
        run, folder, inputs = outcome.run, checkpoint.folder, flags.inputs(answers)[:1]
        new, warnings = answers_in(inputs[0], flags.reading, run.frame, run.options)
        is_own_sheet = any(path.resolve() == (folder.path / DOUBTFUL).resolve() for path in paths_among(inputs))
        run.input_paths += () if is_own_sheet else tuple(paths_among(inputs))
        run.provenance = run.provenance.having_read(audience_of(inputs))._replace(has_read_doubtful=is_own_sheet)
        if len(new.match) + run.pending == 0:
            raise InputError("No row has an answer. Write yes or no in the column match, and save the file.")
        with running(threads, None, quiet) as runner:
            outcome, keeps_settings = obeying(runner, folder, outcome, new, warnings)
            commit_anew(folder, outcome, keeps_settings=keeps_settings)
    return outcome
