"""`review`, `update` and `match` on a run's folder."""

import contextlib
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import polars as pl

from microlink._api.answering import answered
from microlink._api.changing import updated
from microlink._api.entry import load
from microlink._api.exporting import check_target
from microlink._api.inputs import FileFlags, PathLike, RowFlags, paths_among
from microlink._api.planning import changes_nothing, dry_run_notices, plan_update
from microlink._api.reading import Flags, answers_in
from microlink._api.result import Result
from microlink._api.resuming import EDITS_WAIT, open_run, upgraded
from microlink._api.runner import running
from microlink._api.settings import edited_settings, has_edited_settings
from microlink._errors import InputError
from microlink._files import copy_access
from microlink._options import Options
from microlink._review.answers import with_answers
from microlink._review.audit import Screen, open_screens
from microlink._review.desk import Desk
from microlink._review.questions import Asker
from microlink._review.showing import Showing
from microlink._run import NO_ANSWERS, Answers, Ledger
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import CHANGES, MANIFEST, REVIEW, Manifest, protecting
from microlink._store.review_file import write_review
from microlink._tables.write import write_for_people, write_table


@contextlib.contextmanager
def _opened(directory: PathLike) -> Iterator[tuple[Checkpoint, Result, Ledger]]:
    """With the lock held. Also the ids last written, which are not the result's if a `resume` was stopped."""
    folder = Folder(directory)
    folder.open()
    with folder.locked():
        if folder.open(latest=True).is_next:
            raise InputError(
                f"A run that was to replace the one in {folder.path} was stopped. Finish it with `microlink resume "
                f"{folder.path}`, or delete {folder.next} to give it up."
            )
        checkpoint = folder.open()
        run = open_run(checkpoint) if checkpoint.is_fitted else None
        if run is None or not run.chains.kept_sweeps():
            raise InputError(f"The run in {folder.path} has no draws yet. Go on with `microlink resume {folder.path}`.")
        folder.check_outputs(folder.own_outputs(), run.input_paths)
        result = Result(run, total_seconds=folder.total_seconds())
        yield checkpoint, result, run.ledger or result._ledger()


def _with_notices(result: Result, notices: list[str], warnings: list[str]) -> Result:
    return result._with(findings=replace(result._run.findings, notices=notices, alerts=warnings))


def _commit_anew(folder: Folder, result: Result, *, keeps_settings: bool = False) -> None:
    """Put a result in the place of the run that it grew from, whole or not at all."""
    # Its inputs may change from now on, since the stored table is no longer theirs alone.
    manifest = Manifest(replace(result._run.options, sweeps=result._run.chains.sweeps))
    result._commit(folder, manifest, keeps_settings=keeps_settings)


def _commit_no_changes(checkpoint: Checkpoint, result: Result) -> None:
    """Only changes.csv is written, so that last night's changes are not taken for tonight's."""
    checkpoint, folder = upgraded(checkpoint, result._run), checkpoint.folder
    spared, paths = folder.own_outputs(), result._run.input_paths
    manifest = replace(checkpoint.manifest, protected=protecting(paths, folder.path))
    with folder.committing(manifest, [CHANGES], paths, keep=checkpoint, spared=spared) as staging:
        write_table(result.changes, staging.path(CHANGES))


def update(
    directory: PathLike,
    data: Any = None,
    *,
    remove: Any = None,
    dry_run: bool = False,
    threads: int | None = None,
    quiet: bool = True,
    **reading: Unpack[RowFlags],
) -> Result:
    """Add, replace and remove rows in a saved run, whole or not at all. The arguments are `Result.update`'s.

    Edits to the run's settings.toml are applied too. With `dry_run` nothing is written, and the result is the run as
    it is, whose `summary["notices"]` say what would change.
    """
    began, flags, threads = time.monotonic(), Flags(reading, RowFlags), Options(threads=threads).threads
    if dry_run:
        before = load(directory)
        plan = plan_update(before._run, data, remove, flags, edited_settings(Folder(directory), before._run))
        return _with_notices(before, dry_run_notices(before._run, plan), plan.warnings)
    with _opened(directory) as (checkpoint, before, since), running(threads, None, quiet, began) as runner:
        runner.progress("Reading", 0)
        run = before._run
        plan = plan_update(run, data, remove, flags, edited_settings(checkpoint.folder, run))
        # Rows may come back from the run's own records, which are still ours to replace.
        results = {(checkpoint.folder.path / name).resolve() for name in checkpoint.folder.own_outputs()}
        plan = plan._replace(paths=[path for path in plan.paths if path.resolve() not in results])
        if changes_nothing(run, plan) and checkpoint.manifest.outputs and before.changes.is_empty():
            run.input_paths += tuple(plan.paths)
            _commit_no_changes(checkpoint, before)
            return _with_notices(before, [plan.counts("")], plan.warnings)
        result = updated(runner, before, plan, since)
        runner.progress("Writing", 0)
        _commit_anew(checkpoint.folder, result)
    return result


