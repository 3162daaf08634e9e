"""A table's columns, cleaned by one recipe after another."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microlink._columns.aliases import with_aliases
from microlink._columns.cleaning import Conventions, conventions_for
from microlink._columns.column import Field, read_field, read_plain_field
from microlink._columns.recipe import Recipe
from microlink._options.options import Options
from microlink._tables.filed import Frame, in_memory, only
from microlink._tables.read import evidence_frame
from microlink._tasks.threads import IN_TURN, Threads


class _ToRead(NamedTuple):
    cells: pl.DataFrame  # only the recipe's columns
    recipe: Recipe


def _read(wanted: _ToRead, files: np.ndarray, conventions: Conventions, is_plain: bool) -> Field:
    if is_plain and wanted.recipe.name in wanted.cells.columns:
        return read_plain_field(wanted.cells.to_series())
    return read_field(wanted.cells, wanted.recipe, files, conventions)


def _key(recipe: Recipe) -> str:
    """All that cleaning depends on."""
    return repr((recipe.name, recipe.role, recipe.kind, recipe.inputs))


class Reader:
    """It cleans each field once, however often a guess comes back to it. A column that the table lacks is empty."""

    def __init__(
        self,
        frame: Frame,
        files: np.ndarray,
        inputs: list[dict[str, Any]],
        options: Options,
        executor: Threads = IN_TURN,
    ) -> None:
        self.frame = with_aliases(evidence_frame(frame, files, inputs), options.aliases, (options.id, options.source))
        self.files, self.executor = files, executor
        self.conventions, self._is_plain = conventions_for(options, inputs), options.paper
        self._cleaned: dict[str, Field] = {}

    def _to_read(self, recipe: Recipe) -> _ToRead:
        present = [name for name in recipe.columns if name in self.frame.columns]
        return _ToRead(in_memory(only(self.frame, present or self.frame.columns[:1])), recipe)

    def remember(self, field: Field) -> None:
        self._cleaned[_key(field.recipe)] = field

    def read_all(self, recipes: list[Recipe]) -> list[Field]:
        new = {_key(recipe): recipe for recipe in recipes if _key(recipe) not in self._cleaned}
        wanted = map(self._to_read, new.values())
        shared = self.files, self.conventions, self._is_plain
        self._cleaned.update(zip(new, self.executor.each(_read, wanted, *shared, rows=self.frame.height), strict=True))
        cleaned = [self._cleaned[_key(recipe)] for recipe in recipes]
        return [
            replace(field, recipe=replace(recipe, style=field.recipe.style))
            for field, recipe in zip(cleaned, recipes, strict=True)
        ]
