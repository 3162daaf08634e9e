"""A run's table with rows added, replaced and removed."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._guessing.lineup import Lineup
from microlink._kernels.arrays import first_where
from microlink._report.words import counted
from microlink._run.run import Ledger, Run
from microlink._system.errors import InputError
from microlink._tables.filed import Frame, from_columns, gathered, only, take_rows
from microlink._tables.keys import key_text, keys_of
from microlink._tables.read import Table
from microlink._tables.sheet import Sheet
from microlink._tables.typed import as_text, whole_if_possible
from microlink._updating import losses
from microlink._updating.arrivals import Arrival, as_it_is, check_comparable
from microlink._updating.identity import Identities
from microlink._updating.stored_types import stacked_in_stored_types


class Edit(NamedTuple):
    table: Table  # the whole new table
    was: np.ndarray  # by row: its row before, or -1 if it is new
    changed: np.ndarray  # by row: whether its cells are new
    removed: np.ndarray  # old rows
    now: np.ndarray  # by old row: where what was said of it still holds, or -1 if it has gone or a stranger has its id
    lineups: list[Lineup]  # of new columns with the run's

    @property
    def added(self) -> np.ndarray:
        return np.flatnonzero(self.was < 0)

    @property
    def replaced(self) -> np.ndarray:
        """Old rows."""
        return self.was[self.changed & (self.was >= 0)]

    @property
    def is_empty(self) -> bool:
        return not self.changed.any() and len(self.removed) == 0

    def ledger(self, before: Ledger) -> Ledger:
        lost = before.lost | set(before.ids[self.removed].tolist()) - {-1}
        return Ledger(np.append(before.ids, -1)[self.was], lost, before.next_id)


def _text(column: pl.Series, rows: np.ndarray) -> pl.Series:
    return as_text(whole_if_possible(gathered(column, rows)))


def _fingerprints(frame: Frame, rows: np.ndarray, skipped: str | None) -> np.ndarray:
    """Equal for rows with equal cells."""
    cells = take_rows(only(frame, [name for name in frame.columns if name != skipped]), rows)
    return pl.DataFrame({str(place): as_text(column) for place, column in enumerate(cells)}).hash_rows().to_numpy()


def _as_stored(run: Run, frame: pl.DataFrame, replaced: np.ndarray) -> pl.DataFrame:
    """A row that replaces another keeps that row's id and source, and a cell that only gained our apostrophe."""
    lines, columns = np.flatnonzero(replaced >= 0), {column.name: column for column in frame}
    kept = {run.options.id, run.options.source, run.findings.file_column}
    if len(lines) == 0:
        return frame
    for stored in run.frame:
        if stored.name in kept or (stored.name in columns and columns[stored.name].dtype == pl.String):
            own = columns.get(stored.name, pl.Series(dtype=pl.String).clear(frame.height))
            ours, text = _text(stored, replaced[lines]), _text(own, np.arange(frame.height))
            back = ours.ne_missing(text[lines]) if stored.name in kept else ("'" + ours == text[lines]).fill_null(False)
            if back.any():
                columns[stored.name] = text.scatter(lines[back.to_numpy()], ours.filter(back)).alias(stored.name)
    return pl.DataFrame(list(columns.values()))


def _with_kept_cells(run: Run, frame: pl.DataFrame, lacking: list[str], replaced: np.ndarray) -> pl.DataFrame:
    """A row that replaces another keeps its cells in the columns that the file lacks."""
    rows = pl.Series(replaced).replace(-1, None)
    return frame.hstack([gathered(run.frame[name], rows) for name in lacking if name not in frame.columns])


def _source_name(run: Run, name: str, superseded: np.ndarray) -> str:
    """The source of a file's new rows.

    "Duplicate-free" is said of each file, and not of all files of one name. So a namesake is a source of its own,
    unless it supersedes every row that came under that name.
    """
    if "all" not in run.options.duplicate_free or run.options.source != run.findings.file_column:
        return name
    sources = set(np.delete(run.frame[str(run.options.source)].to_numpy(), superseded).tolist())
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return next(each for each in names if each not in sources)


def _with_file_name(run: Run, frame: pl.DataFrame, name: str) -> pl.DataFrame:
    if (column := run.findings.file_column) is None:
        return frame
    stated = key_text(frame[column]) if column in frame.columns else pl.Series(dtype=pl.String).clear(frame.height)
    return pl.DataFrame([*(each for each in frame if each.name != column), stated.fill_null(name).alias(column)])


