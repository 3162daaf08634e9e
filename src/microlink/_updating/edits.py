"""A run's table with rows added, replaced and removed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._errors import InputError
from microlink._run import Answers, Ledger, Run
from microlink._tables.grid import Sheet
from microlink._tables.keys import key_text, rows_with_ids
from microlink._tables.read import Table, has_column, stack
from microlink._tables.typed import as_text, take_rows, whole_if_possible

_CHANGES_NOTHING = "{} has been taken in already, and would change nothing. Give the file with the new rows."


class Edit(NamedTuple):
    table: Table  # the whole new table
    was: np.ndarray  # by row: its row before, or -1 if it is new
    changed: np.ndarray  # by row: whether its cells are new
    removed: int

    def answers(self, run: Run) -> Answers:
        """Those whose rows are both still there."""
        now = np.full(run.frame.height, -1)
        now[self.was[self.was >= 0]] = np.flatnonzero(self.was >= 0)
        left, right = now[run.answers.left], now[run.answers.right]
        kept = (left | right) >= 0
        return Answers(left[kept], right[kept], run.answers.match[kept])

    def ledger(self, before: Ledger) -> Ledger:
        lost = np.delete(before.ids, self.was[self.was >= 0])
        return Ledger(np.append(before.ids, -1)[self.was], frozenset(lost.tolist()), before.next_id)


def check_columns(run: Run, new: Table) -> None:
    used = [column.name for column in run.findings.columns if not column.left_out]
    for described in new.inputs:
        own = [name for name in new.frame.columns if name not in new.absent[described["name"]]]
        if used and not any(has_column(own, name) for name in used):
            raise InputError(
                f"{described['name']} has none of the columns that the run compares ({', '.join(used[:8])}). "
                "Give its columns those names."
            )


def named_as_in(run: Run, new: Table) -> pl.DataFrame:
    columns = [column for column in new.frame if column.name != new.file_column]
    names = [has_column(run.frame.columns, column.name) or column.name for column in columns]
    return pl.DataFrame(
        [
            column.alias(name if names.count(name) == 1 else column.name)
            for column, name in zip(columns, names, strict=True)
        ]
    )


def _same_cells(frame: pl.DataFrame, first: np.ndarray, second: np.ndarray, skipped: str | None) -> np.ndarray:
    same = np.ones(len(first), bool)
    for column in (column.alias("") for column in frame if column.name != skipped):
        ours, theirs = (as_text(whole_if_possible(column.gather(rows))) for rows in (first, second))
        same &= ours.eq_missing(theirs).to_numpy()
    return same


def _rows_replaced(run: Run, frame: pl.DataFrame, name: str) -> np.ndarray:
    """For each new row of the stacked frame, the old row with its id, or -1."""
    old, options = run.frame.height, run.options
    if options.id is None:
        return np.full(frame.height - old, -1)
    keys = pl.DataFrame({"id": key_text(frame[options.id])}).with_row_index()
    # Where sources number their rows apart, an id only counts within its source.
    if options.source is not None and keys["id"].head(old).drop_nulls().is_duplicated().any():
        keys = keys.with_columns(source=key_text(frame[options.source]).fill_null(""))
    on, before, after = keys.columns[1:], keys.head(old).drop_nulls(), keys.slice(old)
    if len(twice := after.filter(after.select(on).is_duplicated()).drop_nulls()):
        raise InputError(
            f"{name} has {options.id} {twice['id'][0]!r} twice, so it is unclear which row stands. Keep one."
        )
    met = after.join(
        before.group_by(on).agg(row=pl.col("index").min(), rows=pl.len()), on=on, how="left", maintain_order="left"
    )
    if len(unclear := met.filter(pl.col("rows") > 1)):
        raise InputError(
            f"The run has {unclear['rows'][0]} rows with {options.id} {unclear['id'][0]!r}, "
            f"so {name} cannot replace one. Give the row a new id."
        )
    return met["row"].cast(pl.Int64).fill_null(-1).to_numpy()


def rows_to_remove(run: Run, listed: pl.DataFrame, name: str) -> np.ndarray:
    """`listed` has a column named as the run's id, or only one column."""
    if run.options.id is None:
        raise InputError("--remove lists ids, and the run had no --id. Resolve the table again with one.")
    column = has_column(listed.columns, run.options.id) or (listed.columns[0] if listed.width == 1 else None)
    if column is None:
        raise InputError(f"{name} needs a column {run.options.id!r} of the ids to remove, or one id a line.")
    return np.unique(rows_with_ids(run.frame[run.options.id], listed[column].alias("").drop_nulls(), name))


