"""What a caller may give as a table."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from microlink._errors import InputError, is_url

if TYPE_CHECKING:
    from microlink._tables.databases import Database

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
    inputs = [
        _database(item, table, query) if is_url(item) else Path(item) if isinstance(item, str | os.PathLike) else item
        for item in listed
    ]
    paths = [item.resolve() for item in inputs if isinstance(item, Path)]
    if len(set(paths)) < len(paths):
        raise InputError("The same file is given twice. Give each file once.")
    return inputs


def _database(url: str, table: str | None, query: str | None) -> "Database":
    from microlink._tables.databases import Database

    return Database(url, table, query)


def database_to_write(inputs: list[Any], table: str, overwrite: bool) -> "Database":
    from microlink._tables.databases import Database

    for item in inputs:
        if isinstance(item, Database):
            item.check_writable(table, overwrite)
            return item
    raise InputError("--write-table writes to the database that was read. Give a database URL as the input.")
