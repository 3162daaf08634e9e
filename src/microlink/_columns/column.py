"""A field as evidence: a clean value for each row."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from microlink._columns.cleaning import Conventions
from microlink._columns.dates import date_style, without_placeholders
from microlink._columns.fold import PLAIN_NUMBER, null_where, plain_numbers, squeeze
from microlink._columns.profile import distinct_cells
from microlink._columns.recipe import Input, Recipe, raw_cells, role_named
from microlink._columns.roles import Role
from microlink._kernels.arrays import leaders_of
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text


@dataclass(frozen=True)
class Field:
    recipe: Recipe
    codes: np.ndarray  # by row: an index into `words`, or -1
    words: pl.Series  # each distinct value, cleaned
    notes: list[str] = field(default_factory=list)
    misfit: str = ""  # one of its cells, if most are not of its kind
    stand_ins: list[str] = field(default_factory=list)  # cleaned values that were found to mean none
    translations: dict[str, str] = field(default_factory=dict)  # and those that were found to stand for others

    @property
    def name(self) -> str:
        return self.recipe.name

    @property
    def role(self) -> Role:
        return self.recipe.meaning

    @property
    def left_out(self) -> str:
        return self.recipe.left_out

    def having(self, **changed: Any) -> "Field":
        """The same cells, under a recipe that differs so."""
        return replace(self, recipe=replace(self.recipe, **changed))

    def counts(self) -> np.ndarray:
        """Rows, by value."""
        return np.bincount(self.codes + 1, minlength=len(self.words) + 1)[1:]

    def cells(self) -> pl.Series:
        """Each row's cleaned value, or null."""
        return self.words.extend_constant(None, 1).gather(np.where(self.codes < 0, len(self.words), self.codes))

    def with_codes(self, codes: np.ndarray, words: pl.Series, note: str = "") -> "Field":
        """Like `with_cells`, for cells that are given as places among some `words`, or -1."""
        used = np.flatnonzero(np.bincount(codes + 1)[1:])
        renumbered = np.full(len(words) + 1, -1, np.int32)
        renumbered[used], words = number_values(words.gather(used))
        return replace(self, codes=renumbered[codes], words=words, notes=self._noting(note))

    def with_cells(self, cells: pl.Series, note: str = "") -> "Field":
        codes, words = number_values(cells)
        return replace(self, codes=codes, words=words, notes=self._noting(note))

    def _noting(self, note: str) -> list[str]:
        return [*self.notes, note] if note else self.notes


def places_among(cells: pl.Series, distinct: pl.Series) -> np.ndarray:
    """Each cell's place among the `distinct` values, or -1."""
    found = cells.to_frame("key").join(distinct.to_frame("key").with_row_index(), "key", "left", maintain_order="left")
    return found["index"].cast(pl.Int32).fill_null(-1).to_numpy()


def number_values(words: pl.Series) -> tuple[np.ndarray, pl.Series]:
    """Codes in sorted order for values that differ by more than spacing, and one spelling of each."""
    frame = pl.DataFrame({"words": null_where(words, words == "")})
    if len(words) == 1:  # a look-up must be quick
        return np.array([-frame["words"].null_count()], np.int32), frame["words"].drop_nulls()
    frame = frame.with_columns(key=squeeze(frame["words"]))
    spellings = frame.drop_nulls().group_by("key").agg(pl.col("words").min()).sort("key")
    return places_among(frame["key"], spellings["key"]), spellings["words"]


def read_field(frame: Frame, recipe: Recipe, files: np.ndarray, conventions: Conventions) -> Field:
    role = role_named(recipe.role, recipe.kind)
    cells, given, rows = distinct_cells(recipe.name, raw_cells(frame, recipe), files, conventions, recipe.style)
    words, placeholder = role.clean(cells), cells.text.is_null()
    if role.kind == "date":
        parsed, words = words, without_placeholders(words)
        placeholder |= parsed.is_not_null() & words.is_null()
        recipe = recipe if any(recipe.style) else replace(recipe, style=date_style(cells.text))
    unread = words.is_null() & ~placeholder
    misfit = given.filter(unread)[0] if role.kind in ("date", "number") and cells.share(unread) > 0.5 else ""
    codes, words = number_values(words)
    notes = []
    for mask, what in ((placeholder, "placeholders"), (unread, f"cells that are no {role.kind}")):
        if mask.any():
            found = pl.DataFrame({"count": cells.counts, "text": given}).filter(mask).sort("count", "text")
            notes.append(f"{what} count as missing: {found['count'].sum():,}, such as {found['text'][-1][:40]!r}")
    return Field(recipe, np.append(codes, np.int32(-1))[rows], words, notes, misfit)


def field_of_labels(recipe: Recipe, labels: np.ndarray) -> Field:
    """A row with a negative label has no value."""
    shared = labels >= 0
    is_found = np.bincount(labels[shared], minlength=1) > 0
    cells = np.full(len(labels), -1, np.int32)
    cells[shared] = (np.cumsum(is_found, dtype=np.int32) - 1)[labels[shared]]
    return Field(recipe, cells, pl.Series(np.arange(is_found.sum())).cast(pl.String))


def _labels(cells: pl.Series) -> pl.Series:
    text = as_text(cells).str.strip_chars()
    return null_where(text, text == "")


def _categories(name: str, text: pl.Series) -> Field:
    words = text.drop_nulls().unique().sort()
    return Field(Recipe(name, "category", [Input([name])]), places_among(text, words), words)


def read_plain_field(cells: pl.Series) -> Field:
    """The paper's reading: each distinct cell is a category. Among numbers, NA is missing."""
    text = _labels(cells)
    if (text.str.contains(PLAIN_NUMBER) | (text == "NA")).all():
        text = plain_numbers(null_where(text, text == "NA"))
    return _categories(cells.name, text)


def label_codes(cells: pl.Series) -> np.ndarray:
    """Labels as whole numbers from 0, and -1 where empty. They are text: 007 is not 7. Among numbers, NA is empty."""
    text = _labels(cells)
    if (text == "NA").any() and (text.str.contains(PLAIN_NUMBER) | (text == "NA")).all():
        text = null_where(text, text == "NA")
    first, is_given = leaders_of(text.hash().to_numpy().view(np.int64)), text.is_not_null().to_numpy()
    is_first = first == np.arange(len(first), dtype=np.int32)
    if not text.gather(first[~is_first]).equals(text.filter(~is_first)):  # two labels have one hash
        return _categories(cells.name, text).codes
    return np.where(is_given, (np.cumsum(is_first & is_given, dtype=np.int32) - 1)[first], -1)
