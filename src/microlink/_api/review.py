"""`review`."""

import sys
import webbrowser
from collections.abc import Callable
from typing import Any

import numpy as np

from microlink._api.export_targets import check_target
from microlink._api.load import loaded
from microlink._api.reading import Flags
from microlink._api.result import Result
from microlink._api.review_questions import audit_plan, question_count, questions
from microlink._api.review_steps import answered
from microlink._api.stored_run import commit_anew, opened, upgraded
from microlink._api.update_settings import EDITS_WAIT, has_edited_settings
from microlink._options.declaring import FILE
from microlink._options.options import Options
from microlink._review.answers import with_answers
from microlink._review.audit import Screen, open_screens
from microlink._review.desk import Desk
from microlink._review.questions import Asker
from microlink._review.showing import Showing
from microlink._run.inputs import PathLike, audience_of, paths_among
from microlink._run.run import NO_ANSWERS, Answers
from microlink._steps.outcome import Outcome
from microlink._steps.reading import answers_in
from microlink._store.manifest import DOUBTFUL, MANIFEST, REVIEW
from microlink._store.review_file import write_review
from microlink._system.access import copy_access
from microlink._system.errors import InputError
from microlink._tasks.running import running
from microlink.pipeline import finish


def _desk(outcome: Outcome, count: int | None, audit: bool, keep: Callable[[Answers], None]) -> Desk:
    run, showing = outcome.run, Showing(outcome.posterior, outcome.entities)
    if not audit:
        asker = Asker(outcome.posterior, outcome.entities, outcome.ranges)

        def most_useful(answers: Answers, skipped: list[Screen]) -> Screen | None:
            pairs = np.array([screen.rows for screen in skipped], np.int64).reshape(-1, 2)
            left, right = asker.choose(1, answers, pairs.T)
            return Screen(int(left[0]), right.tolist()) if len(left) else None

        return Desk(run, showing, most_useful, question_count(count, audit), keep)
    plan = audit_plan(outcome, count)

    def next_of_the_audit(answers: Answers, skipped: list[Screen]) -> Screen | None:
        passed_over = {screen.row for screen in skipped}
        return next((screen for screen in open_screens(plan, answers) if screen.row not in passed_over), None)

    keep(run.waiting)
    total = len(open_screens(plan, with_answers(run.answers, run.waiting)))
    return Desk(run, showing, next_of_the_audit, total, keep, is_audit=True)


def _announce(address: str) -> None:
    print(
        f"The review page is at {address}\nEach answer is kept at once. Press Finish there, or Ctrl-C here.", flush=True
    )
    if sys.stdout.isatty():
        webbrowser.open(address)


def review(
    directory: PathLike,
    *,
    count: int | None = None,
    audit: bool = False,
    export: PathLike | None = None,
    answers: Any = None,
    threads: int | None = None,
    quiet: bool = True,
    fields: Any = None,
    **reading: Any,
) -> Result:
    """Ask about records on a page in the browser, and take the answers in. A sheet can stand in for the page.

    Args:
        directory: The run's folder.
        count: The questions to ask (25), or the records to audit (200).
        audit: Whether to draw records by lot, so that the answers measure the error.
        export: A .csv or .xlsx file to write the questions to, in place of the page.
        answers: Such a file or table, with yes or no under `match`, to take in.
        threads: How many to use; by default, one a core. It never changes the result.
        quiet: Whether to do without the progress bar.
        fields: The run's own `Comparison`s, if it has any. No saved run holds code.
        **reading: How to read `answers`: `encoding`, `separator`, `sheet`, `header_row`, `last_row`, `table` or
            `query`.

    >>> _ = microlink.review("run", count=5, export="questions.csv")
    >>> sheet = pl.read_csv("questions.csv").with_columns(match=pl.lit("no"))
    >>> microlink.review("run", answers=sheet).summary["answers"]["no"]
    5
    """
    if answers is not None and (export is not None or count is not None or audit):
        raise InputError("--answers takes answers in, and goes alone. Ask the next questions with another command.")
    flags, path = Flags(reading, FILE), None if export is None else check_target(directory, export, None, [])
    if path is not None and not audit:  # nothing is to be kept in the run, which may be read-only or in use
        outcome = loaded(directory, fields)
        outcome.hand_out(questions(outcome, count, audit), path, marked=True)
        return Result(outcome)
    with opened(directory, fields) as (checkpoint, outcome, since):
        run = outcome.run

        def keep(waiting: Answers) -> None:
            nonlocal checkpoint
            checkpoint = upgraded(checkpoint, run)
            write_review(checkpoint.path(REVIEW), checkpoint.manifest.run, run.audit_plan, waiting)
            copy_access(checkpoint.path(MANIFEST), checkpoint.path(REVIEW))

        if path is not None:
            sheet = questions(outcome, count, audit)
            keep(run.waiting)
            outcome.hand_out(sheet, path, marked=True)
            return Result(outcome)
        if answers is None:
            from microlink._review.server import serve

            serve(desk := _desk(outcome, count, audit, keep), _announce)
            run.waiting, new, warnings = desk.answers(), NO_ANSWERS, list[str]()
        else:
            inputs = flags.inputs(answers)[:1]
            new, warnings = answers_in(inputs[0], flags.reading, run.frame, run.options)
            is_own_sheet = any(
                path.resolve() == (checkpoint.folder.path / DOUBTFUL).resolve() for path in paths_among(inputs)
            )
            run.input_paths += () if is_own_sheet else tuple(paths_among(inputs))
            run.provenance = run.provenance.having_read(audience_of(inputs))._replace(has_read_doubtful=is_own_sheet)
        if len(new.match) + len(run.waiting.match) == 0:
            if answers is None:
                return Result(outcome)
            raise InputError("No row has an answer. Write yes or no in the column match, and save the file.")
        keeps_settings = has_edited_settings(checkpoint.folder, run)
        with running(Options(threads=threads).threads, None, quiet) as runner:
            if keeps_settings:
                warnings.append(EDITS_WAIT)
            outcome = finish(runner, answered(runner, outcome, new, since, warnings))
            commit_anew(checkpoint.folder, outcome, keeps_settings=keeps_settings)
    return Result(outcome)