def _refuse_repeated_files(run: Run, frame: Frame, arrivals: list[Arrival], files: np.ndarray) -> None:
    """With no ids, a row that is there already may be a true duplicate. A whole file, in any order, is not."""
    old, skipped, sizes = run.frame.height, run.findings.file_column, np.bincount(run.files)
    for number, arrival in enumerate(arrivals):
        theirs = old + np.flatnonzero(files == number)
        earlier = [np.flatnonzero(run.files == each) for each in np.flatnonzero(sizes == len(theirs))]
        if old == len(theirs):
            earlier.append(np.arange(old))
        for ours in earlier:
            stored, new = (np.sort(_fingerprints(frame, rows, skipped)) for rows in (ours, theirs))
            if np.array_equal(stored, new):
                raise InputError(f"{arrival.name} has been taken in already. Give the file with the new rows.")


def _match_rows_without_ids(run: Run, frame: Frame, replaced: np.ndarray, warnings: list[str]) -> None:
    """Such a row is known by its cells alone: its second copy in the file is its second copy in the run."""
    old, blank = run.frame.height, key_text(frame[str(run.options.id)]).is_null().arg_true().to_numpy().astype(np.int64)
    rows = pl.DataFrame({"row": blank, "cells": _fingerprints(frame, blank, run.findings.file_column)})
    ours, theirs = (
        rows.filter(side).with_columns(copy=pl.int_range(pl.len()).over("cells"))
        for side in (blank < old, blank >= old)
    )
    met = theirs.join(ours, on=["cells", "copy"], suffix="_stored")
    replaced[met["row"].to_numpy() - old] = met["row_stored"].to_numpy()
    if added := len(theirs) - len(met):
        warnings.append(f"{counted(added, 'new row')} with no {run.options.id} cannot be replaced or removed later.")


def _refuse_clashes(run: Run, frame: Frame, replaced: np.ndarray, removed: np.ndarray, names: np.ndarray) -> None:
    """`names` is each new row's file."""
    keys = keys_of(frame.slice(run.frame.height), str(run.options.id), run.options.source)
    twice = pl.DataFrame({"id": keys.ids, "source": keys.sources}).is_duplicated() & keys.ids.is_not_null()
    if (line := first_where(twice.to_numpy())) is not None:
        raise InputError(
            f"{names[line]} gives {run.options.id} {keys.named(line)} twice, so it is unclear which row stands. "
            "Keep one."
        )
    if (line := first_where(np.isin(replaced, removed))) is not None:
        raise InputError(
            f"{run.options.id} {keys.named(line)} is both in {names[line]} and listed in --remove. "
            "Take it out of one of them."
        )


def _numbered_on(arrival: Arrival, place: int, earlier: int) -> Arrival:
    """Frames are named by their place, so that a later one is not taken for the first one's source."""
    is_frame = arrival.name == f"table{place + 1}"
    return (
        arrival._replace(described=arrival.described | {"name": f"table{earlier + place + 1}"}) if is_frame else arrival
    )


class _Stack(NamedTuple):
    """The stored rows, and then every row that has arrived, in one frame."""

    frame: Frame
    files: np.ndarray  # by arrived row: its place among the arrivals
    replaced: np.ndarray  # by arrived row: the stored row that it is, or -1


def _stack(
    run: Run, arrivals: list[Arrival], identities: Identities, removed: np.ndarray, warnings: list[str]
) -> _Stack:
    frames, found = [], [np.zeros(0, np.int64)]
    for arrival in arrivals:
        rows = identities.replaced_by(arrival) if run.options.id else np.full(arrival.frame.height, -1)
        if (rows < 0).any() or arrival.frame.width == 1:  # ids alone are more likely meant for --remove
            check_comparable(run, arrival)
            warnings += arrival.warning_of_lacking()
        source = _source_name(run, arrival.name, np.append(removed, rows[rows >= 0]))
        cells = _with_kept_cells(run, _as_stored(run, arrival.frame, rows), arrival.lacking, rows)
        frames.append(_with_file_name(run, cells, source))
        found.append(rows)
    frame, replaced = stacked_in_stored_types(run, arrivals, frames, warnings), np.concatenate(found)
    files = np.repeat(np.arange(len(arrivals)), [each.frame.height for each in arrivals]).astype(np.int32)
    if run.options.id is None:
        _refuse_repeated_files(run, frame, arrivals, files)
    elif arrivals:
        _refuse_clashes(run, frame, replaced, removed, np.array([each.name for each in arrivals], object)[files])
        _match_rows_without_ids(run, frame, replaced, warnings)
    return _Stack(frame, files, replaced)


