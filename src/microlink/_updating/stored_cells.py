"""What the run's own cells were cleaned to. To clean one cell takes far longer than to find it among a million."""

import numpy as np
import polars as pl

from microlink._columns.cleaning import Conventions, conventions_for
from microlink._columns.column import Field, read_field
from microlink._columns.recipe import Recipe, raw_cells
from microlink._run.run import Run
from microlink._tables.filed import Frame, held, only

_SPELLINGS = ("date_order", "decimal")


def _spelt_as_usual(conventions: Conventions) -> bool:
    return not any(name in described for described in conventions.inputs for name in _SPELLINGS)


class StoredCells:
    """A field's cells are indexed when it is asked for a second time, since one look-up would not repay that."""

    def __init__(self, run: Run) -> None:
        self._run, self._conventions = run, conventions_for(run.options, run.findings.inputs)
        self._asked: set[str] = set()
        self._known: dict[str, tuple[dict[str | None, int], pl.Series]] = {}

    def _index(self, recipe: Recipe) -> tuple[dict[str | None, int], pl.Series]:
        """Of the first input alone, since each file may show its own order of day and month."""
        run = self._run
        frame = held(only(run.frame, recipe.columns)).filter(pl.Series(run.files == 0))
        field = read_field(frame, recipe, np.zeros(frame.height, np.int32), self._conventions)
        cells = pl.DataFrame({"cell": raw_cells(frame, recipe), "code": field.codes}).unique("cell")
        return dict(zip(cells["cell"].to_list(), cells["code"].to_list(), strict=True)) | {None: -1}, field.words

    def read(self, frame: Frame, recipe: Recipe, conventions: Conventions) -> Field | None:
        """The field of a single row, if the run has a cell that is spelt just as its is."""
        if frame.height != 1 or not (_spelt_as_usual(conventions) and _spelt_as_usual(self._conventions)):
            return None
        if recipe.name not in self._asked:
            self._asked.add(recipe.name)
            return None
        if recipe.name not in self._known:
            self._known[recipe.name] = self._index(recipe)
        codes, words = self._known[recipe.name]
        if (code := codes.get(raw_cells(frame, recipe).item())) is None:
            return None
        return Field(recipe, np.array([min(code, 0)], np.int32), words.slice(max(code, 0), int(code >= 0)))
