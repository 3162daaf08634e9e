"""What a caller may give as a table, and say of how to read it. Nothing heavy is imported until it is needed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict

from microlink._system.access import THE_OWNER, Audience
from microlink._system.errors import InputError, as_path, is_url
from microlink._system.parts import files_of

PathLike = str | os.PathLike[str]


class FileFlags(TypedDict, total=False):
    """How to read a command's files. Each is the flag of its name, and what is not given is guessed."""

    table: str | None
    query: str | None
    encoding: str | None
    separator: str | None
    sheet: str | int | None
    header_row: int | None
    last_row: int | None


class RowFlags(FileFlags, total=False):
    """The same, for files whose rows are compared with a run's."""

    date_order: str | None
    decimal: str | None
    same: str | Sequence[str] | None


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
