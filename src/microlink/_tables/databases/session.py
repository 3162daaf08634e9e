"""What reading and writing need of a database, and the SQL that all three share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from urllib.parse import unquote

import polars as pl

from microlink._system.errors import InputError

MARK = "Made by microlink, which may replace its rows."  # the comment by which we know our tables
ONE_SELECT = "--query must be one SELECT, which changes nothing."
_CELLS_AT_ONCE = 200_000  # held as Python objects

Columns = dict[str, str]  # each one's name, and its SQL type


class Access(Enum):
    READ = "ro"
    WRITE = "rw"
    CREATE = "rwc"  # the file too, if there is none


class Stored(NamedTuple):
    """A table or view that is there already."""

    identity: str  # as `Session.tables_read` gives it
    columns: Columns
    comment: str
    obstacle: str = ""  # why its rows cannot be replaced, if so

    @property
    def is_marked(self) -> bool:
        return MARK in self.comment


def quoted(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def definitions(columns: Columns) -> str:
    return ", ".join(f"{quoted(name)} {sql_type}" for name, sql_type in columns.items())


def rows_at_once(width: int) -> int:
    return max(_CELLS_AT_ONCE // width, 1)


def batches(cursor: Any, width: int) -> Iterator[list[tuple[Any, ...]]]:
    """A query's result, some rows at a time, column by column."""
    while rows := cursor.fetchmany(rows_at_once(width)):
        yield list(zip(*rows, strict=True))


def fetch_text(cursor: Any, width: int) -> list[pl.Series]:
    columns = [pl.Series([], dtype=pl.String) for _ in range(width)]
    for batch in batches(cursor, width):
        for column, cells in zip(columns, batch, strict=True):
            column.append(pl.Series(cells, dtype=pl.String))
    return columns


def database_file(kind: str, address: str, access: Access) -> Path:
    path = Path(unquote(address.removeprefix("/")))
    if not address.startswith("/") or not (path.is_file() or (access == Access.CREATE and path.name)):
        raise InputError(
            f"There is no database file {path}. Write {kind}:///relative/path or {kind}:////absolute/path."
        )
    return path


class Session(ABC):
    """One connection. A `table` is a name as the user gave it."""

    kind: ClassVar[str]
    driver_name: ClassVar[str]
    blob_type: ClassVar[str] = "BLOB"
    connection: Any

    @abstractmethod
    def __init__(self, driver: Any, address: str, access: Access) -> None: ...

    def close(self) -> None:
        self.connection.close()

    @staticmethod
    def remedy(error: Exception) -> str:
        return "Check the URL, the names and your rights."

    def rows(self, statement: str, *parameters: Any) -> list[Any]:
        if not parameters:  # or else a % in the statement would be taken for a place of one
            return self.connection.execute(statement).fetchall()
        return self.connection.execute(statement, parameters).fetchall()

    def schemas(self) -> list[str]:
        return [name for (name,) in self.rows("SELECT schema_name FROM information_schema.schemata")]

    def parts(self, table: str) -> list[str]:
        """A dot parts a schema from its table, if there is such a schema."""
        schema, _, name = table.partition(".")
        return [schema, name] if name and schema in self.schemas() else [table]

    def quoted_table(self, table: str) -> str:
        return quoted(*self.parts(table))

    @abstractmethod
    def describe(self, select: str) -> tuple[list[str], list[str]]:
        """The names and SQL types of a query's columns. Anything but one SELECT is refused."""

    @abstractmethod
    def fetch(self, select: str, types: list[str]) -> list[pl.Series]:
        """The columns of the query that was just described."""

    def tables_read(self) -> frozenset[str]:
        """By that query, behind views and functions too, where the database can tell."""
        return frozenset()

    def is_needed_by(self, select: str, table: str) -> bool:
        """For a database that cannot tell `tables_read`."""
        return False

    def as_stored(self, name: str) -> str:
        """Two names are one to the database if this is the same."""
        return name.encode().lower().decode()

    @abstractmethod
    def find(self, table: str) -> Stored | None: ...

    def may_write(self, table: str, stored: Stored | None) -> bool:
        """Asked without taking a lock."""
        return True

    def begin(self, table: str) -> None:
        """Begin a transaction, in which nobody else writes to the table."""
        self.connection.execute("BEGIN")

    @abstractmethod
    def can_hold(self, sql_type: str, column: pl.Series) -> bool:
        """Whether this is a type of the database's, to which every cell can be cast."""

    def create(self, table: str, columns: Columns) -> None:
        self.connection.execute(f"CREATE TABLE {self.quoted_table(table)} ({definitions(columns)})")
        self.connection.execute(f"COMMENT ON TABLE {self.quoted_table(table)} IS '{MARK}'")

    def attachments(self, stored: Stored) -> list[str]:
        """The statements that made a table's indexes and triggers."""
        return []

    def reshape(self, table: str, stored: Stored, columns: Columns) -> None:
        """Give an emptied table these columns and the mark. Where types cannot be altered, it is made again."""
        attachments = self.attachments(stored)
        self.connection.execute(f"DROP TABLE {self.quoted_table(table)}")
        self.create(table, columns)
        for statement in attachments:
            self.connection.execute(statement)

    @abstractmethod
    def insert(self, into: str, rows: pl.DataFrame) -> None:
        """`into` is the quoted table, with its list of columns."""
