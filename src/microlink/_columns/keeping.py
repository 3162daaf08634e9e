"""--keep: the rules by which an entity's rows become one, and what they need of the table."""

from dataclasses import replace

import numpy as np

from microlink._columns.column import read_plain_field
from microlink._columns.sources import exclusive_sources
from microlink._columns.windows import moments_in, numbers_in, positions
from microlink._options.options import Options
from microlink._system.errors import InputError
from microlink._tables.read import Table, find_column


def rows_of_source(table: Table, options: Options, name: str, *, strict: bool) -> np.ndarray:
    """By row. A file may be named without its folder or ending."""
    if options.source is None:
        raise InputError(f"--keep source:{name} needs sources, and the run has none. Choose another rule.")
    only_that = replace(options, duplicate_free=[name], nearly_duplicate_free=False)
    sources = read_plain_field(table.frame[options.source])
    return exclusive_sources(only_that, sources, table.frame.height, strict=strict) > 0


def check_keeping(table: Table, options: Options, *, strict: bool = True) -> None:
    """Before time is spent. Unless `strict`, a source may have lost all its rows."""
    for name, written in options.keep.items():
        rule, _, detail = written.partition(":")
        if rule == "source":
            rows_of_source(table, options, detail, strict=strict)
        elif rule == "sum" and len(unread := positions(table, name, options, numbers_in)[1]):
            raise InputError(
                f"The rule {name}=sum cannot add {unread[0][:40]!r}, which is no number. Correct that cell, or choose "
                "another rule."
            )
        elif rule == "latest" and detail:
            found, unread = positions(table, find_column(table.frame.columns, detail), options, moments_in)
            if len(unread) > np.isfinite(found).sum():
                raise InputError(
                    f"The rule {name}={written} needs dates, but {detail!r} holds values such as {unread[0][:40]!r}. "
                    "Name a column of dates."
                )
