"""A schema as a table, for `Result.schema` and a dry run."""

from typing import Any

import polars as pl

from microlink._columns.schema import Schema
from microlink._options.options import Options

_COLUMNS: dict[str, Any] = {
    "column": pl.String,
    "use": pl.String,
    "role": pl.String,
    "kind": pl.String,
    "names_entity": pl.Boolean,
    "may_be_shared": pl.Boolean,
    "fields": pl.List(pl.String),
    "left_out": pl.String,
}


def _use_of_carried(name: str, options: Options) -> str:
    if name == options.source and options.nearly_duplicate_free:
        return "source, nearly duplicate-free"
    if name == options.source and options.duplicate_free:
        return f"source, duplicate-free: {', '.join(options.duplicate_free)}"
    if name in options.known_entity + options.known_apart:
        return "rule"
    return {options.id: "id", options.source: "source", options.truth: "truth"}.get(name, "carried")


def schema_table(schema: Schema, options: Options, names: list[str]) -> pl.DataFrame:
    """A row for each of the table's columns, which have these `names`."""
    columns, feeding = {column.name: column for column in schema.columns}, schema.fields_by_column()
    about, shared, rows = set(schema.about), set(schema.shared), []
    for name in names:
        row: dict[str, Any] = {"column": name, "names_entity": name in about, "may_be_shared": name in shared}
        if (column := columns.get(name)) is None:
            row |= {"use": _use_of_carried(name, options), "fields": []}
        else:
            row |= {
                "use": "left out" if column.left_out else "evidence",
                "role": column.role,
                "kind": column.kind,
                "fields": [schema.fields[place].name for place in feeding[name]],
                "left_out": column.left_out or None,
            }
        rows.append(row)
    return pl.DataFrame(rows, _COLUMNS)
