"""The `join` command."""

from typing import Any

from microlink._cli.parsing import Parser
from microlink._cli.printing import say
from microlink._options.kinds import assignments
from microlink._options.options import JOIN_KEYWORDS, KEYWORDS
from microlink._system.errors import warn_of


def join(left: str, right: str, out: str, quiet: bool, **given: Any) -> None:
    """Give each row of a table its partner in a list, with a probability."""
    from microlink._api.join import joined

    if given["fields"] is not None:
        given["fields"] = assignments("--field", given["fields"], "born=date")
    done = joined(left, right, out=out, quiet=quiet, **given)
    warn_of(done.warnings)
    if not quiet:
        say(f"{done.found:,} of {done.rows:,} rows have a partner. The joined table is in {out}.")
    if not quiet and done.on:
        say(f"Joined on {done.on}." + ("" if given["on"] else " To choose other columns, use --on."))


def declare(commands: Parser) -> None:
    parser = commands.command(join)
    parser.value("left", "LEFT", "The rows to look up: a file or a database URL, as for resolve.")
    parser.value("right", "RIGHT", "The list to look them up in.")
    parser.value(
        "--on", "A[=B],...", "The columns to compare. A side may be first+last. Default: found.", action="append"
    )
    parser.value("--how", "left|inner", "Keep every left row (default), or those with a partner.", default="left")
    parser.switch("--one-to-one", "No two left rows may share a partner.", default=False)
    parser.value("--min-probability", "P", "The least that a partner has. Default: from a third to a half.", float)
    parser.value("--out", "FILE", "A .csv, .parquet or .xlsx file. Default: joined.csv.", default="joined.csv")
    parser.switch("--overwrite", "Replace that file if it is there.", default=False)
    parser.value("--right-sheet", "NAME|N", "The list's sheet, if it is not --sheet.")
    parser.value("--right-table", "NAME", "The list's table in its database, if it is not --table.")
    parser.options([*JOIN_KEYWORDS, *(each for each in KEYWORDS if each.name == "quiet")])
    parser.set_defaults(quiet=False)
