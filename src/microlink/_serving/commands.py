"""`serve`, and `review`, which opens one of its pages."""

import contextlib
import sys
import threading
import webbrowser
from dataclasses import replace
from pathlib import Path
from typing import Any

from microlink._api.reading import Flags
from microlink._api.result import Result
from microlink._api.review_questions import question_count
from microlink._api.review_sheets import exported, with_sheet_taken_in
from microlink._api.review_steps import taken_in
from microlink._options.declaring import FILE
from microlink._options.options import Options
from microlink._review.desk import questions_answered, with_the_round_ended
from microlink._run.inputs import PathLike
from microlink._serving.asking import draw_an_audit
from microlink._serving.live import LiveRun
from microlink._serving.server import LOOPBACK, listening
from microlink._serving.site import MOST_BYTES, application
from microlink._serving.starting import MOST_FILE_BYTES
from microlink._serving.web import Site
from microlink._steps.outcome import Outcome
from microlink._system.errors import InputError, warn_of

_WAKES_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


def _until(finished: threading.Event, address: str, *lines: str) -> None:
    """Or until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt):
        print(*lines, sep="\n", flush=True)
        if sys.stdout.isatty():
            webbrowser.open(address)
        while not finished.wait(_WAKES_SECONDS):
            pass


def serve(directory: PathLike | None, host: str | None, port: int, threads: int | None) -> None:
    """Until Ctrl-C, after which any answers that wait are taken in."""
    site = Site(question_count(None, False), Options(threads=threads).threads, None if directory else Path.cwd())
    if directory is not None:
        site.open(directory)
    with listening(application(site), MOST_BYTES if directory else MOST_FILE_BYTES, host or LOOPBACK, port) as address:
        if host not in (None, LOOPBACK, "localhost", "::1"):
            warn_of([f"On {host}, rows and the token cross the network unencrypted. An SSH tunnel would hide them."])
        _until(
            threading.Event(),
            address,
            f"The pages are at {address}",
            f"Programs can POST rows to {address}match, and OpenRefine can use {address}reconcile",
            "Whoever has the address can read and change the run. Press Ctrl-C to stop.",
        )
    if site.live is not None:
        site.live.close(quiet=False)


def _on_the_page(live: LiveRun, count: int | None, audit: bool, quiet: bool) -> Outcome:
    site = Site(question_count(None if audit else count, False), finished=(finished := threading.Event()), live=live)
    before = live.now()
    live.folder.check_outputs(live.folder.own_outputs(), before.run.input_paths)
    if audit:
        draw_an_audit(site, count)
    else:  # which also shows, before anyone answers, whether the run can be written to
        is_over = questions_answered(before.run) >= site.questions and not before.run.pending
        live.change(lambda now: replace(now, run=with_the_round_ended(now.run)) if is_over else now)
    with listening(application(site), MOST_BYTES) as address:
        page = address + ("audit" if audit else "questions")
        said = "Each answer is kept at once. Press Finish there, or Ctrl-C here."
        _until(finished, page, f"The review page is at {page}", said)
    after = live.close(quiet)
    outcome = after.edition.outcome
    if after.edition is before.edition:
        return outcome.with_notices(["No new answers were given."], outcome.run.findings.alerts)
    if after.numbering != before.numbering:  # another command has changed the run, and has said how
        return outcome
    live.folder.mark_as_reported()
    said_in_all = outcome.with_notices([taken_in(before.run.answers, after.run.answers)], outcome.run.findings.alerts)
    said_in_all.changes = outcome.changes
    return said_in_all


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
    flags, threads = Flags(reading, FILE), Options(threads=threads).threads
    if export is not None:
        return Result(exported(directory, export, count, audit, fields))
    if answers is not None:
        return Result(with_sheet_taken_in(directory, answers, flags, threads, quiet, fields))
    return Result(_on_the_page(LiveRun(directory, fields, threads), count, audit, quiet))
