"""What reading and warm-up learned about a table, apart from what the user asked for."""

import dataclasses
from dataclasses import dataclass, field, replace
from typing import Any

from microlink._columns.column import Field
from microlink._columns.evidence import Evidence
from microlink._columns.recipe import Recipe, recipe_from
from microlink._columns.redundant import derived_from
from microlink._columns.roles.group import GROUP
from microlink._options.options import Options


@dataclass
class ColumnFinding:
    name: str
    kind: str
    role: str
    left_out: str  # why it is not evidence
    notes: list[str]
    derived_from: list[str]
    values: int


def _rank(recipe: Recipe) -> tuple[bool, bool]:
    """The fields that say most about a column come first."""
    return recipe.role == "words", bool(recipe.unless)


@dataclass
class Findings:
    inputs: list[dict[str, Any]]  # each one's name, rows and the guesses made in reading it
    columns: list[ColumnFinding]
    fields: list[Recipe]  # the model's
    same: list[str]
    depends_on: dict[str, dict[str, Any]]
    warnings: list[str]
    fitted_records: int  # how large the table was when the model was fitted
    file_column: str | None = None
    candidate_coverage: float | None = None
    notices: list[str] = field(default_factory=list)  # of what the last update or review did
    alerts: list[str] = field(default_factory=list)  # its warnings, which the next one does not repeat
    other_names: list[str] = field(default_factory=list)  # columns that name persons or firms, but not the entities
    read_by_earlier_rules: bool = False  # its values were cleaned by a release that knew fewer spellings

    @property
    def group(self) -> int | None:
        """The field that says which group each record is in."""
        return next((place for place, recipe in enumerate(self.fields) if recipe.role == GROUP.name), None)

    @property
    def field_names(self) -> list[str]:
        return [recipe.name for recipe in self.fields]

    def fields_by_column(self) -> dict[str, list[int]]:
        """The fields that each column feeds, the one that says most about it first."""
        feeding: dict[str, list[int]] = {column.name: [] for column in self.columns}
        for place, recipe in sorted(enumerate(self.fields), key=lambda entry: _rank(entry[1])):
            for name in recipe.columns * (not recipe.is_label):
                feeding[name].append(place)
        return feeding

    def own_among(self, fed: list[int]) -> list[int]:
        """Of the fields that a column feeds, those that hold its cleaned value. The bag only if no other does."""
        return [place for place in fed if _rank(self.fields[place]) == _rank(self.fields[fed[0]])]

    def replayed(self, options: Options) -> Options:
        """The options that would make the same choices again."""
        return dataclasses.replace(
            options,
            fields={column.name: column.kind for column in self.columns},
            # A plain kind leaves the role to be recognised again, unless the user has said that there is none.
            roles={
                column.name: column.role
                for column in self.columns
                if column.role != column.kind or column.name in options.roles
            },
            same=self.same,
            left_out={column.name: column.left_out for column in self.columns if column.left_out},
            depends_on=self.depends_on,
        )


def findings_from(stored: dict[str, Any]) -> Findings:
    columns, fields = (
        [ColumnFinding(**column) for column in stored["columns"]],
        list(map(recipe_from, stored["fields"])),
    )
    return replace(Findings(**stored), columns=columns, fields=fields)


def _how_read(name: str, field: Field) -> list[str]:
    if field.role.name == "words":
        return ["its words are weighed with the whole record's"]
    others = [column for column in field.recipe.columns if column != name]
    if len(field.recipe.inputs) > 1:
        counterparts = [" + ".join(source.columns) for source in field.recipe.inputs if name not in source.columns]
        return [f"lined up with {', '.join(counterparts)}"] * bool(counterparts)
    if others:
        return [f"read together with {', '.join(others)}"]
    return ["split into its parts"] * (field.name != name)


def describe_columns(evidence: Evidence) -> list[ColumnFinding]:
    feeding: dict[str, list[Field]] = {name: [] for name in evidence.roles}
    for each in sorted(
        evidence.fields, key=lambda each: (bool(each.left_out), each.role.name == "words", bool(each.recipe.unless))
    ):
        for name in each.recipe.columns * (not each.recipe.is_label):
            feeding[name].append(each)
    described = []
    for name, (role, kind) in evidence.roles.items():
        first, used = feeding[name][0], [each for each in feeding[name] if not each.left_out]
        notes = list(dict.fromkeys([note for each in used for note in _how_read(name, each)] + first.notes))
        described.append(ColumnFinding(name, kind, role, first.left_out, notes, derived_from(first), len(first.words)))
    return described
