"""`join`."""

import os
import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from microlink._api.as_settings import as_settings
from microlink._options.declaring import taking
from microlink._options.kinds import CHANCE, NAMES, SWITCH, one_of
from microlink._options.options import JOIN_KEYWORDS, Options, only_known
from microlink._report.words import counted
from microlink._run.inputs import PathLike, as_inputs, audience_of, comparisons_among, paths_among
from microlink._steps.join_columns import as_said, read_for_joining
from microlink._steps.joining import weigh_partners
from microlink._steps.partners import partners_from
from microlink._steps.reading import reading_for
from microlink._system.errors import InputError, as_path, is_url, warn_of
from microlink._tables.joined import joined_frame, joined_like
from microlink._tables.read import read_sheet, reconcile_labels
from microlink._tables.sheet import Sheet
from microlink._tables.write import Look, check_new_table, write_for_people
from microlink._tasks.compiling import compiling
from microlink._tasks.running import running


class Joined(NamedTuple):
    table: Any
    on: str  # as --on would say it
    rows: int  # of the left table
    found: int


def _one_input(data: Any, table: str | None, query: str | None) -> Any:
    if isinstance(data, list | tuple):
        raise InputError("join takes one table on each side, and not a list. Stack the parts first.")
    return as_inputs(data, *((table, query) if is_url(data) else ()))[0]


def _sheet(given: Any, side: str, options: Options, on: list[str]) -> Sheet:
    headings = tuple(name for entry in on for name in entry.replace("=", ",").replace("+", ",").split(","))
    sheet = read_sheet(given, replace(reading_for(options), headings=headings, may_be_empty=True))
    return replace(sheet, name=f"the {side} table" if sheet.name == "table1" else sheet.name)


def joined(left: Any, right: Any, on: Any, how: str, one_to_one: bool, **given: Any) -> Joined:
    """`join`, with what the command prints."""
    on, how = NAMES.checked("--on", [] if on is None else on), one_of("left", "inner").checked("--how", how)
    if (least := given.pop("min_probability")) is not None:
        CHANCE.checked("--min-probability", least)
    out, overwrite, is_quiet = given.pop("out"), given.pop("overwrite"), given.pop("quiet")
    right_table, right_sheet = given.pop("right_table"), given.pop("right_sheet")
    given = only_known(given, JOIN_KEYWORDS)
    table, query = given.pop("table", None), given.pop("query", None)
    if (table or query or right_table) and not (is_url(left) or is_url(right)):
        raise InputError("--table and --query go with a database URL, such as sqlite:///people.db.")
    inputs = [
        _one_input(left, table, query),
        _one_input(right, *((right_table, None) if right_table else (table, query))),
    ]
    options, path = Options(**as_settings(given)), None if out is None else as_path(out)
    if path is not None:
        read = [
            *inputs,
            *([as_path(aliases)] if isinstance(aliases := given.get("aliases"), str | os.PathLike) else []),
        ]
        check_new_table(path, overwrite, paths_among(read))

    with running(options.threads, None, is_quiet) as runner, compiling(runner.progress):
        runner.progress("Reading", 0)
        ours = _sheet(inputs[0], "left", options, on)
        theirs = _sheet(inputs[1], "right", replace(options, sheet=right_sheet or options.sheet), on)
        if ours.name == theirs.name:
            ours.name, theirs.name = f"{ours.name} (left)", f"{theirs.name} (right)"
        rows, probability, said = np.full(ours.cells.height, -1), np.full(ours.cells.height, np.nan), ""
        warnings = ours.warnings + theirs.warnings + reconcile_labels([ours, theirs])
        if ours.cells.height and theirs.cells.height:
            comparisons = comparisons_among(given.get("fields"))
            reading = read_for_joining(ours, theirs, on, options, comparisons, runner.executor)
            said = ",".join(map(as_said, reading.on))
            one_to_one = SWITCH.checked("--one-to-one", one_to_one)
            rows, probability, torn = partners_from(
                weigh_partners(runner, reading, one_to_one), theirs.cells, one_to_one, least
            )
            del reading
            warnings += [
                f"{counted(len(torn), 'row fits', 'rows fit')} several namesakes in {theirs.name}, such as row {row}. "
                "Those share the probability, so such a row may have no partner. Another column would tell them apart."
                for row in torn[:1]
            ]
    warn_of(warnings)

    is_kept = rows >= 0 if how == "inner" else np.ones(len(rows), bool)
    if path is not None:
        formats = theirs.guesses.get("cell_formats", {}) | ours.guesses.get("cell_formats", {})
        frame = joined_frame(ours.cells, theirs.cells, rows, probability).filter(is_kept)
        write_for_people(
            frame, path, audience_of(inputs), marked=False, guard=options.formula_guard, look=Look((), formats)
        )
    frame = joined_like((left, right), (ours.cells, theirs.cells), rows, probability)
    if not is_kept.all():
        frame = frame[is_kept] if hasattr(frame, "iloc") else frame.filter(is_kept)
    return Joined(frame, said, len(rows), int(np.sum(rows >= 0)))


@taking(JOIN_KEYWORDS)
def join(
    left: Any,
    right: Any,
    on: Any = None,
    how: str = "left",
    one_to_one: bool = False,
    *,
    min_probability: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    right_sheet: str | int | None = None,
    right_table: str | None = None,
    quiet: bool = False,
    **given: Any,
) -> Any:
    """Give each left row its partner in a list, though the two spell it differently.

    Returns the left rows in order, then `right_row` (from 0), `probability` and the right's columns, with `_right`
    after a name that clashes. All of those are null for a row with no partner. The table is pandas or Arrow if `left`
    is, and else Polars.

    Args:
        left: A path, a Polars, pandas or Arrow table, or a database URL. Many of its rows may share a partner.
        right: The same, for the list.
        on: The columns to compare, such as `"name"` or `["customer=issuer", "town"]`. Default: found, and printed.
        how: "left" keeps every left row, and "inner" those with a partner.
        one_to_one: Whether no two left rows may share a partner.
        min_probability: The least that a partner has. Default: from a third to a half, for the highest expected F1.
        out: A .csv, .parquet or .xlsx file to write the table to.
        overwrite: Whether to replace a file that is there.
        right_sheet: The list's sheet, if it is not `sheet`.
        right_table: The list's table in its database, if it is not `table`.
        quiet: Whether not to print the columns that were found.
        **options:

    >>> orders = pl.DataFrame({"customer": ["LOCKHEED MARTIN", "Boing Co", "Cargill"]})
    >>> firms = pl.DataFrame({"firm": ["The Boeing Company", "Lockheed Martin Corp", "Pfizer Inc."]})
    >>> microlink.join(orders, firms, on="customer=firm")["right_row"].to_list()
    [1, 0, None]
    """
    done = joined(
        left,
        right,
        on,
        how,
        one_to_one,
        min_probability=min_probability,
        out=out,
        overwrite=overwrite,
        right_sheet=right_sheet,
        right_table=right_table,
        quiet=True,
        **given,
    )
    if not on and not quiet and done.on:
        print(f"microlink: joined on {done.on!r}", file=sys.stderr)
    return done.table
