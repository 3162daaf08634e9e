"""`diff`."""

from typing import Any

import numpy as np
import polars as pl

from microlink._api.export_targets import check_target
from microlink._api.result import Result
from microlink._api.taking_in import up_to_date
from microlink._posterior.regrouping import regrouping
from microlink._run.inputs import PathLike
from microlink._run.run import Run
from microlink._system.errors import InputError
from microlink._tables.filed import take_rows
from microlink._tables.keys import key_text
from microlink._tables.read import has_column, spare_name
from microlink._tables.sheet import Sheet
from microlink._tables.stacking import stack


def _numbered(run: Run, names: list[str]) -> pl.DataFrame:
    """Each row's cells in these columns as one key. Rows that have the same are told apart by their order."""
    cells = pl.DataFrame({str(place): key_text(run.frame[name]) for place, name in enumerate(names)})
    keys = cells.hash_rows().to_frame("key")
    return keys.with_columns(turn=pl.int_range(pl.len()).over("key"), row=pl.int_range(pl.len()))


def _same_rows(before: Run, after: Run) -> tuple[np.ndarray, np.ndarray]:
    """By their ids if both runs have one, and else by their cells. A file's name is no part of either."""
    if before.options.id is not None and after.options.id is not None:
        names = [(before.options.id, after.options.id)]
        is_shared = any(key_text(run.frame[str(run.options.id)]).is_duplicated().any() for run in (before, after))
        if is_shared and before.options.source and after.options.source:
            names.append((before.options.source, after.options.source))
    else:
        names = [
            (name, other)
            for name in before.frame.columns
            if name != before.findings.file_column and (other := has_column(after.frame.columns, name))
        ]
    if names:
        ours, theirs = (_numbered(run, [both[side] for both in names]) for side, run in enumerate((before, after)))
        if (met := ours.join(theirs, on=["key", "turn"])).height:
            return met["row"].to_numpy(), met["row_right"].to_numpy()
    raise InputError("The two runs have no row in common. Give two runs of one table, or of tables with the same ids.")


def diff(
    before: PathLike | Result,
    after: PathLike | Result,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    fields: Any = None,
) -> pl.DataFrame:
    """The rows that two runs group differently, and those that only one has. Neither run is changed.

    `change` is "merged", "split", "moved", "added" or "removed". The rows of one merge or split share their `event`.
    Each row's number and entity in both runs follow, and then its cells. Rows are known by their `id`, or by their
    cells if either run has none.

    Args:
        before: A run's folder, or a result.
        after: Another.
        out: A .csv, .parquet or .xlsx file to write the table to.
        overwrite: Whether to replace a file that is there.
        fields: The runs' own `Comparison`s, if they have any. No saved run holds code.

    >>> microlink.diff("run", result.with_cost_ratio(99))["change"].unique().to_list()
    ['split']
    """
    folders = [None if isinstance(run, Result) else run for run in (before, after)]
    paths = [check_target(folder, out, overwrite, []) for folder in folders if out is not None]
    old, new = (run._outcome if isinstance(run, Result) else up_to_date(run, fields) for run in (before, after))
    changes = regrouping(old.ledger().ids, new.ledger().ids, *_same_rows(old.run, new.run))

    # Removed rows come last, and only the earlier run has their cells.
    kept, gone = changes["row_after"].drop_nulls(), changes.filter(change="removed")["row_before"]
    sheets = [Sheet("", take_rows(new.run.frame, kept))]
    if len(gone):
        sheets.append(Sheet("", take_rows(old.run.frame, gone)))
    cells = list(stack(sheets)[0])
    names = [column.name for column in cells]
    table = pl.DataFrame([*(column.alias(spare_name(names, column.name)) for column in changes), *cells])
    if paths:
        new.hand_out(table, paths[0], audience=old.run.audience)
    return table
