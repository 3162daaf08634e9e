"""What an update would destroy. It is refused unless the user plainly means it."""

import numpy as np
import polars as pl

from microlink._columns.fold import fold, squeeze
from microlink._guessing.lineup import describe
from microlink._report.words import counted
from microlink._run.run import Run
from microlink._system.errors import InputError
from microlink._tables.filed import only, take_rows
from microlink._tables.keys import keys_of
from microlink._tables.typed import as_text
from microlink._updating.arrivals import Arrival

_FEW = 10  # rows or cells; so few are chosen by hand, however small the table
_CELLS_SHOWN = 3


def is_most(lost: int, had: int) -> bool:
    return lost > max(had / 2, _FEW)


def _shown(run: Run, row: pl.DataFrame) -> str:
    naming = [name for recipe in run.schema.fields if recipe.names for name in recipe.columns]
    compared = [column.name for column in run.schema.columns if not column.left_out]
    cells = [as_text(row[name]).item() for name in dict.fromkeys(naming + compared) if name in row.columns]
    return repr(" ".join(list(filter(None, cells))[:_CELLS_SHOWN])[:60])


def _example(run: Run, arrival: Arrival, line: int, row: int) -> str:
    stored = take_rows(run.frame, [row])
    key = keys_of(stored, str(run.options.id), run.options.source).named(0)
    theirs = _shown(run, arrival.compared.slice(line, 1))
    return f"{run.options.id} {key} is {_shown(run, stored)} in the run, and {theirs} in the file"


def refuse_strangers(run: Run, arrival: Arrival, lines: np.ndarray, rows: np.ndarray) -> None:
    """`lines` of the file would replace these stored `rows`, which describe someone else."""
    if len(lines):
        raise InputError(
            f"{arrival.name} has {counted(len(lines), 'row')} whose id is someone else's: "
            f"{_example(run, arrival, int(lines[0]), int(rows[0]))}. If they are new, give them ids of their own, or "
            "resolve both files together, each as a source. If they are to replace the stored rows, add --force. "
            "Nothing was changed."
        )


def refuse_to_remove_strangers(run: Run, listed: Arrival, lines: np.ndarray, rows: np.ndarray) -> None:
    if len(lines):
        raise InputError(
            f"{listed.name} describes other people or things than the run has under {counted(len(lines), 'id')}: "
            f"{_example(run, listed, int(lines[0]), int(rows[0]))}. Check the file, or add --force to remove the "
            "stored rows all the same. Nothing was changed."
        )


def refuse_to_empty_columns(run: Run, arrival: Arrival, replaced: np.ndarray) -> None:
    """An export that was not allowed to see a column still has its heading."""
    for column in arrival.frame:
        if column.name in run.frame.columns and column.null_count() == len(column):
            is_filled = run.frame[column.name].is_not_null().to_numpy()
            if is_most(lost := int(is_filled[replaced[replaced >= 0]].sum()), int(is_filled.sum())):
                raise InputError(
                    f"{arrival.name} has nothing in its column {column.name!r}, and would empty {lost:,} stored cells. "
                    "Take the column out of the file to keep them, or add --force. Nothing was changed."
                )


def refuse_to_overwrite_on_a_guess(run: Run, arrival: Arrival, replaced: np.ndarray) -> None:
    """A column that was only renamed mostly repeats the stored cells. A work phone is not the home phone."""
    lines = np.flatnonzero(replaced >= 0)
    for ours, theirs in arrival.guessed:
        names = [name for name in ours if name in arrival.compared.columns]
        stored, new = take_rows(only(run.frame, names), replaced[lines]), take_rows(arrival.compared, lines)
        pairs = [(squeeze(fold(as_text(stored[name]))), squeeze(fold(as_text(new[name])))) for name in names]
        if any(2 * (before != after).sum() > before.count() for before, after in pairs):
            raise InputError(
                f"{arrival.name}: {' + '.join(theirs)} looks like the run's {' + '.join(ours)}, and would replace "
                f"other cells there. If it is that, say so with --same {describe([ours, theirs])}. If it is not, give "
                f"the file the run's {' and '.join(ours)} too. Nothing was changed."
            )
