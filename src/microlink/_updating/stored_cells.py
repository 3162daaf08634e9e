"""What the run's own cells were cleaned to. To clean one cell takes far longer than to find it among a million."""

from typing import Any

import numpy as np
import polars as pl

from microlink._columns.aliases import with_aliases
from microlink._columns.cleaning import Conventions, conventions_for
from microlink._columns.column import Field, read_field
from microlink._columns.reader import Reader
from microlink._columns.recipe import Recipe, raw_cells
from microlink._run.run import Run
from microlink._tables.filed import Frame, in_memory, only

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
        frame = in_memory(only(run.frame, recipe.columns)).filter(pl.Series(run.files == 0))
        frame = in_memory(with_aliases(frame, run.options.aliases, ()))
        field = read_field(frame, recipe, np.zeros(frame.height, np.int32), self._conventions)
        cells = pl.DataFrame({"cell": raw_cells(frame, recipe), "code": field.codes}).unique("cell")
        return dict(zip(cells["cell"].to_list(), cells["code"].to_list(), strict=True)) | {None: -1}, field.words

    def reader(self, frame: Frame, files: np.ndarray, inputs: list[dict[str, Any]]) -> Reader:
        """One that knows already each field of a single row whose cell the run has."""
        reader = Reader(frame, files, inputs, self._run.options)
        is_usual = _spelt_as_usual(reader.conventions) and _spelt_as_usual(self._conventions)
        if frame.height == 1 and is_usual and not self._run.options.paper:
            for recipe in self._run.schema.fields:
                if not recipe.is_label and (field := self._found(reader.frame, recipe)) is not None:
                    reader.remember(field)
        return reader

    def _found(self, frame: Frame, recipe: Recipe) -> Field | None:
        if recipe.name not in self._asked:
            self._asked.add(recipe.name)
            return None
        if recipe.name not in self._known:
            self._known[recipe.name] = self._index(recipe)
        codes, words = self._known[recipe.name]
        if (code := codes.get(raw_cells(frame, recipe).item())) is None:
            return None
        return Field(recipe, np.array([min(code, 0)], np.int32), words.slice(max(code, 0), int(code >= 0)))