def _numbered_on(new: Table, earlier: int) -> Table:
    """Frames are named by their place, so that a later one is not taken for the first one's source."""
    inputs = [
        described | {"name": f"table{earlier + place + 1}"} if described["name"] == f"table{place + 1}" else described
        for place, described in enumerate(new.inputs)
    ]
    return replace(new, inputs=inputs)


def edit_table(run: Run, new: Table | None, removed: np.ndarray) -> Edit:
    old, findings = run.frame.height, run.findings
    frame, files, inputs, warnings = run.frame, run.files, list(findings.inputs), []
    order, was = np.arange(old), np.arange(old)
    if new is not None:
        check_columns(run, new)
        new = _numbered_on(new, len(inputs))
        added, names = named_as_in(run, new), [described["name"] for described in new.inputs]
        if findings.file_column is not None and findings.file_column not in added.columns:
            added = added.hstack([pl.Series(findings.file_column, names).gather(new.files)])
        if run.options.id is not None and run.options.id not in added.columns:
            raise InputError(f"{names[0]} has no column {run.options.id!r}, which is the run's --id. Add it.")
        frame, (_, absent) = stack([Sheet("", run.frame), Sheet("", added)])
        files, inputs = np.append(run.files, len(inputs) + new.files).astype(np.int32), inputs + new.inputs
        warnings = new.warnings + [
            f"The new rows have no column {', '.join(absent[:8])}; those cells count as missing."
        ] * bool(absent)
        for number, name in enumerate(names if run.options.id is None else []):
            theirs = old + np.flatnonzero(new.files == number)
            for earlier in np.flatnonzero(np.bincount(run.files) == len(theirs)):
                if _same_cells(frame, np.flatnonzero(run.files == earlier), theirs, findings.file_column).all():
                    raise InputError(_CHANGES_NOTHING.format(name))
        replaced = _rows_replaced(run, frame, names[0])
        known, fresh = np.flatnonzero(replaced >= 0), np.flatnonzero(replaced < 0)
        differing = known[~_same_cells(frame, replaced[known], old + known, findings.file_column)]
        if len(both := np.intersect1d(replaced[known], removed)):
            raise InputError(f"Row {both[0]} is both in {names[0]} and listed in --remove. Take it out of one of them.")
        if len(differing) + len(fresh) + len(removed) == 0:
            raise InputError(_CHANGES_NOTHING.format(names[0]))
        order[replaced[differing]] = old + differing
        order, was = np.append(order, old + fresh), np.append(was, np.full(len(fresh), -1))
    order, was = np.delete(order, removed), np.delete(was, removed)
    if len(order) == 0:
        raise InputError("That would remove every row. Delete the run's folder instead.")
    whole = take_rows(frame, order)
    if findings.file_column is not None:  # a replaced row stays in its source
        sources = frame[findings.file_column].gather(np.where(was >= 0, was, order))
        whole = pl.DataFrame([sources if column.name == sources.name else column for column in whole])
    counts = np.bincount(files[order], minlength=len(inputs)).tolist()
    inputs = [described | {"rows": count} for described, count in zip(inputs, counts, strict=True)]
    return Edit(Table(whole, files[order], findings.file_column, inputs, warnings, {}), was, order >= old, len(removed))


def without_examples(run: Run) -> Run:
    """Notes and warnings quote cells, which may be those of a row that has gone."""
    columns = [
        replace(column, notes=[note.split(", such as ")[0] for note in column.notes]) for column in run.findings.columns
    ]
    return replace(run, findings=replace(run.findings, columns=columns, warnings=[]))
