"""`join`."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._api.as_settings import as_settings
from microlink._options.declaring import taking
from microlink._options.kinds import CHANCE, NAMES, one_of
from microlink._options.options import JOIN_KEYWORDS, Options, only_known
from microlink._run.inputs import PathLike, as_inputs, audience_of, comparisons_among, paths_among
from microlink._steps.join_columns import as_said, read_for_joining
from microlink._steps.joining import weigh_partners
from microlink._steps.partners import Partners, partners_from
from microlink._steps.reading import reading_for
from microlink._system.errors import InputError, as_path, is_url, warn_of
from microlink._tables.joined import joined_like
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
    warnings: list[str]


def _entries(on: Any) -> list[str]:
    """Python may also give a dict, or a list of pairs."""
    listed = list(on.items()) if isinstance(on, Mapping) else [] if on is None else on
    if isinstance(listed, list):
        listed = ["=".join(map(str, each)) if isinstance(each, tuple) else each for each in listed]
    return NAMES.checked("--on", listed)


def _inputs(left: Any, right: Any, table: str | None, query: str | None, right_table: str | None) -> list[Any]:
    if isinstance(left, list | tuple) or isinstance(right, list | tuple):
        raise InputError("join takes one table on each side, and not a list. Stack the parts first.")
    if ((table or query) and not (is_url(left) or is_url(right))) or (right_table and not is_url(right)):
        raise InputError("--table, --right-table and --query go with a database URL, such as sqlite:///people.db.")
    of_the_list = (right_table, None) if right_table else (table, query)
    return [
        as_inputs(data, *(said if is_url(data) else ()))[0]
        for data, said in ((left, (table, query)), (right, of_the_list))
    ]


def _sheets(inputs: list[Any], options: Options, right_sheet: str | int | None, on: list[str]) -> list[Sheet]:
    headings = tuple(name for entry in on for name in re.split("[=+,]", entry))
    sheets = []
    for data, side, sheet in zip(inputs, ("left", "right"), (options.sheet, right_sheet or options.sheet), strict=True):
        reading = replace(
            reading_for(options), sheet=None if sheet is None else str(sheet), headings=headings, may_be_empty=True
        )
        sheets.append(read_sheet(data, reading))
        if not isinstance(data, Path) or (side == "right" and sheets[0].name == sheets[1].name):
            sheets[-1].name = f"the {side} table"
    sheets[-1].warnings += reconcile_labels(sheets)
    return sheets


def _write(frame: pl.DataFrame, sheets: list[Sheet], path: Path, inputs: list[Any], guard: bool) -> None:
    left, right = sheets
    formats = right.guesses.get("cell_formats", {}) | left.guesses.get("cell_formats", {})
    write_for_people(frame, path, audience_of(inputs), marked=False, guard=guard, look=Look((), formats))


def join_columns(left: Path, right: Path, *, on: Any, **given: Any) -> list[tuple[str, str]]:
    """The two sides of each pair of columns that a join would compare."""
    options, on = Options(**given), _entries(on)
    with running(options.threads, None, True) as runner:
        ours, theirs = _sheets([left, right], options, None, on)
        reading = read_for_joining(ours, theirs, on, options, {}, runner.executor)
    return [("+".join(sides[0]), "+".join(sides[1])) for sides in reading.on]


def joined(
    left: Any,
    right: Any,
    *,
    on: Any = None,
    how: str = "left",
    one_to_one: bool = False,
    min_probability: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    right_sheet: str | int | None = None,
    right_table: str | None = None,
    quiet: bool = True,
    **given: Any,
) -> Joined:
    """`join`, with what the command prints."""
    given, on = only_known(given, JOIN_KEYWORDS), _entries(on)
    is_inner = one_of("left", "inner").checked("--how", how) == "inner"
    least = min_probability if min_probability is None else CHANCE.checked("--min-probability", min_probability)
    inputs = _inputs(left, right, given.pop("table", None), given.pop("query", None), right_table)
    options, own = Options(**as_settings(given)), comparisons_among(given.get("fields"))
    if out is not None:
        files = [as_path(each) for each in [given.get("aliases")] if isinstance(each, str | os.PathLike)]
        check_new_table(as_path(out), overwrite, paths_among(inputs) + files)

    with running(options.threads, None, quiet) as runner, compiling(runner.progress):
        runner.progress("Reading", 0)
        ours, theirs = sheets = _sheets(inputs, options, right_sheet, on)
        partners, said = Partners.none_for(ours.cells.height), ""
        if ours.cells.height and theirs.cells.height:
            reading = read_for_joining(ours, theirs, on, options, own, runner.executor)
            said, found = ",".join(map(as_said, reading.on)), weigh_partners(runner, reading, bool(one_to_one))
            partners = partners_from(found, theirs.cells, bool(one_to_one), least)
            del reading, found
    warnings = ours.warnings + theirs.warnings + partners.warnings(theirs.name)

    parts = (ours.cells, theirs.cells), partners.right_row, partners.probability, is_inner
    table = joined_like((left, right), *parts)
    if out is not None:
        frame = table if isinstance(table, pl.DataFrame) else joined_like((None, None), *parts)
        _write(frame, sheets, as_path(out), inputs, options.formula_guard)
    return Joined(table, said, ours.cells.height, int(np.sum(partners.right_row >= 0)), warnings)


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
        on: The columns to compare, such as `["customer=issuer", "town"]`, or a dict. Default: found, and printed.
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
        on=on,
        how=how,
        one_to_one=one_to_one,
        min_probability=min_probability,
        out=out,
        overwrite=overwrite,
        right_sheet=right_sheet,
        right_table=right_table,
        quiet=True,
        **given,
    )
    warn_of(done.warnings)
    if not on and not quiet and done.on:
        print(f"microlink: joined on {done.on!r}", file=sys.stderr)
    return done.table
