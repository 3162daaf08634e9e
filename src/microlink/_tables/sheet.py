"""One input: what is said of how to read it, and what it gave."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from microlink._tables.filed import Frame, in_memory

Row = Sequence[str]


@dataclass(frozen=True)
class Reading:
    """The user's word on what would otherwise be guessed, and what the caller expects of the file."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # from 1; 0 if there is no header
    last_row: int | None = None
    hint: "Reading | None" = None  # what was said of other files; it holds only where this one bears it out
    headings: tuple[str, ...] = ()  # names that the header is likely to have
    bare: str | None = None  # the heading of a one-column list that may have none
    needs: str | None = None  # a heading by which to pick a sheet, where the wrong one would do harm
    may_be_empty: bool = False

    def known_headings(self, row: Row) -> int:
        return len(set(map(name_key, row)) & set(map(name_key, self.headings)))


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name.casefold()).strip()


@dataclass
class Sheet:
    """One input, read."""

    name: str
    cells: Frame
    guesses: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    read_as: dict[str, dict[str, str]] = field(
        default_factory=dict
    )  # by column: cells that count as other text, or as none
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by column: what its codes mean
    places: dict[str, int] = field(default_factory=dict)  # by column: where it stood in a grid, from 0

    @cached_property
    def frame(self) -> pl.DataFrame:
        """Its cells, in memory."""
        return in_memory(self.cells)

    def described(self) -> dict[str, Any]:
        """As a run's `inputs` list it."""
        read_as = {"read_as": self.read_as} if self.read_as else {}
        return {"name": self.name, "rows": self.cells.height} | self.guesses | read_as


def unique_names(header: Row, name: str, warnings: list[str], *, strip: bool = True) -> list[str]:
    names: dict[str, None] = {}
    given = [(cell.strip() if strip else cell) or f"column_{place + 1}" for place, cell in enumerate(header)]
    for wanted in given:
        spare = (f"{wanted}_{number}" for number in itertools.count(2) if f"{wanted}_{number}" not in given)
        chosen = next(option for option in itertools.chain([wanted], spare) if option not in names)
        if chosen != wanted:
            warnings.append(f"{name} has more than one column called {wanted!r}; one is now {chosen!r}.")
        names[chosen] = None
    return list(names)
