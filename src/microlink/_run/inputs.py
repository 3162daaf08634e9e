"""What a caller may give as a table. Nothing heavy is imported until it is needed."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from microlink._options.kinds import BY_COLUMN
from microlink._options.options import Options
from microlink._system.access import THE_OWNER, Audience
from microlink._system.errors import InputError, as_path, is_url
from microlink._system.parts import files_of

PathLike = str | os.PathLike[str]


def as_inputs(data: Any, table: str | None = None, query: str | None = None) -> list[Any]:
    """Paths, frames and databases."""
    listed = list(data) if isinstance(data, list | tuple) else [data]
    if not listed:
        raise InputError("No table was given. Give a path, or a Polars, pandas or Arrow table.")
    urls = sum(map(is_url, listed))
    if urls > 1 or (not urls and (table, query) != (None, None)):
        raise InputError(
            "--table and --query go with one database URL, such as sqlite:///people.db. For two tables, "
            "write a query with UNION ALL."
        )
    if urls:
        from microlink._tables.databases import Database

        listed = [Database(item, table, query) if is_url(item) else item for item in listed]
    inputs = [as_path(item) if isinstance(item, str | os.PathLike) else item for item in listed]
    paths = [path.resolve() for path in paths_among(inputs)]
    if len(set(paths)) < len(paths):
        raise InputError("The same file is given twice. Give each file once.")
    return inputs


def paths_among(inputs: Sequence[Any]) -> list[Path]:
    return [item.absolute() for item in inputs if isinstance(item, Path)]


def audience_of(inputs: Sequence[Any]) -> Audience:
    """Who may read all of these. A database's grants cannot be told in modes, so its rows are the owner's alone."""
    if any(type(item).__module__ == "microlink._tables.databases" for item in inputs):  # which is slow to import
        return THE_OWNER
    return Audience.of(file for path in paths_among(inputs) for file in files_of(path))


class Asked(NamedTuple):
    """A new run, as it is asked for."""

    inputs: list[Any]
    options: Options
    known: Any = None  # an input of answers
    model: Any = None  # the JSON of a model to apply
    comparisons: Mapping[str, Any] = {}  # the user's own, by column
    warnings: Sequence[str] = ()  # that came up before the table was read
    check_columns: Callable[[list[str]], None] = lambda _: None  # is given those of the records, before time is spent

    @property
    def all_inputs(self) -> list[Any]:
        return self.inputs if self.known is None else [*self.inputs, self.known]


def comparisons_among(fields: Any) -> dict[str, Any]:
    """The entries of a `fields` keyword that are the user's own comparisons."""
    given = BY_COLUMN.checked("fields", fields or {})
    if all(isinstance(each, str) for each in given.values()):
        return {}
    from microlink._likelihood.custom import Comparison

    if any(map(callable, given.values())):
        raise InputError("fields takes a function with its levels, as microlink.Comparison(function, levels).")
    return {name: each for name, each in given.items() if isinstance(each, Comparison)}
