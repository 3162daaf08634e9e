"""The columns that options name: keys, sources and labels."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import polars as pl

from microlink._columns.column import Field
from microlink._options.options import Options
from microlink._system.errors import InputError, unknown_name
from microlink._tables.read import Table, find_column
from microlink._tables.typed import as_text


def with_exact_names(options: Options, table: Table) -> Options:
    """The options, with columns named as the table names them."""
    names = table.frame.columns

    def find(name: str | None) -> str | None:
        return None if name is None else find_column(names, name)

    def find_all(entries: list[str]) -> list[str]:
        """A name may itself hold a comma, so the whole is tried first."""
        parts = [part for entry in entries for part in ([entry] if entry in names else entry.split(","))]
        return [find_column(names, part) for part in parts if part]

    options = replace(
        options,
        id=find(options.id),
        source=find(options.source) or table.file_column,
        truth=find(options.truth),
        known_entity=find_all(options.known_entity),
        known_apart=find_all(options.known_apart),
        roles={find_column(names, name): role for name, role in options.roles.items()},
        ignore=find_all(options.ignore),
        about=find_all(options.about),
        fields={find_column(names, name): kind for name, kind in options.fields.items()},
        left_out={find_column(names, name): why for name, why in options.left_out.items()},
    )
    for name in set(options.about) & {options.id, options.source, options.truth, *options.ignore}:
        raise InputError(f"--about names {name!r}, which is no evidence. Take it out of --id, --source or --ignore.")
    if options.truth is not None and options.truth == options.source:
        raise InputError(f"Column {options.truth!r} cannot be both --truth and --source. Choose one.")
    return options


def exclusive_sources(options: Options, sources: Field | None, records: int, *, strict: bool) -> np.ndarray:
    """By row: a number for its duplicate-free source, or 0. Unless `strict`, a named source may have no rows."""
    if options.nearly_duplicate_free:
        if sources is None or (strict and len(sources.words) < 2):
            raise InputError("link needs two sources or more. Give several files, or name the column with --source.")
        return (sources.codes + 1).astype(np.int32)
    if not options.duplicate_free:
        return np.zeros(records, np.int32)
    if sources is None:
        raise InputError("--duplicate-free needs sources. Give several files, or name the column with --source.")
    names = sources.words.to_list()
    known = {PurePath(name).name.split(".")[0]: code for code, name in enumerate(names) if "." in name}
    known |= {PurePath(name).name: code for code, name in enumerate(names)} | {
        name: code for code, name in enumerate(names)
    }
    chosen = np.zeros(len(names) + 1, bool)
    for name in (
        part for entry in options.duplicate_free for part in ([entry] if entry in known else entry.split(","))
    ):
        if name == "all":
            chosen[:-1] = True
        elif (code := known.get(name.strip(), known.get(PurePath(name).name))) is not None:
            chosen[code] = True
        elif strict:
            raise unknown_name("source", name, names)
    return (np.cumsum(chosen) * chosen)[sources.codes].astype(np.int32)


def key_warnings(options: Options, table: Table, sources: np.ndarray) -> list[str]:
    warnings = []
    if options.id is not None:
        ids = pl.DataFrame({"id": as_text(table.frame[options.id]), "source": sources}).drop_nulls()
        if len(repeated := ids.filter(ids.is_duplicated())):
            warnings.append(
                f"--id {options.id} repeats in {len(repeated):,} rows, such as {repeated['id'][0]!r}. They are "
                "treated as separate records; tell them apart by row number."
            )
    if options.duplicate_free and (unknown := int((sources < 0).sum())):
        warnings.append(f"{unknown:,} rows have no source, so --duplicate-free does not bind them.")
    return warnings
