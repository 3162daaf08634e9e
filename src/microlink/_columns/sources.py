"""The columns that options name: keys, sources and labels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._columns.column import Field, read_plain_field
from microlink._options.options import Options
from microlink._sampling.repeats import NO_REPEATS, Repeats
from microlink._system.amounts import NEARLY_ALL
from microlink._system.errors import InputError, unknown_name
from microlink._tables.filed import Frame
from microlink._tables.read import Table, find_column
from microlink._tables.typed import as_text

_OUR_COLUMNS = ("entity_id", "confidence", "group_id")
SELDOM = 0.4  # a rate of repeats. Files that are cut from one table show over a half, and separate lists under 0.2
RATE_IF_LINKING = 0.1  # what `link` leads us to expect, where `resolve` leads us to expect 1


def _numbered(is_chosen: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """By row: its source's place among the chosen, from 1, or 0. `is_chosen` ends in an entry for no source."""
    return (np.cumsum(is_chosen) * is_chosen)[codes].astype(np.int32)


class Sources(NamedTuple):
    """By row."""

    codes: np.ndarray  # its source, or -1
    exclusive: np.ndarray  # a number for its duplicate-free source, or 0
    may_repeat: np.ndarray  # whether its source's rate of repeats is to be learned
    names: Sequence[str] = ()  # by source

    def among(self, rows: np.ndarray) -> "Sources":
        return Sources(self.codes[rows], self.exclusive[rows], self.may_repeat[rows], self.names)

    def given(self, rates: Mapping[str, float]) -> tuple["Sources", Repeats]:
        """Each source that seldom repeats is taken as duplicate-free, and a row that is freed from it pays its rate."""
        rate = np.array([rates.get(name, 1.0) for name in self.names] + [1.0])[self.codes]
        is_seldom = self.may_repeat & (rate < SELDOM)
        is_held = is_seldom | ((self.exclusive > 0) & ~self.may_repeat)
        exclusive = _numbered(np.bincount(self.codes[is_held], minlength=len(self.names) + 1) > 0, self.codes)
        repeats = Repeats(self.codes.astype(np.int32), -np.log(np.where(is_seldom, rate, 1)))
        return self._replace(exclusive=exclusive), repeats if is_seldom.any() else NO_REPEATS

    @property
    def are_duplicate_free(self) -> bool:
        return bool(np.mean(self.exclusive > 0) > NEARLY_ALL)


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
        shared=options.shared and find_all(options.shared),
        fields={find_column(names, name): kind for name, kind in options.fields.items()},
        keep={find_column(names, name): rule for name, rule in options.keep.items()},
        left_out={find_column(names, name): why for name, why in options.left_out.items()},
    )
    if carried := sorted(set(options.about) & {options.id, options.source, options.truth, *options.ignore}):
        raise InputError(
            f"--about names {carried[0]!r}, which is no evidence. Take it out of --id, --source or --ignore."
        )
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
    return _numbered(chosen, sources.codes)


def key_warnings(options: Options, frame: Frame, sources: np.ndarray) -> list[str]:
    warnings = []
    if options.id is not None:
        ids = pl.DataFrame({"id": as_text(frame[options.id]), "source": sources}).drop_nulls()
        if len(repeated := ids.filter(ids.is_duplicated())):
            warnings.append(
                f"--id {options.id} repeats in {len(repeated):,} rows, such as {repeated['id'][0]!r}. They are "
                "treated as separate records; tell them apart by row number."
            )
    if options.duplicate_free and (unknown := int((sources < 0).sum())):
        warnings.append(f"{unknown:,} rows have no source, so --duplicate-free does not bind them.")
    return warnings


def earlier_results(names: list[str]) -> list[str]:
    """Our own columns, in a records.csv that is resolved again."""
    prefixes = [
        name.removesuffix(_OUR_COLUMNS[0]) for name in names if name.replace("microlink_", "") == _OUR_COLUMNS[0]
    ]
    found = [prefix + ours for prefix in prefixes if prefix + _OUR_COLUMNS[1] in names for ours in _OUR_COLUMNS[:2]]
    # Ours comes last, so a group_id that stands before the others is the user's own.
    later = names[names.index(found[-1]) :] if found else []
    return found + [name for name in later if name.replace("microlink_", "") == _OUR_COLUMNS[2]]


def carried_columns(options: Options, table: Table) -> tuple[set[str], list[str]]:
    """Those that the options say are no evidence, and those of an earlier result."""
    carried = {options.id, options.source, options.truth, table.file_column}
    carried |= {*options.known_entity, *options.known_apart, *options.ignore}
    earlier = [name for name in earlier_results(table.frame.columns) if name not in carried | options.fields.keys()]
    return set(filter(None, carried)), earlier


def sources_of(frame: Frame, files: np.ndarray, options: Options, *, strict: bool) -> Sources:
    source = None if options.source is None else read_plain_field(frame[options.source])
    exclusive = exclusive_sources(options, source, frame.height, strict=strict)
    wholly = exclusive_sources(replace(options, nearly_duplicate_free=False), source, frame.height, strict=False)
    if source is None:
        return Sources(files, exclusive, np.zeros(frame.height, bool))
    is_learned = len(source.words) > 1 and (options.nearly_duplicate_free or not options.paper)
    return Sources(source.codes, exclusive, (source.codes >= 0) & (wholly == 0) & is_learned, source.words.to_list())
