"""What was noticed about a table's own rows. Unlike its schema and model, this may quote cells."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from microlink._columns.column import Field
from microlink._columns.recipe import Recipe
from microlink._columns.schema import Schema, rank


class ColumnFinding(NamedTuple):
    notes: list[str]
    derived_from: list[str]
    values: int


@dataclass
class Findings:
    inputs: list[dict[str, Any]]  # each one's name, rows and the guesses made in reading it
    columns: dict[str, ColumnFinding]
    stand_ins: dict[str, list[str]]  # by field: the cleaned values that mean none
    warnings: list[str]
    fitted_records: int  # how large the table was when rarity was counted
    file_column: str | None = None
    translations: dict[str, dict[str, str]] = field(default_factory=dict)  # by field: what values stand for
    repeat_rates: dict[str, float] = field(default_factory=dict)  # by source, where they were learned
    candidate_coverage: float | None = None
    notices: list[str] = field(default_factory=list)  # of what the last update or review did
    alerts: list[str] = field(default_factory=list)  # its warnings, which the next one does not repeat
    is_stale: bool = False  # its values were cleaned, and its model fitted, by other rules than today's


def _how_read(name: str, recipe: Recipe) -> str:
    """Empty if it is read as it stands."""
    if recipe.is_bag:
        return "its words are weighed with the whole record's"
    if len(recipe.inputs) > 1:
        counterparts = [" + ".join(source.columns) for source in recipe.inputs if name not in source.columns]
        return f"lined up with {', '.join(counterparts)}" if counterparts else ""
    if others := [column for column in recipe.columns if column != name]:
        return f"read together with {', '.join(others)}"
    return "" if recipe.name == name else "split into its parts"


def describe_columns(schema: Schema, fields: list[Field]) -> dict[str, ColumnFinding]:
    feeding: dict[str, list[Field]] = {column.name: [] for column in schema.columns}
    for each in sorted(fields, key=lambda each: rank(each.recipe)):
        if not each.recipe.is_label:
            for name in each.recipe.columns:
                feeding[name].append(each)
    described = {}
    for name, fed in feeding.items():
        notes = [_how_read(name, each.recipe) for each in fed if not each.left_out] + fed[0].notes
        distinct = list(dict.fromkeys(filter(None, notes)))
        described[name] = ColumnFinding(distinct, fed[0].recipe.derived_from, len(fed[0].words))
    return described
