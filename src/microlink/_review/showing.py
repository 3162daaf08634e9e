"""What a reviewer is shown of some rows: their cells, where those differ, and what else is in their entities."""

import numpy as np

from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.cells import marked_cells, plain_cells, shown_cells
from microlink._report.marks import Pieces, clipped
from microlink._report.words import counted

_SHOWN_CHARACTERS = 600  # of a cell, so that two rows fit a screen
_LINE_CHARACTERS = 200  # of a fellow's row, which gets one line
_FELLOWS_SHOWN = 3  # enough to show what an entity is like
_LARGE = 4  # rows. A wrong yes between two such entities makes at least 16 false links


class Showing:
    """Rows are the table's."""

    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        self._posterior, self._entities, self._run = posterior, entities, posterior.run

    def cells(self, row: int, others: list[int]) -> tuple[list[str], list[list[Pieces]]]:
        """The columns that any of them fills, and the cells of `row` and then of each other, marked against `row`'s.

        Its own are marked only against a single other.
        """
        rows = np.array([row, *others])
        cells = plain_cells(self._run, rows)
        columns, marked = marked_cells(self._run, rows, cells, _SHOWN_CHARACTERS)
        if len(others) == 1:
            marked[0] = marked_cells(self._run, rows, cells, _SHOWN_CHARACTERS, against=1)[1][0]
        return columns, marked

    def _entity_of(self, rows: np.ndarray) -> np.ndarray:
        return self._entities.of_row[rows]

    def fellows(self, left: np.ndarray, right: np.ndarray) -> list[list[str]]:
        """For each `left` row: how many more its entity has, but for its `right` row, and a few of those."""
        counts, shown = [], []
        for entity, pair in zip(self._entity_of(left), np.column_stack([left, right]), strict=True):
            rows = np.setdiff1d(self._run.rows[self._entities.members.of(entity)], pair)
            counts.append(len(rows))
            shown.append(rows[:_FELLOWS_SHOWN])
        columns = shown_cells(self._run, np.concatenate([np.zeros(0, np.int64), *shown])).values()
        lines = (clipped(" · ".join(filter(None, cells)), _LINE_CHARACTERS) for cells in zip(*columns, strict=True))
        return [
            [f"Its entity has {counted(count, 'other row')}:", *(next(lines) for _ in rows)] if count else []
            for count, rows in zip(counts, shown, strict=True)
        ]

    def large_joins(self, left: np.ndarray, right: np.ndarray) -> list[str]:
        """In words, those of these pairs that are in two large entities."""
        ours, theirs, sizes = self._entity_of(left), self._entity_of(right), np.diff(self._entities.members.starts)
        return [
            f"rows {a} and {b}, in entities of {sizes[first]:,} and {sizes[second]:,} rows"
            for a, b, first, second in zip(left, right, ours, theirs, strict=True)
            if first != second and min(sizes[first], sizes[second]) >= _LARGE
        ]
