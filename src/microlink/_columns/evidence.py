"""Applying the user's options to a table: which columns are evidence, and which sources are duplicate-free."""

import math
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from microlink._columns.column import Column, Conventions, read_column, read_plain_column
from microlink._columns.redundant import mark_redundant
from microlink._errors import InputError, unknown_name
from microlink._executors import Threads
from microlink._fitting.dependence import Link
from microlink._options import Options
from microlink._tables.read import Table, find_column
from microlink._tables.typed import as_text


@dataclass
class Evidence:
    options: Options  # with columns named as the table names them
    columns: list[Column]  # also those that are left out
    exclusive: np.ndarray
    warnings: list[str]

    @property
    def used(self) -> list[Column]:
        return [column for column in self.columns if not column.left_out]

    def distortion(self) -> np.ndarray:
        """For each used column; NaN where it is learned."""
        given = self.options.distortion or [math.nan]
        if len(given) not in (1, len(self.columns)):
            raise InputError(
                f"--distortion has {len(given)} values for {len(self.columns)} columns "
                f"({', '.join(column.name for column in self.columns)}). Give one value, or one for each."
            )
        return np.broadcast_to(np.array(given, float), len(self.columns))[
            [not column.left_out for column in self.columns]
        ]

    def links(self) -> dict[int, Link] | None:
        if self.options.depends_on is None:
            return None
        place = {column.name: field for field, column in enumerate(self.used)}
        links = {}
        for child, given in self.options.depends_on.items():
            if child in place and given["parent"] in place:
                link = Link(place[given["parent"]], given.get("strength", 1.0), given.get("class_strength", math.inf))
                if given.get("fallback") in place.keys() - {child}:
                    link = link._replace(
                        fallback=place[given["fallback"]], fallback_strength=given.get("fallback_strength", 1.0)
                    )
                links[place[child]] = link
        for field in links:
            for _ in links:
                field = links[field].parent if field in links else field
            if field in links:
                raise InputError(f"depends_on runs in a circle through {self.used[field].name!r}. Remove one entry.")
        return links

    def describe_links(self, links: dict[int, Link]) -> dict[str, dict[str, Any]]:
        """The reverse of `links`, for settings.toml."""
        names, described = [column.name for column in self.used], {}
        for child, link in sorted(links.items()):
            entry = {"parent": names[link.parent], "strength": link.strength, "class_strength": link.class_strength}
            if link.fallback >= 0:
                entry |= {"fallback": names[link.fallback], "fallback_strength": link.fallback_strength}
            described[names[child]] = entry
        return described


def label_codes(column: pl.Series) -> np.ndarray:
    """Labels as whole numbers from 0, and -1 where empty."""
    return read_plain_column(column.name, as_text(column)).codes


def _named(options: Options, table: Table) -> Options:
    names = table.frame.columns

    def find(name: str | None) -> str | None:
        return None if name is None else find_column(names, name)

    # A name may itself hold a comma, so the whole is tried first.
    ignored = [part for entry in options.ignore for part in ([entry] if entry in names else entry.split(",")) if part]
    options = replace(
        options,
        id=find(options.id),
        source=find(options.source) or table.file_column,
        truth=find(options.truth),
        ignore=[find_column(names, name) for name in ignored],
        fields={find_column(names, name): kind for name, kind in options.fields.items()},
        left_out={find_column(names, name): why for name, why in options.left_out.items()},
    )
    if options.depends_on is not None:
        options.depends_on = {
            find_column(names, child): link
            | {key: find_column(names, str(link[key])) for key in ("parent", "fallback") if key in link}
            for child, link in options.depends_on.items()
        }
    if options.truth is not None and options.truth == options.source:
        raise InputError(f"Column {options.truth!r} cannot be both --truth and --source. Choose one.")
    return options


def _exclusive(options: Options, sources: Column | None, records: int) -> np.ndarray:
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
        else:
            raise unknown_name("source", name, names)
    return (np.cumsum(chosen) * chosen)[sources.codes].astype(np.int32)


def _warnings(options: Options, table: Table, sources: np.ndarray) -> list[str]:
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


def gather_evidence(table: Table, options: Options, executor: Threads) -> Evidence:
    options, frame = _named(options, table), table.frame
    carried = {options.id, options.source, options.truth, table.file_column, *options.ignore}
    names = [name for name in frame.columns if name not in carried]
    if not names:
        raise InputError("No column is left as evidence. Name fewer of them in --ignore, --id, --source and --truth.")
    source = None if options.source is None else read_plain_column(options.source, as_text(frame[options.source]))
    sources = table.files if source is None else source.codes
    exclusive = _exclusive(options, source, frame.height)
    conventions = Conventions(options.date_order, options.decimal)

    def read(name: str) -> Column:
        if options.paper:
            return read_plain_column(name, as_text(frame[name]))
        return read_column(name, as_text(frame[name]), table.files, options.fields.get(name), conventions)

    columns = executor.local(read, names)
    if not options.paper:
        mark_redundant(columns, np.maximum(sources, 0), options.fields.keys() - options.left_out.keys())
        for column in columns:
            column.left_out = options.left_out.get(column.name, column.left_out)
    return Evidence(options, columns, exclusive, table.warnings + _warnings(options, table, sources))
