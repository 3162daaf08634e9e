"""What a reviewer is shown of some rows: their cells, where those differ, and what else is in their entities."""

import numpy as np

from microlink._posterior.frames import Entities
from microlink._posterior.posterior import Posterior
from microlink._report.marks import Pieces, clipped, marked_pieces
from microlink._report.words import counted
from microlink._review.sheet import shown_cells

_SHOWN_CHARACTERS = 600  # of a cell, so that two rows fit a screen
_LINE_CHARACTERS = 200  # of a fellow's row, which gets one line
_FELLOWS_SHOWN = 3  # enough to show what an entity is like
_LARGE = 4  # rows. A wrong yes between two such entities makes at least 16 false links


class Showing:
    """Rows are the table's."""

    def __init__(self, posterior: Posterior, entities: Entities) -> None:
        self._posterior, self._entities, self._run = posterior, entities, posterior.run

    def _alike_when_cleaned(self, first: int, second: int) -> set[str]:
        ours, theirs = self._posterior.bound.codes[self._posterior.record_of[[first, second]]]
        schema, alike = self._run.schema, set()
        for column, fed in zip(schema.columns, schema.fields_by_column().values(), strict=True):
            own = [] if column.left_out else schema.own_among(fed)
            if (ours[own] >= 0).any() and (ours[own] == theirs[own]).all():
                alike.add(column.name)
        return alike

    def cells(self, row: int, others: list[int]) -> tuple[list[str], list[list[Pieces]]]:
        """The columns that any of them fills, and the cells of `row` and then of each other, marked against `row`'s.

        Its own are marked only against a single other.
        """
        filled = {
            name: cells.fill_null("").to_list()
            for name, cells in shown_cells(self._run, np.array([row, *others])).items()
            if cells.fill_null("").str.len_bytes().sum()
        }

        def marked(place: int, against: int, alike: set[str]) -> list[Pieces]:
            return [
                marked_pieces(cells[place], "" if name in alike else cells[against], _SHOWN_CHARACTERS)
                for name, cells in filled.items()
            ]

        alike = [self._alike_when_cleaned(row, other) for other in others]
        own = marked(0, 1 if len(others) == 1 else 0, alike[0])
        return list(filled), [own, *(marked(place + 1, 0, names) for place, names in enumerate(alike))]

    def _entity_of(self, rows: np.ndarray) -> np.ndarray:
        return self._entities.number[self._posterior.record_of[rows]]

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
