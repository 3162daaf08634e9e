"""The cells that people are shown of some rows, and where those differ."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from microlink._options.options import Options
from microlink._report.marks import Pieces, marked_pieces
from microlink._run.run import Run
from microlink._tables.filed import only, take_rows
from microlink._tables.read import spare_name
from microlink._tables.typed import as_text, whole_if_possible

Cells = dict[str, list[str]]  # by column


def shown_headings(columns: list[str], options: Options) -> dict[str, str]:
    """Each column that is shown, and its heading after left_ and right_. A hidden one may give the answer away."""
    hidden, headings = {options.truth, *options.ignore} - {options.id, options.source}, dict[str, str]()
    for name in sorted((name for name in columns if name not in hidden), key=lambda name: name != options.id):
        headings[name] = "id" if name == options.id else spare_name(["row", "id", *headings.values()], name)
    return headings


def shown_cells(run: Run, rows: np.ndarray, columns: Iterable[str] | None = None) -> dict[str, pl.Series]:
    """By column, as text. By default, of all the columns that may be shown."""
    columns = list(shown_headings(run.frame.columns, run.options) if columns is None else columns)
    cells = take_rows(only(run.frame, columns), rows)
    return {name: as_text(whole_if_possible(cells[name])) for name in columns}


def plain_cells(run: Run, rows: np.ndarray, columns: Iterable[str] | None = None) -> Cells:
    return {name: cells.fill_null("").to_list() for name, cells in shown_cells(run, rows, columns).items()}


def marked_cells(
    run: Run, rows: np.ndarray, cells: Cells, length: int, *, against: int = 0
) -> tuple[list[str], list[list[Pieces]]]:
    """The columns that any of the rows fills, and each row's cells, marked against the row in place `against`.

    A difference that does not outlast cleaning is not marked, and nor is one in a key or a source.
    """
    schema, codes = run.schema, run.bound.codes[run.record_of[rows]]
    is_alike = dict.fromkeys([run.options.id, run.options.source], np.ones(len(rows), bool))
    for column, fed in zip(schema.columns, schema.fields_by_column().values(), strict=True):
        own = codes[:, [] if column.left_out else schema.own_among(fed)]
        is_alike[column.name] = (own >= 0).any(axis=1) & (own == own[against]).all(axis=1)

    def marked(name: str, place: int) -> Pieces:
        usual = "" if name in is_alike and is_alike[name][place] else cells[name][against]
        return marked_pieces(cells[name][place], usual, length)

    filled = [name for name, texts in cells.items() if any(texts)]
    return filled, [[marked(name, place) for name in filled] for place in range(len(rows))]
