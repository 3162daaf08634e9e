"""`review`, `update` and `match` on a run's folder."""

import contextlib
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microlink._api.changing import answered, answers_in, updated
from microlink._api.entry import load
from microlink._api.inputs import PathLike, as_inputs
from microlink._api.result import Result
from microlink._api.resuming import commit_anew, open_run, upgraded
from microlink._api.runner import running
from microlink._errors import InputError
from microlink._options import Options
from microlink._review.answers import with_answers
from microlink._review.audit import unanswered
from microlink._review.desk import Desk, Pair
from microlink._review.questions import Asker
from microlink._run import NO_ANSWERS, Answers
from microlink._store.folder import Checkpoint, Folder
from microlink._store.manifest import REVIEW
from microlink._store.review_file import write_review
from microlink._tables.write import check_new_table, write_for_people


@contextlib.contextmanager
def _opened(directory: PathLike) -> Iterator[tuple[Checkpoint, Result]]:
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
        yield checkpoint, Result(run, total_seconds=folder.total_seconds())


def update(
    directory: PathLike,
    data: Any = None,
    *,
    remove: Any = None,
    table: str | None = None,
    query: str | None = None,
    threads: int | None = None,
    quiet: bool = True,
) -> Result:
    """Add, replace and remove rows in a saved run, whole or not at all. The arguments are `Result.update`'s."""
    began = time.monotonic()
    with (
        _opened(directory) as (checkpoint, before),
        running(Options(threads=threads).threads, None, quiet, began) as runner,
    ):
        result = updated(runner, before, data, remove, table, query)
        runner.progress("Writing", 0)
        commit_anew(checkpoint, result)
    return result


def match(
    directory: PathLike,
    data: Any,
    *,
    out: PathLike | None = None,
    table: str | None = None,
    query: str | None = None,
    overwrite: bool = False,
) -> pl.DataFrame:
    """Look rows up in a saved run, which is not changed. With `out`, the table is also written there."""
    if out is not None:
        folder = Folder(directory)
        ours = [
            *(folder.path / name for name in folder.own_outputs()),
            *folder.checkpoint.glob("*"),
            *folder.open().input_paths(),
        ]
        check_new_table(
            Path(out), overwrite, ours + [item for item in as_inputs(data, table, query) if isinstance(item, Path)]
        )
    found = load(directory).match(data, table=table, query=query)
    if out is not None:
        write_for_people(found, Path(out), marked=False)
    return found


def _desk(result: Result, count: int | None, audit: bool, keep: Callable[[Answers], None]) -> Desk:
    run = result._run
    if not audit:
        asker = Asker(result._posterior, result._entities)

        def most_useful(answers: Answers, skipped: list[Pair]) -> Pair | None:
            left, right = asker.choose(1, answers, np.array(skipped, np.int64).reshape(-1, 2).T)
            return (int(left[0]), int(right[0])) if len(left) else None

        return Desk(run, most_useful, result._question_count(count, audit), keep)
    plan = result._audit_plan(count)

    def next_of_the_audit(answers: Answers, skipped: list[Pair]) -> Pair | None:
        return next(
            (
                pair
                for pair in zip(*(side.tolist() for side in unanswered(plan, answers)), strict=True)
                if pair not in skipped
            ),
            None,
        )

    keep(run.waiting)
    return Desk(run, next_of_the_audit, len(unanswered(plan, with_answers(run.answers, run.waiting))[0]), keep)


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
) -> Result:
    """Ask about pairs of records, on a page in the browser or, with `export`, in a table; or take `answers` back.

    With `audit`, `count` records are drawn at random, and the answers measure the error.
    """
    if answers is not None and (export is not None or count is not None or audit):
        raise InputError("--answers takes answers in, and goes alone. Ask the next questions with another command.")
    if export is not None:
        check_new_table(Path(export), False, [])
    with _opened(directory) as (checkpoint, result):
        run = result._run

        def keep(waiting: Answers) -> None:
            nonlocal checkpoint
            checkpoint = upgraded(checkpoint, run)
            write_review(checkpoint.path(REVIEW), checkpoint.manifest.run, run.audit_plan, waiting)

        if export is not None:
            questions = result.questions(count, audit=audit)
            if audit:
                keep(run.waiting)
            write_for_people(questions, Path(export), marked=True)
            return result
        if answers is None:
            from microlink._review.server import serve

            serve(desk := _desk(result, count, audit, keep), _announce)
            run.waiting = desk.answers()
        new = NO_ANSWERS if answers is None else answers_in(run, answers)
        if len(new.match) + len(run.waiting.match) == 0:
            if answers is None:
                return result
            raise InputError("No row has an answer. Write yes or no in the column match, and save the file.")
        with running(Options(threads=threads).threads, None, quiet) as runner:
            result = answered(runner, result, new)
            commit_anew(checkpoint, result)
    return result
