"""Every decision on how a table is read. It holds no cell, and nothing that comes after it guesses again."""

from dataclasses import dataclass, field, replace
from typing import Any

from microlink._columns.recipe import Recipe
from microlink._columns.roles.group import GROUP
from microlink._likelihood.custom import Comparison


@dataclass(frozen=True)
class Column:
    name: str
    role: str
    kind: str
    left_out: str = ""  # why it is not evidence


def rank(recipe: Recipe) -> tuple[bool, bool, bool]:
    """The fields that say most about a column come first."""
    return bool(recipe.left_out), recipe.is_bag, bool(recipe.unless)


@dataclass(frozen=True)
class Schema:
    columns: list[Column]  # all but those that are only carried through
    fields: list[Recipe]  # the evidence. A bag of words is the first, and the group the last
    unused: list[Recipe] = field(default_factory=list)  # those that are left out, which others may refer to
    same: list[str] = field(default_factory=list)  # how columns are lined up, as --same would say it
    other_names: list[str] = field(default_factory=list)  # columns that name persons or firms, but not the entities
    across_sources: bool = False  # whether links run between duplicate-free sources

    @property
    def has_bag(self) -> bool:
        return bool(self.fields) and self.fields[0].is_bag

    @property
    def group(self) -> int | None:
        """The field that says which group each record is in. The fit adds it, if the shared fields show any."""
        return len(self.fields) - 1 if self.fields and self.fields[-1].role == GROUP.name else None

    @property
    def field_names(self) -> list[str]:
        return [recipe.name for recipe in self.fields]

    @property
    def shared_fields(self) -> list[int]:
        return [place for place, recipe in enumerate(self.fields) if recipe.shared]

    @property
    def about(self) -> list[str]:
        """The columns that name an entity."""
        return self._columns_of([recipe for recipe in self.fields if recipe.names])

    @property
    def shared(self) -> list[str]:
        """The columns that the entities of a group may share."""
        return self._columns_of([recipe for recipe in self.fields if recipe.shared])

    @property
    def comparisons(self) -> dict[str, Comparison]:
        """The user's own, by column."""
        return {name: each.custom for each in self.fields + self.unused if each.custom for name in each.columns}

    def _columns_of(self, recipes: list[Recipe]) -> list[str]:
        names = {name for recipe in recipes for name in recipe.columns}
        return [column.name for column in self.columns if column.name in names]

    def needed(self) -> list[Recipe]:
        """The evidence, and the unused fields that it refers to."""
        names = {name for each in self.fields for name in (*each.minus, each.unless, each.swaps_with, *each.witnesses)}
        return self.fields + [recipe for recipe in self.unused if recipe.name in names]

    def without_group(self) -> "Schema":
        return replace(self, fields=self.fields[: self.group])

    def fields_by_column(self) -> dict[str, list[int]]:
        """The fields that each column feeds, the one that says most about it first."""
        feeding: dict[str, list[int]] = {column.name: [] for column in self.columns}
        for place, recipe in sorted(enumerate(self.fields), key=lambda entry: rank(entry[1])):
            if not recipe.is_label:
                for name in recipe.columns:
                    feeding[name].append(place)
        return feeding

    def own_among(self, fed: list[int]) -> list[int]:
        """Of the fields that a column feeds, those that hold its cleaned value. The bag only if no other does."""
        return [place for place in fed if rank(self.fields[place]) == rank(self.fields[fed[0]])]

    def as_settings(self, told: dict[str, str]) -> dict[str, Any]:
        """The options that would make the same choices again. `told` is the roles that the user gave."""
        return {
            "fields": {column.name: column.kind for column in self.columns},
            # A plain kind leaves the role to be recognised again, unless the user has said that there is none.
            "roles": {each.name: each.role for each in self.columns if each.role != each.kind or each.name in told},
            "same": self.same,
            "left_out": {column.name: column.left_out for column in self.columns if column.left_out},
        }
