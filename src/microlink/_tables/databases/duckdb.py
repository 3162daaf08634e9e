"""DuckDB."""

import contextlib
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.databases.cells import from_sql_text, sql_text
from microlink._tables.databases.session import ONE_SELECT, Access, Session, Stored, database_file, fetch_text

_IN_THE_SCHEMA = """
    database_name = current_database() AND schema_name = coalesce(?, current_schema()) AND lower(table_name) = lower(?)
"""


def _text(column: pl.Series) -> list[str | None]:
    if column.dtype == pl.Binary:
        return column.alias("").bin.encode("hex").str.replace_all("(..)", "\\x$1").to_list()
    return sql_text(column).to_list()


def _connected(driver: Any, path: str, read_only: bool) -> Any:
    """A file that this process has open already can only be joined with the settings that it was opened with."""
    # An extension that it lacks would otherwise be fetched from the network.
    with contextlib.suppress(driver.ConnectionException):
        return driver.connect(path, read_only=read_only, config={"autoinstall_known_extensions": False})
    with contextlib.suppress(driver.ConnectionException):
        return driver.connect(path)
    return driver.connect(path, read_only=read_only)


class DuckDB(Session):
    kind = driver_name = "duckdb"

    def __init__(self, driver: Any, address: str, access: Access) -> None:
        path, self._driver = database_file(self.kind, address, access), driver
        self.connection = _connected(driver, str(path), access == Access.READ)
        if access == Access.READ:
            self.connection.execute("BEGIN TRANSACTION READ ONLY")

    @staticmethod
    def remedy(error: Exception) -> str:
        if "different configuration" in str(error) or "lock" in str(error):
            return "Another connection has the file open. Close it, and try again."
        return Session.remedy(error)

    def describe(self, select: str) -> tuple[list[str], list[str]]:
        """A read-only connection can still write other files, with COPY or EXPORT. MULTI is a PIVOT."""
        if [each.type.name for each in self.connection.extract_statements(select)] not in (["SELECT"], ["MULTI"]):
            raise InputError(ONE_SELECT)
        described = self.rows(f"DESCRIBE {select}")
        return [column[0] for column in described], [column[1] for column in described]

    def fetch(self, select: str, types: list[str]) -> list[pl.Series]:
        cells = [f"hex(#{place})" if each == "BLOB" else f"#{place}::VARCHAR" for place, each in enumerate(types, 1)]
        cursor = self.connection.execute(f"SELECT {', '.join(cells)} FROM ({select}\n)")
        return list(map(from_sql_text, fetch_text(cursor, len(types)), types))

    def is_needed_by(self, select: str, table: str) -> bool:
        """Whether the query fails without it. Views and macros are expanded before a query runs."""
        name = self.quoted_table(table)
        self.connection.execute("BEGIN")
        try:
            self.connection.execute(f"DROP TABLE {name}")
            self.connection.execute(f"DESCRIBE {select}")
        except self._driver.Error:
            return True
        finally:
            self.connection.execute("ROLLBACK")
        return False

    def find(self, table: str) -> Stored | None:
        schema, name = [None, *self.parts(table)][-2:]
        listed = f"SELECT table_oid, column_name, data_type FROM duckdb_columns() WHERE {_IN_THE_SCHEMA}"
        if not (columns := self.rows(f"{listed} ORDER BY column_index", schema, name)):
            return None
        comments = self.rows(f"SELECT coalesce(comment, '') FROM duckdb_tables() WHERE {_IN_THE_SCHEMA}", schema, name)
        types = {column: sql_type for _, column, sql_type in columns}
        comment, obstacle = (comments[0][0], "") if comments else ("", "it is a view")
        return Stored(str(columns[0][0]), types, comment, obstacle)

    def can_hold(self, sql_type: str, column: pl.Series) -> bool:
        """Asked on another connection, since an error would end this one's transaction."""
        try:
            with self.connection.cursor() as aside:
                trial = f"SELECT count(cell::{aside.sqltype(sql_type)}) FROM unnest(?::VARCHAR[]) AS cells(cell)"
                aside.execute(trial, [_text(column)]).fetchall()
        except self._driver.Error:
            return False
        return True

    def attachments(self, stored: Stored) -> list[str]:
        return [
            sql for (sql,) in self.rows("SELECT sql FROM duckdb_indexes() WHERE table_oid = ?", int(stored.identity))
        ]

    def insert(self, into: str, rows: pl.DataFrame) -> None:
        lists = ", ".join(["unnest(?::VARCHAR[])"] * rows.width)
        self.connection.execute(f"INSERT INTO {into} SELECT {lists}", list(map(_text, rows)))
