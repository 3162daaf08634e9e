"""Tables in SQLite, DuckDB and PostgreSQL, through each one's own driver. No message repeats a password."""

import contextlib
import datetime
import decimal
import importlib
import re
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from microlink._errors import InputError, passwords_in, without_passwords
from microlink._tables import limits
from microlink._tables.grid import Sheet, unique_names
from microlink._tables.typed import as_text, text_column

_DRIVERS = {"sqlite": "sqlite3", "duckdb": "duckdb", "postgresql": "psycopg"}
_KEPT_TYPES = (int, float, bool, datetime.date, datetime.datetime, decimal.Decimal)
_ROWS_AT_ONCE = 50_000
_LONGEST_POSTGRESQL_NAME = 63  # bytes; it would cut a longer one short without a word


def _quoted(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def _column(name: str, cells: tuple[Any, ...]) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    is_zoned = any(getattr(cell, "tzinfo", None) for cell in cells) if datetime.datetime in kinds else False
    if len(kinds) == 1 and kinds <= {str, *_KEPT_TYPES} and not is_zoned:
        with contextlib.suppress(TypeError, ValueError, OverflowError, RuntimeError, pl.exceptions.PolarsError):
            if (column := pl.Series(name, cells)).dtype not in (
                pl.Int128,
                pl.Object,
            ) and column.null_count() == cells.count(None):
                return column
    return text_column(name, cells)


def _typed(column: pl.Series, kind: str) -> tuple[str, pl.Series]:
    """A column's SQL type, and its cells as the driver takes them."""
    dtype = column.dtype
    if dtype.is_integer() and dtype != pl.UInt64:
        return "BIGINT", column
    if dtype.is_float() or dtype == pl.Boolean:
        return "BOOLEAN" if dtype == pl.Boolean else "DOUBLE PRECISION", column
    if kind != "sqlite" and isinstance(dtype, pl.Decimal):
        return f"NUMERIC(38, {dtype.scale})", column
    if kind != "sqlite" and (dtype == pl.Date or (isinstance(dtype, pl.Datetime) and dtype.time_zone is None)):
        return "DATE" if dtype == pl.Date else "TIMESTAMP", column
    return "TEXT", as_text(column)


@dataclass
class Database:
    url: str = field(repr=False)
    table: str | None
    query: str | None

    def __post_init__(self) -> None:
        scheme = self.url.split("://")[0].lower()
        self.kind = {"postgres": "postgresql"}.get(scheme.split("+")[0], scheme.split("+")[0])
        if self.kind not in _DRIVERS:
            raise InputError(
                f"Cannot read {scheme}:// addresses. Give a file, or a sqlite:///, duckdb:/// or postgresql:// URL."
            )
        if (self.table is None) == (self.query is None):
            raise InputError("A database needs either --table NAME or --query SQL, to say what to read.")

    def _open(self, driver: Any, writing: bool) -> Any:
        rest = self.url.split("://", 1)[1]
        if self.kind == "postgresql":
            connection = driver.connect(
                f"postgresql://{rest}",
                autocommit=True,
                **({} if "connect_timeout" in rest else {"connect_timeout": 15}),
            )
            connection.execute(f"SET default_transaction_read_only = {not writing}")
            return connection
        path = Path(unquote(rest.removeprefix("/")))
        if not rest.startswith("/") or not path.is_file():
            raise InputError(
                f"There is no database file {path}. Write {self.kind}:///relative/path or {self.kind}:////absolute/path."
            )
        if self.kind == "duckdb":  # an extension that it lacks would otherwise be fetched from the network
            return driver.connect(str(path), read_only=not writing, config={"autoinstall_known_extensions": False})
        return sqlite3.connect(
            f"{path.absolute().as_uri()}?mode={'rw' if writing else 'ro'}", uri=True, isolation_level=None
        )

    @contextlib.contextmanager
    def _connected(self, doing: str, *, writing: bool = False) -> Iterator[Any]:
        """Whatever is not committed is undone when the connection closes."""
        try:
            driver = importlib.import_module(_DRIVERS[self.kind])
        except ImportError:
            raise InputError(
                f"That database needs a driver. Install it with: pip install 'microlink[{self.kind}]'"
            ) from None
        try:
            with contextlib.closing(self._open(driver, writing)) as connection:
                yield connection
        except (driver.Error, UnicodeError) as error:
            cause = " ".join(str(error).split())
            for password in passwords_in(self.url):
                cause = cause.replace(password, "***")
            raise InputError(
                f"Cannot {doing}: {without_passwords(cause)[:400]}. Check the URL, the names and your rights."
            ) from None

    def _parts(self, connection: Any, name: str) -> list[str]:
        """A dot parts a schema from its table, if there is such a schema."""
        schema, _, table = name.partition(".")
        if (
            table
            and self.kind != "sqlite"
            and (schema,) in connection.execute("SELECT schema_name FROM information_schema.schemata").fetchall()
        ):
            return [schema, table]
        return [name]

    def _select(self, connection: Any) -> str:
        return (
            re.sub(r"[;\s]+$", "", self.query)
            if self.query is not None
            else f"SELECT * FROM {_quoted(*self._parts(connection, str(self.table)))}"
        )

    def read(self) -> Sheet:
        name = self.table or "query"
        warnings: list[str] = []
        with self._connected(f"read {'the query' if self.table is None else f'table {name!r}'}") as connection:
            cursor = connection.execute(self._select(connection))
            if cursor.description is None:
                raise InputError("--query gives no rows. Write a SELECT.")
            limits.check_columns(name, len(cursor.description))
            names, rows = (
                unique_names([column[0] for column in cursor.description], name, warnings, strip=False),
                cursor.fetchall(),
            )
        return Sheet(
            name,
            pl.DataFrame([_column(*column) for column in zip(names, zip(*rows, strict=True), strict=False)]),
            {},
            warnings,
        )

    def _exists(self, connection: Any, name: str) -> bool:
        connection.execute("BEGIN")
        try:
            connection.execute(f"SELECT 1 FROM {name} LIMIT 0")
        except importlib.import_module(_DRIVERS[self.kind]).Error:
            return False
        finally:
            connection.execute("ROLLBACK")
        return True

    def _make_room(self, connection: Any, table: str, overwrite: bool) -> str:
        """Begin a transaction in which the table is gone. Returns its quoted name."""
        name, select = _quoted(*self._parts(connection, table)), self._select(connection)
        exists = self._exists(connection, name)
        connection.execute("BEGIN")
        if exists:
            try:  # the input can be read without it, or else it is part of the input, perhaps behind a view
                connection.execute(f"DROP TABLE {name}")
                connection.execute(f"SELECT * FROM ({select}\n) AS input LIMIT 0")
            except importlib.import_module(_DRIVERS[self.kind]).Error:
                raise InputError(
                    f"{table!r} is the input, or the input or a view needs it, or it cannot be dropped. "
                    "Give --write-table another name."
                ) from None
            if not overwrite:
                raise InputError(
                    f"The table {table!r} is already there. Add --overwrite to replace it, "
                    "or give --write-table another name."
                )
        return name

    def check_writable(self, table: str, overwrite: bool) -> None:
        """Before the run, so that it is not wasted. Nothing is changed."""
        if (
            not table
            or "\0" in table
            or (self.kind == "postgresql" and len(table.rpartition(".")[2].encode()) > _LONGEST_POSTGRESQL_NAME)
        ):
            raise InputError(f"--write-table {table!r} is no name that the database can hold. Choose a shorter one.")
        with self._connected(f"write table {table!r}", writing=True) as connection:
            connection.execute(f"CREATE TABLE {self._make_room(connection, table, overwrite)} (trial BIGINT)")

    def write(self, table: str, frame: pl.DataFrame, overwrite: bool) -> None:
        """In one transaction."""
        kinds, columns = zip(*(_typed(column, self.kind) for column in frame), strict=True)
        with self._connected(f"write table {table!r}", writing=True) as connection:
            name = self._make_room(connection, table, overwrite)
            connection.execute(
                f"CREATE TABLE {name} ({', '.join(map('{} {}'.format, map(_quoted, frame.columns), kinds))})"
            )
            for start in range(0, frame.height, _ROWS_AT_ONCE):
                cells = [column.slice(start, _ROWS_AT_ONCE).to_list() for column in columns]
                if self.kind == "duckdb":
                    connection.execute(
                        f"INSERT INTO {name} SELECT {', '.join(f'unnest(?::{kind}[])' for kind in kinds)}", cells
                    )
                elif self.kind == "sqlite":
                    connection.executemany(
                        f"INSERT INTO {name} VALUES ({', '.join('?' * len(cells))})", zip(*cells, strict=True)
                    )
                else:
                    with connection.cursor().copy(f"COPY {name} FROM STDIN") as copy:
                        for row in zip(*cells, strict=True):
                            copy.write_row(row)
            connection.execute("COMMIT")