def _removed(run: Run, listed: Sheet, identities: Identities, force: bool) -> np.ndarray:
    rows = identities.removed_by(listed)
    lines, described = np.flatnonzero(rows >= 0), as_it_is(run, listed)
    if not force:
        strange = lines[identities.are_strangers(described, lines, rows[lines])]
        losses.refuse_to_remove_strangers(run, described, strange, rows[strange])
    return np.unique(rows[lines])


def _taken_by_strangers(
    run: Run, arrivals: list[Arrival], identities: Identities, stack: _Stack, differing: np.ndarray, force: bool
) -> np.ndarray:
    """The stored rows whose replacement is someone else. Without `force` there are none, nor any other loss."""
    taken = [np.zeros(0, np.int64)]
    for number, arrival in enumerate(arrivals):
        replaced = stack.replaced[stack.files == number]
        lines = differing[stack.files[differing] == number] - np.searchsorted(stack.files, number)
        lines = lines[identities.are_strangers(arrival, lines, replaced[lines])]
        if not force:
            losses.refuse_strangers(run, arrival, lines, replaced[lines])
            losses.refuse_to_empty_columns(run, arrival, replaced)
            losses.refuse_to_overwrite_on_a_guess(run, arrival, replaced)
        taken.append(replaced[lines])
    return np.concatenate(taken)


def _inputs_of_arrived_rows(run: Run, arrivals: list[Arrival], stack: _Stack) -> np.ndarray:
    """An input says how its dates, numbers and codes are read. So a row that keeps cells stays with its old one,
    unless the new file has spellings of its own."""
    own_spellings = {"date_order", "decimal", "read_as"}
    patches = np.array([bool(each.lacking) and not own_spellings & each.described.keys() for each in arrivals], bool)
    stays = patches[stack.files] & (stack.replaced >= 0)
    return np.where(stays, run.files[stack.replaced], len(run.findings.inputs) + stack.files)


def edit_table(run: Run, arrivals: list[Arrival], to_remove: Sheet | None, force: bool) -> Edit:
    """Without `force`, what would destroy more than the files plainly mean to is refused."""
    old, file_column, identities = run.frame.height, run.findings.file_column, Identities(run)
    warnings = [warning for each in arrivals for warning in each.warnings]
    warnings += to_remove.warnings if to_remove else []
    arrivals = [_numbered_on(each, place, len(run.findings.inputs)) for place, each in enumerate(arrivals)]
    arrivals = [each for each in arrivals if each.frame.height]
    removed = _removed(run, to_remove, identities, force) if to_remove else np.zeros(0, np.int64)
    stack = frame, files, replaced = _stack(run, arrivals, identities, removed, warnings)

    known, fresh = np.flatnonzero(replaced >= 0), np.flatnonzero(replaced < 0)
    before, after = (_fingerprints(frame, rows, file_column) for rows in (replaced[known], old + known))
    differing, order = known[before != after], np.arange(old)
    order[replaced[differing]] = old + differing
    order = np.delete(np.append(order, old + fresh), removed)  # by row of the new table: its row in `frame`
    if len(order) == 0:
        raise InputError("That would remove every row. Delete the run's folder instead.")
    was, now = np.delete(np.append(np.arange(old), np.full(len(fresh), -1)), removed), np.full(old, -1)
    now[was[was >= 0]] = np.flatnonzero(was >= 0)
    now[_taken_by_strangers(run, arrivals, identities, stack, differing, force)] = -1

    inputs = run.findings.inputs + [each.described for each in arrivals]
    files = np.append(run.files, _inputs_of_arrived_rows(run, arrivals, stack)).astype(np.int32)[order]
    counts = np.bincount(files, minlength=len(inputs)).tolist()
    inputs = [described | {"rows": count} for described, count in zip(inputs, counts, strict=True)]
    is_in_order = np.array_equal(order, np.arange(frame.height))
    cells = frame if is_in_order else from_columns((gathered(column, order) for column in frame), frame)
    table = Table(cells, files, file_column, inputs, warnings + identities.warnings, {})
    return Edit(table, was, order >= old, removed, now, [lineup for each in arrivals for lineup in each.lineups])


def without_examples(run: Run) -> Run:
    """Notes and warnings quote cells, which may be those of a row that has gone."""
    columns = {
        name: found._replace(notes=[note.split(", such as ")[0] for note in found.notes])
        for name, found in run.findings.columns.items()
    }
    return replace(run, findings=replace(run.findings, columns=columns, warnings=[]))
