"""The commands that keep a run up to date: answers, new rows and look-ups."""

from pathlib import Path
from typing import Any

import microlink
from microlink._cli.linking import declare_database
from microlink._cli.parsing import Parser, at_least
from microlink._cli.printing import say, say_summary


def review(directory: Path, export: Path | None, quiet: bool, **given: Any) -> None:
    """Answer questions about pairs of records, to improve a run or to measure its error."""
    result = microlink.review(directory, export=export, quiet=quiet, **given)
    if export is None:
        say_summary(result.summary, directory, quiet)
    elif not quiet:
        say(f"Write yes or no under match in {export}, then: microlink review {directory} --answers {export}")


def update(directory: Path, files: list[str], quiet: bool, **given: Any) -> None:
    """Add, replace and remove rows in a run. Entity ids last, and changes.csv says what happened to them."""
    say_summary(microlink.update(directory, files or None, quiet=quiet, **given).summary, directory, quiet)


def match(directory: Path, file: str, out: Path, quiet: bool, **given: Any) -> None:
    """Look rows up in a run, without changing it."""
    found = microlink.match(directory, file, out=out, **given)
    best = found.unique("row", keep="first")
    if not quiet:
        say(f"{best['entity_id'].count():,} of {best.height:,} rows most likely belong to a known entity. See {out}.")


def declare(commands: Parser) -> None:
    parsers = for_review, for_update, for_match = [commands.command(each) for each in (review, update, match)]
    for parser in parsers:
        parser.value("directory", "DIR", "The folder of a run.", Path)
    for_review.value("--count", "N", "Questions to ask, or records to audit. Default: 25, or 200.", at_least(1))
    for_review.switch("--audit", "Draw records at random, to measure precision, recall and the count.", default=False)
    for_review.value("--export", "FILE", "Write the questions to a .csv or .xlsx file, in place of the page.", Path)
    for_review.value("--answers", "FILE", "Take such a file back, and bring the run up to date.", Path)
    for_update.value("files", "FILE", "New rows. In a run with --id, a known id replaces its row.", nargs="*")
    for_update.value("--remove", "FILE", "Ids of rows to remove, one a line.", Path)
    for_match.value("file", "FILE", "The rows to look up.")
    for_match.value(
        "--out", "FILE", "A .csv, .parquet or .xlsx file of row, entity_id and probability.", Path, required=True
    )
    for_match.switch("--overwrite", "Replace that file if it is there.", default=False)
    for parser in (for_update, for_match):
        declare_database(parser)
    for parser in (for_review, for_update):
        parser.value("--threads", "N", "Default: all cores. It never changes the result.", int)
    for parser in parsers:
        parser.switch("--quiet", "Print only warnings and errors.", default=False)
