"""PostgreSQL."""

import contextlib
from typing import Any

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.databases.cells import from_sql_text, sql_text
from microlink._tables.databases.session import (
    ONE_SELECT,
    Access,
    Columns,
    Session,
    Stored,
    definitions,
    fetch_text,
    quoted,
)

_LONGEST_NAME = 63  # bytes; it cuts a longer one short without a word
# Unless the URL says otherwise. With no encoding, a SQL_ASCII database gives bytes.
_DEFAULTS = {"connect_timeout": 15, "client_encoding": "utf8"}
# So that cells are spelt in one way, and a cursor is planned for all its rows.
_READING = {"DateStyle": "ISO", "bytea_output": "hex", "extra_float_digits": 3, "cursor_tuple_fraction": 1}
_FIND = """
    SELECT oid::text, coalesce(obj_description(oid, 'pg_class'), ''), CASE
        WHEN relkind != 'r' THEN 'it is no plain table'
        WHEN EXISTS (SELECT FROM pg_inherits WHERE pg_class.oid IN (inhrelid, inhparent))
            THEN 'it shares its rows with another table'
        WHEN EXISTS (SELECT FROM pg_constraint WHERE confrelid = pg_class.oid AND confdeltype NOT IN ('a', 'r'))
            THEN 'a foreign key would carry that on to another table'
        ELSE '' END
    FROM pg_class WHERE oid = to_regclass(%s)
"""
_COLUMNS = """
    SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = %s::oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""


def _text(column: pl.Series) -> list[str | None]:
    return ("\\x" + column.alias("").bin.encode("hex") if column.dtype == pl.Binary else sql_text(column)).to_list()


class PostgreSQL(Session):
    kind, driver_name, blob_type = "postgresql", "psycopg", "BYTEA"

    def __init__(self, driver: Any, address: str, access: Access) -> None:
        defaults = {name: value for name, value in _DEFAULTS.items() if f"{name}=" not in address}
        # Behind a pooler, other programs get this connection next. So a session is one transaction, and leaves no
        # setting and no prepared statement.
        self.connection = driver.connect(f"postgresql://{address}", autocommit=True, prepare_threshold=None, **defaults)
        self._driver = driver
        self.connection.execute("BEGIN READ ONLY" if access != Access.CREATE else "BEGIN READ WRITE")

    def close(self) -> None:
        with contextlib.suppress(self._driver.Error):
            self.connection.rollback()
        super().close()

    @staticmethod
    def remedy(error: Exception) -> str:
        if isinstance(error, UnicodeError) or getattr(error, "sqlstate", None) == "22021":  # a byte that is no text
            return "Name the text's encoding in the URL, as in ?client_encoding=win1252."
        return Session.remedy(error)

    def describe(self, select: str) -> tuple[list[str], list[str]]:
        """A cursor takes one SELECT and nothing else, so the query cannot end its read-only transaction."""
        from psycopg.types.string import TextLoader

        self.connection.execute("; ".join(f"SET LOCAL {name} = {value}" for name, value in _READING.items()))
        self._cursor = cursor = self.connection.cursor("microlink")
        for each in cursor.adapters.types:
            for oid in (each.oid, each.array_oid):
                cursor.adapters.register_loader(oid, TextLoader)
        try:
            cursor.execute(select)
        except (self._driver.errors.SyntaxError, self._driver.errors.FeatureNotSupported) as error:
            raise InputError(f"{ONE_SELECT} PostgreSQL says: {error.diag.message_primary}") from None
        if not cursor.description:
            raise InputError("The query gives no columns. Select some.")
        types = [
            self.rows("SELECT format_type(%s::oid, %s::integer)", column.type_code, cursor.pgresult.fmod(place))[0][0]
            for place, column in enumerate(cursor.description)
        ]
        return [column.name for column in cursor.description], types

    def fetch(self, select: str, types: list[str]) -> list[pl.Series]:
        with self._cursor:
            return list(map(from_sql_text, fetch_text(self._cursor, len(types)), types))

    def tables_read(self) -> frozenset[str]:
        """The transaction still holds a lock on each."""
        locks = self.rows("SELECT relation::text FROM pg_locks WHERE pid = pg_backend_pid() AND relation IS NOT NULL")
        return frozenset(oid for (oid,) in locks)

    def as_stored(self, name: str) -> str:
        return name.encode()[:_LONGEST_NAME].decode(errors="ignore")

    def find(self, table: str) -> Stored | None:
        for oid, comment, obstacle in self.rows(_FIND, self.quoted_table(table)):
            return Stored(oid, dict(self.rows(_COLUMNS, oid)), comment, obstacle)
        return None

    def may_write(self, table: str, stored: Stored | None) -> bool:
        if stored is None:
            schema = [None, *self.parts(table)][-2]
            asked = self.rows("SELECT has_schema_privilege(coalesce(%s::text, current_schema()), 'CREATE')", schema)
        else:
            rights = "SELECT has_table_privilege(%s::oid, 'INSERT') AND has_table_privilege(%s::oid, 'DELETE')"
            asked = self.rows(rights, stored.identity, stored.identity)
        return bool(asked[0][0]) and not self.rows("SELECT pg_is_in_recovery()")[0][0]

    def begin(self, table: str) -> None:
        """The lock lets readers in. With row security off, a policy that would hide old rows is an error."""
        self.connection.execute("SET LOCAL row_security = off")
        if (stored := self.find(table)) and not stored.obstacle:
            self.connection.execute(f"LOCK TABLE {self.quoted_table(table)} IN SHARE ROW EXCLUSIVE MODE")

    def can_hold(self, sql_type: str, column: pl.Series) -> bool:
        """A cast cuts long text short, so the lengths are compared too."""
        cast = f"cell::{sql_type.replace('%', '%%')}"
        cut = f"length({cast}::text) < length(rtrim(cell))" if sql_type.startswith("character") else f"{cast} IS NULL"
        try:
            with self.connection.transaction():
                if self.rows("SELECT to_regtype(%s)", sql_type) == [(None,)]:
                    return False
                trial = f"SELECT 1 FROM unnest(%s::text[]) AS cell WHERE {cut} LIMIT 1"
                return not self.rows(trial, _text(column))
        except self._driver.Error:
            return False

    def reshape(self, table: str, stored: Stored, columns: Columns) -> None:
        for name, sql_type in columns.items():
            had = stored.columns.get(self.as_stored(name))
            if had != sql_type:
                change = (
                    f"ALTER {quoted(name)} TYPE {sql_type} USING NULL"
                    if had
                    else f"ADD {definitions({name: sql_type})}"
                )
                self.connection.execute(f"ALTER TABLE {self.quoted_table(table)} {change}")

    def insert(self, into: str, rows: pl.DataFrame) -> None:
        with self.connection.cursor().copy(f"COPY {into} FROM STDIN") as copy:
            for row in zip(*map(_text, rows), strict=True):
                copy.write_row(row)
