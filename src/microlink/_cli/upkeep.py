"""The commands that keep a run up to date: answers, new rows, look-ups and exports."""

from typing import Any

import microlink
from microlink._cli.parsing import Parser, at_least
from microlink._cli.printing import say, say_summary, say_warnings
from microlink._options.declaring import ANSWER, FILE, ROWS, RULES
from microlink._options.options import KEYWORDS, keywords_in


def review(directory: str, export: str | None, quiet: bool, as_json: bool, **given: Any) -> None:
    """Answer questions about pairs of records, to improve a run or to measure its error."""
    result = microlink.review(directory, export=export, quiet=quiet, **given)
    if export is None or as_json:
        say_summary(result.summary, directory, quiet, as_json)
    elif not quiet:
        say(f"Write yes or no under match in {export}, then: microlink review {directory} --answers {export}")


def serve(directory: str | None, host: str | None, port: int, threads: int | None) -> None:
    """Find, understand and correct entities in the browser, and answer programs' look-ups."""
    from microlink._serving import commands

    commands.serve(directory, host, port, threads)


def update(directory: str, files: list[str], dry_run: bool, quiet: bool, as_json: bool, **given: Any) -> None:
    """Add, replace and remove rows in a run. Entity ids last, and changes.csv says what happened to them."""
    summary = microlink.update(directory, files or None, dry_run=dry_run, quiet=quiet, **given).summary
    if as_json or not dry_run:
        return say_summary(summary, directory, quiet, as_json)
    for notice in summary["notices"]:
        say(notice)
    say_warnings(summary, directory)


def match(directory: str, file: str, out: str, quiet: bool, **given: Any) -> None:
    """Look rows up in a run, without changing it."""
    found = microlink.match(directory, file, out=out, **given)
    best = found.unique("row", keep="first")
    if not quiet:
        say(f"{best['entity_id'].count():,} of {best.height:,} rows most likely belong to a known entity. See {out}.")


def export(directory: str, target: str, table: str | None, entities: bool, quiet: bool, **given: Any) -> None:
    """Write a run's records, or its merged list, to a file or a database."""
    microlink.export(directory, target, table=table, entities=entities, **given)
    if not quiet:
        what = "merged list is" if entities else "records are"
        say(f"The {what} in {target if table is None else f'the table {table!r}'}.")


def _declare_serve(parser: Parser) -> None:
    parser.value("directory", "DIR", "The folder of a run. Without one, the page takes your files.", nargs="?")
    parser.value("--port", "N", "The port to listen on. Default: any that is free.", at_least(0), default=0)
    parser.value("--host", "ADDRESS", "The address to listen on. Default: 127.0.0.1, for this machine alone.")
    parser.options(each for each in KEYWORDS if each.name == "threads")


def declare(commands: Parser) -> None:
    _declare_serve(commands.command(serve))
    parsers = [commands.command(review), commands.command(update), commands.command(match), commands.command(export)]
    for_review, for_update, for_match, for_export = parsers
    for parser in parsers:
        parser.value("directory", "DIR", "The folder of a run.")
    for_review.value("--count", "N", "Questions to ask, or records to audit. Default: 25, or 200.", at_least(1))
    for_review.switch("--audit", "Draw records by lot, to measure precision, recall and the count.", default=False)
    for_review.value("--export", "FILE", "Write the questions to a .csv or .xlsx file, in place of the page.")
    for_review.value("--answers", "FILE", "Take such a file back, and bring the run up to date.")
    for_update.value("files", "FILE", "New rows. In a run with --id, a known id replaces its row.", nargs="*")
    for_update.value("--remove", "FILE", "Ids of rows to remove: one a line, or in a table with their sources.")
    for_update.switch(
        "--dry-run", "Print what would be added, replaced and removed, and change nothing.", default=False
    )
    for_update.switch(
        "--force",
        "Go on even if an id passes to someone else, or most rows or most of a column are lost.",
        default=False,
    )
    for_match.value("file", "FILE", "The rows to look up.")
    for_match.value("--out", "FILE", "A .csv, .parquet or .xlsx file of each row's likely entities.", required=True)
    for_match.switch("--overwrite", "Replace that file if it is there.", default=False)
    for_export.value("target", "TARGET", "A .csv, .parquet or .xlsx file, or a database URL.")
    for_export.value("--table", "NAME", "With a URL: the table to write. Only one that microlink made is replaced.")
    for_export.switch("--overwrite", "Replace the file if it is there.", default=False)
    for_export.switch(
        "--entities", "Write the merged list. A workbook also has the rows and the doubtful pairs.", default=False
    )
    for_export.options(keywords_in(ANSWER))
    for_update.options(keywords_in(ANSWER, RULES))
    for_review.options(keywords_in(FILE))
    for parser in (for_update, for_match):
        parser.options(keywords_in(FILE, ROWS))
    for parser in parsers:
        parser.options(each for each in KEYWORDS if each.name == "quiet")
        parser.set_defaults(quiet=False)
    for parser in (for_review, for_update):
        parser.options(each for each in KEYWORDS if each.name == "threads")
        parser.printing()
