"""Writing records to a table.

We only replace what we made, and of that only the rows. The table itself stays, with its types, indexes and grants,
and a reader sees the old rows or the new.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

import polars as pl

from microlink._system.errors import InputError
from microlink._tables.databases.cells import exact_digits, is_number_type, is_whole_type, natural_type, sql_text
from microlink._tables.databases.session import Session, Stored, quoted, rows_at_once

# All the types that the releases before the mark wrote, as each database spells them.
_OURS = r"(microlink_)*(entity_id|confidence|group_id)"
_ANY_TEXT = ("text", "varchar", "character varying")


class WhatWasRead(NamedTuple):
    select: str
    tables: frozenset[str]


def _check_names(session: Session, table: str, columns: list[str]) -> None:
    name = session.parts(table)[-1]
    if not name or "\0" in table or len(session.as_stored(name)) < len(name):
        raise InputError(f"{table!r} is no name that the database can hold. Choose a shorter one.")
    for stored_name, count in Counter(map(session.as_stored, columns)).items():
        if count > 1:
            alike = " and ".join(repr(column) for column in columns if session.as_stored(column) == stored_name)
            raise InputError(f"The columns {alike} are one name to this database, so it cannot hold both. Rename one.")


def _refuse_to_empty_added_columns(session: Session, table: str, stored: Stored, columns: list[str]) -> None:
    """A column that someone adds stands after ours. Its cells would go with the rows."""
    written, names = set(map(session.as_stored, columns)), list(stored.columns)
    last_of_ours = max((place for place, name in enumerate(names) if re.fullmatch(_OURS, name)), default=len(names))
    for name in names[last_of_ours + 1 :]:
        filled = f"SELECT 1 FROM {session.quoted_table(table)} WHERE {quoted(name)} IS NOT NULL LIMIT 1"
        if session.as_stored(name) not in written and session.rows(filled):
            raise InputError(
                f"The table {table!r} has gained a column {name!r}, whose cells would be lost with its rows. Move "
                "them to a table of your own and drop the column, or choose another name."
            )


def _table_to_replace(session: Session, table: str, columns: list[str]) -> Stored | None:
    """None if the table is to be made. One that may not be replaced is an error."""
    if (stored := session.find(table)) is None:
        if "." in table and len(session.parts(table)) == 1:
            raise InputError(
                f"There is no schema {table.partition('.')[0]!r}. Create it, or name the table without a dot."
            )
        return None
    if not stored.is_marked:
        raise InputError(
            f"The table {table!r} was not made by microlink, and may be the input, so it is never replaced. "
            "Choose another name, or drop it yourself."
        )
    if stored.obstacle:
        raise InputError(f"The rows of {table!r} cannot be replaced, since {stored.obstacle}. Choose another name.")
    _refuse_to_empty_added_columns(session, table, stored, columns)
    return stored


def is_the_input(table: str) -> InputError:
    return InputError(f"The table {table!r} is the input, or the input needs it. Choose another name.")


def check_writable(session: Session, table: str, columns: list[str], overwrite: bool, read: WhatWasRead | None) -> None:
    _check_names(session, table, columns)
    stored = _table_to_replace(session, table, columns)
    if stored and read and (stored.identity in read.tables or session.is_needed_by(read.select, table)):
        raise is_the_input(table)
    if stored and not overwrite:
        raise InputError(
            f"The table {table!r} is already there. Add --overwrite to replace its rows, or choose another name."
        )
    if not session.may_write(table, stored):
        raise InputError(f"You have no right to write the table {table!r}. Ask for it, or choose another schema.")


def _holds(session: Session, sql_type: str, column: pl.Series) -> bool:
    """Whether a column of that type would keep every cell. A cast alone would round 1.5, and drop the zeros of 007."""
    if sql_type.lower() in (*_ANY_TEXT, natural_type(column, session.kind, session.blob_type).lower()):
        return True
    cells = column.alias("").drop_nulls()
    if session.kind != "sqlite" and is_number_type(sql_type):
        text = sql_text(cells)
        if text.str.contains(r"^[+-]?0\d|\." if is_whole_type(sql_type) else r"^[+-]?0\d").any():
            return False
        if digits := exact_digits(sql_type):
            numbers = text.cast(pl.Float32 if digits < 15 else pl.Float64, strict=False).cast(pl.String)
            is_long = text.str.replace_all(r"^[-0.]+|[.]|0+$", "").str.len_chars() > digits
            if (is_long & (numbers != text)).any():
                return False
        if (scale := re.search(r", ?(\d+)\)", sql_type)) and text.str.contains(rf"\.\d{{{scale[1]}}}0*[1-9]").any():
            return False
    step = rows_at_once(1)
    return all(session.can_hold(sql_type, cells[start : start + step]) for start in range(0, max(len(cells), 1), step))


def _types(
    session: Session, records: pl.DataFrame, stored: Stored | None, inputs: list[dict[str, Any]]
) -> dict[str, str]:
    """For each column the first type that holds its cells: the table's, the one that it was read in, or its own."""
    had = {session.as_stored(name): sql_type for name, sql_type in (stored.columns if stored else {}).items()}
    declared = [described.get("sql_types", {}).get(session.kind, {}) for described in inputs]
    types = {}
    for column in records:
        earlier = dict.fromkeys(
            [had.get(session.as_stored(column.name)), *(each.get(column.name) for each in declared)]
        )
        types[column.name] = next(
            (sql_type for sql_type in earlier if sql_type is not None and _holds(session, sql_type, column)),
            natural_type(column, session.kind, session.blob_type),
        )
    return types


def write(session: Session, table: str, records: pl.DataFrame, inputs: list[dict[str, Any]]) -> None:
    """`inputs` describes what the run read."""
    _check_names(session, table, records.columns)
    session.begin(table)
    name, stored = session.quoted_table(table), _table_to_replace(session, table, records.columns)
    types = _types(session, records, stored, inputs)
    if stored is None:
        session.create(table, types)
    else:
        session.connection.execute(f"DELETE FROM {name}")
        if not types.items() <= stored.columns.items():
            session.reshape(table, stored, types)
    for rows in records.iter_slices(rows_at_once(records.width)):
        session.insert(f"{name} ({', '.join(map(quoted, records.columns))})", rows)
    session.connection.execute("COMMIT")