def match(
    directory: PathLike,
    data: Any,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **reading: Unpack[RowFlags],
) -> pl.DataFrame:
    """Look rows up in a saved run, as `Result.match` does. With `out`, the table is also written there."""
    path = None if out is None else check_target(directory, out, overwrite, Flags(reading, RowFlags).inputs(data))
    found = load(directory).match(data, **reading)
    if path is not None:
        write_for_people(found, path, marked=False)
    return found


def _desk(result: Result, count: int | None, audit: bool, keep: Callable[[Answers], None]) -> Desk:
    run, showing = result._run, Showing(result._posterior, result._entities)
    if not audit:
        asker = Asker(result._posterior, result._entities, result._ranges)

        def most_useful(answers: Answers, skipped: list[Screen]) -> Screen | None:
            pairs = np.array([screen.rows for screen in skipped], np.int64).reshape(-1, 2)
            left, right = asker.choose(1, answers, pairs.T)
            return Screen(int(left[0]), right.tolist()) if len(left) else None

        return Desk(run, showing, most_useful, result._question_count(count, audit), keep)
    plan = result._audit_plan(count)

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
    **reading: Unpack[FileFlags],
) -> Result:
    """Ask about pairs of records, on a page in the browser or, with `export`, in a table; or take `answers` back.

    With `audit`, `count` records are drawn by lot, and the answers measure the error. The other keywords say how
    to read `answers`, as in `Result.with_answers`.
    """
    if answers is not None and (export is not None or count is not None or audit):
        raise InputError("--answers takes answers in, and goes alone. Ask the next questions with another command.")
    flags, path = Flags(reading, FileFlags), None if export is None else check_target(directory, export, None, [])
    if path is not None and not audit:  # nothing is to be kept in the run, which may be read-only or in use
        result = load(directory)
        write_for_people(result.questions(count), path, marked=True)
        return result
    with _opened(directory) as (checkpoint, result, since):
        run = result._run

        def keep(waiting: Answers) -> None:
            nonlocal checkpoint
            checkpoint = upgraded(checkpoint, run)
            write_review(checkpoint.path(REVIEW), checkpoint.manifest.run, run.audit_plan, waiting)
            copy_access(checkpoint.path(MANIFEST), checkpoint.path(REVIEW))

        if path is not None:
            questions = result.questions(count, audit=True)
            keep(run.waiting)
            write_for_people(questions, path, marked=True)
            return result
        if answers is None:
            from microlink._review.server import serve

            serve(desk := _desk(result, count, audit, keep), _announce)
            run.waiting, new, warnings = desk.answers(), NO_ANSWERS, list[str]()
        else:
            inputs = flags.inputs(answers)[:1]
            new, warnings = answers_in(inputs[0], flags.reading, run.frame, run.options)
            run.input_paths += tuple(paths_among(inputs))
        if len(new.match) + len(run.waiting.match) == 0:
            if answers is None:
                return result
            raise InputError("No row has an answer. Write yes or no in the column match, and save the file.")
        keeps_settings = has_edited_settings(checkpoint.folder, run)
        with running(Options(threads=threads).threads, None, quiet) as runner:
            result = answered(runner, result, new, since, warnings + [EDITS_WAIT] * keeps_settings)
            _commit_anew(checkpoint.folder, result, keeps_settings=keeps_settings)
    return result
