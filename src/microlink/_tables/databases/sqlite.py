"""SQLite. Any cell may have any type there, so a column's type is what its cells show."""

import contextlib
import os
import re
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.databases.cells import natural_type, sql_text
from microlink._tables.databases.session import (
    MARK,
    ONE_SELECT,
    Access,
    Columns,
    Session,
    Stored,
    batches,
    database_file,
    definitions,
)
from microlink._tables.typed import as_text, cell_text, text_column, whole_if_possible

_DTYPES = {int: pl.Int64, float: pl.Float64, str: pl.String, bytes: pl.Binary}
_A_TYPE = r"[A-Za-z][\w ]*(\([\d, ]+\))?"


def _part(cells: tuple[Any, ...]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) > 1:
        return text_column("", cells)
    return pl.Series(cells, dtype=_DTYPES[kinds.pop()] if kinds else pl.Null)


def _joined(parts: list[pl.Series]) -> pl.Series:
    dtypes = {part.dtype for part in parts if part.dtype != pl.Null}
    if len(dtypes) == 1:
        (dtype,) = dtypes
        return pl.concat([part.cast(dtype) for part in parts])
    return pl.concat([pl.Series([], dtype=pl.String), *(as_text(whole_if_possible(part)) for part in parts)])


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share must be part of the path."""
    return "file:///" + quote(os.fsencode(path.as_posix().removeprefix("/")), safe="/:")


class SQLite(Session):
    kind, driver_name = "sqlite", "sqlite3"

    def __init__(self, driver: Any, address: str, access: Access) -> None:
        uri = f"{file_uri(database_file(self.kind, address, access).absolute())}?mode={access.value}"
        self.connection, self._driver = driver.connect(uri, uri=True, isolation_level=None), driver
        self._read: set[str] = set()

    def schemas(self) -> list[str]:
        return ["main"]

    def describe(self, select: str) -> tuple[list[str], list[str]]:
        """Only a SELECT can be a view, and a view has its columns' declared types."""
        try:
            self.connection.execute(f"CREATE TEMP VIEW microlink_query AS {select}")
        except self._driver.Error as error:
            if "syntax" in str(error) or "one statement" in str(error):
                raise InputError(f"{ONE_SELECT} SQLite says: {error}") from None
            raise
        types = [sql_type for (sql_type,) in self.rows("SELECT type FROM pragma_table_info('microlink_query')")]
        self.connection.set_authorizer(self._note_table)
        self._cursor = self.connection.execute(select)
        # A view says BLOB of a column that has no type.
        return [column[0] for column in self._cursor.description], ["" if each == "BLOB" else each for each in types]

    def _note_table(self, action: int, table: str, *_: Any) -> int:
        if action == self._driver.SQLITE_READ:
            self._read.add(self.as_stored(table))
        return self._driver.SQLITE_OK

    def fetch(self, select: str, types: list[str]) -> list[pl.Series]:
        parts = [list(map(_part, batch)) for batch in batches(self._cursor, len(types))]
        return [_joined([batch[place] for batch in parts]) for place in range(len(types))]

    def tables_read(self) -> frozenset[str]:
        return frozenset(self._read)

    def find(self, table: str) -> Stored | None:
        name = self.parts(table)[-1]
        for kind, made in self.rows("SELECT type, sql FROM sqlite_master WHERE name = ? COLLATE NOCASE", name):
            columns = dict(self.rows("SELECT name, type FROM pragma_table_info(?)", name))
            return Stored(self.as_stored(name), columns, made or "", "" if kind == "table" else f"it is a {kind}")
        return None

    def may_write(self, table: str, stored: Stored | None) -> bool:
        """A change that is never committed blocks no reader, and fails where a real one would."""
        self.connection.execute("BEGIN")
        self.connection.execute("PRAGMA user_version = 0")
        self.connection.execute("ROLLBACK")
        return True

    def begin(self, table: str) -> None:
        self.connection.execute("BEGIN IMMEDIATE")

    def can_hold(self, sql_type: str, column: pl.Series) -> bool:
        """By trial, since a type's affinity turns 007 into 7, and twenty digits into a float."""
        if sql_type and not re.fullmatch(_A_TYPE, sql_type):
            return False
        cells = self._cells(column)
        with contextlib.closing(self._driver.connect(":memory:")) as trial:
            trial.execute(f"CREATE TABLE trial (cell {sql_type})")
            trial.executemany("INSERT INTO trial VALUES (?)", zip(cells))
            kept = [cell for (cell,) in trial.execute("SELECT cell FROM trial ORDER BY rowid")]
        return all(ours == its or cell_text(ours) == cell_text(its) for ours, its in zip(cells, kept, strict=True))

    def _cells(self, column: pl.Series) -> list[Any]:
        return (sql_text(column) if natural_type(column, self.kind, self.blob_type) == "TEXT" else column).to_list()

    def create(self, table: str, columns: Columns) -> None:
        """SQLite keeps the statement, and so the comment in it."""
        self.connection.execute(f"CREATE TABLE {self.quoted_table(table)} (/* {MARK} */ {definitions(columns)})")

    def attachments(self, stored: Stored) -> list[str]:
        query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? COLLATE NOCASE AND type != 'table' AND sql NOT NULL"
        return [statement for (statement,) in self.rows(query, stored.identity)]

    def insert(self, into: str, rows: pl.DataFrame) -> None:
        marks = ", ".join("?" * rows.width)
        self.connection.executemany(f"INSERT INTO {into} VALUES ({marks})", zip(*map(self._cells, rows), strict=True))
