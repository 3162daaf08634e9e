"""Tables in SQLite, DuckDB and PostgreSQL, through each one's own driver.

`Database` is the way in. It reads with one read-only SELECT, and `writing.py` writes in one transaction. What differs
between the three is in a `Session` of each. No message repeats a password.
"""

import contextlib
import importlib
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl

from microlink._system.access import ANYONE, Audience
from microlink._system.errors import InputError, passwords_in
from microlink._system.files import write_failure
from microlink._tables import limits
from microlink._tables.databases import writing
from microlink._tables.databases.duckdb import DuckDB
from microlink._tables.databases.postgresql import PostgreSQL
from microlink._tables.databases.session import Access, Session, database_file
from microlink._tables.databases.sqlite import SQLite
from microlink._tables.sheet import Sheet, unique_names

_SESSIONS: dict[str, type[Session]] = {each.kind: each for each in (SQLite, DuckDB, PostgreSQL)}
_LONGEST_CAUSE = 400  # characters of a driver's own message
_TOKEN = re.compile(r"""(--[^\n]*|/\*.*?\*/|;)|'[^']*'|"[^"]*"|\$(\w*)\$.*?\$\2\$|\S""", re.DOTALL)


def _without_its_end(query: str) -> str:
    """Without the semicolons and comments that follow it, so that it can stand inside another."""
    return query[: max((token.end() for token in _TOKEN.finditer(query) if not token[1]), default=0)]


@dataclass
class Database:
    url: str = field(repr=False)
    table: str | None = None
    query: str | None = None

    def __post_init__(self) -> None:
        scheme, self._address = self.url.split("://", 1)
        self.kind = {"postgres": "postgresql"}.get(kind := scheme.lower().split("+")[0], kind)
        if self.kind not in _SESSIONS:
            raise InputError(
                f"Cannot read {scheme}:// addresses. Give a file, or a sqlite:///, duckdb:/// or postgresql:// URL."
            )
        self._read: writing.WhatWasRead | None = None

    @contextlib.contextmanager
    def _session(self, doing: str, access: Access) -> Iterator[Session]:
        """Whatever is not committed is undone when it ends."""
        kind = _SESSIONS[self.kind]
        try:
            driver = importlib.import_module(kind.driver_name)
        except ImportError:
            raise InputError(
                f"That database needs a driver. Install it with: pip install 'microlink[{self.kind}]'"
            ) from None
        try:
            with contextlib.closing(session := kind(driver, self._address, access)):
                yield session
        except (driver.Error, UnicodeError) as error:
            cause = " ".join(str(error).split())
            for password in passwords_in(self.url):
                cause = cause.replace(password, "***")
            raise InputError(f"Cannot {doing}: {cause[:_LONGEST_CAUSE]}. {kind.remedy(error)}") from None

    def read(self) -> Sheet:
        if (self.table is None) == (self.query is None):
            raise InputError("A database needs either --table NAME or --query SQL, to say what to read.")
        name, what = self.table or "query", "the query" if self.table is None else f"table {self.table!r}"
        with self._session(f"read {what}", Access.READ) as session:
            select = _without_its_end(self.query or f"SELECT * FROM {session.quoted_table(name)}")
            headings, types = session.describe(select)
            limits.check_columns(name, len(headings))
            columns = session.fetch(select, types)
            self._read = writing.WhatWasRead(select, session.tables_read())
        warnings: list[str] = []
        names = unique_names(headings, name, warnings, strip=False)
        declared = {column: sql_type for column, sql_type in zip(names, types, strict=True) if sql_type}
        frame = pl.DataFrame([column.alias(name) for name, column in zip(names, columns, strict=True)])
        return Sheet(name, frame, {"sql_types": {self.kind: declared}}, warnings)

    def check_writable(self, table: str, columns: list[str], overwrite: bool) -> None:
        """After reading and before the run, so that it is not wasted. Nothing is changed."""
        with self._session(f"write table {table!r}", Access.WRITE) as session:
            writing.check_writable(session, table, columns, overwrite, self._read)

    def write(
        self,
        table: str,
        records: pl.DataFrame,
        inputs: list[dict[str, Any]],
        *,
        audience: Audience = ANYONE,
    ) -> None:
        """Make the table, or replace the rows of one that microlink made. See `writing.write`.

        A file that has to be made is open to no more than the `audience`.
        """
        with self._place(audience) as place, place._session(f"write table {table!r}", Access.CREATE) as session:
            writing.write(session, table, records, inputs)

    @contextlib.contextmanager
    def _place(self, audience: Audience) -> Iterator["Database"]:
        """A new file is made in a private folder, since its driver chooses its mode and that of its journal."""
        if self.kind == PostgreSQL.kind or (path := database_file(self.kind, self._address, Access.CREATE)).exists():
            yield self
            return
        try:
            with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
                made = Path(folder, path.name)
                yield Database(f"{self.kind}:///{quote(str(made))}")
                audience.restrict(made)
                made.rename(path)
        except OSError as error:
            raise write_failure(path, error) from None
