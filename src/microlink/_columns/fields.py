"""The fields of a schema, for any rows: those of a whole table, or a few that come to a run later."""

from dataclasses import replace

import numpy as np
import polars as pl

from microlink._columns.circles import circles
from microlink._columns.column import Field, field_of_labels
from microlink._columns.fold import null_where
from microlink._columns.known import Known
from microlink._columns.name_places import names_in_place
from microlink._columns.reader import Reader
from microlink._columns.recipe import Recipe
from microlink._columns.roles._role import Trait
from microlink._columns.roles.middle_name import MIDDLE_NAME
from microlink._columns.schema import Schema
from microlink._columns.stand_ins import find_stand_ins, without_values


def without_parts(whole: Field, parts: list[Field]) -> Field:
    """Keep only the words that the parts do not already give."""
    given = pl.concat_str([pl.lit(part.cells()) for part in parts], separator=" ", ignore_nulls=True)
    rest = pl.lit(whole.cells()).str.split(" ").list.set_difference(given.str.split(" "))
    names = [part.name for part in parts]
    cut = whole.with_cells(
        pl.select(rest.list.sort().list.join(" ")).to_series(), f"counted only for what it adds to {', '.join(names)}"
    )
    return cut.having(minus=names)


def unless_present(part: Field, whole: Field) -> Field:
    cut = part.with_cells(null_where(part.cells(), pl.Series(whole.codes >= 0)))
    return cut.having(unless=whole.name)


def translated(field: Field, translations: dict[str, str]) -> Field:
    if not translations:
        return field
    word, other = next(iter(translations.items()))
    note = (
        f"values that stand for others count as those: {len(translations):,}, such as {word[:40]!r} for {other[:40]!r}"
    )
    return replace(field.with_codes(field.codes, field.words.replace(translations), note), translations=translations)


def _cut(fields: dict[str, Field]) -> dict[str, Field]:
    """Each without what others have said."""
    cut = dict(fields)
    for name, field in fields.items():
        if field.recipe.minus:
            cut[name] = without_parts(field, [fields[part] for part in field.recipe.minus])
        if field.recipe.unless:
            cut[name] = unless_present(cut[name], fields[field.recipe.unless])
    return cut


def mended(fields: dict[str, Field], known: Known | None = None) -> dict[str, Field]:
    """With names in their places, and without stand-ins. What is `known` of a run's rows judges for new ones."""
    fields = dict(fields)
    middle = next((field for field in fields.values() if field.role is MIDDLE_NAME and not field.left_out), None)
    for given in [field for field in fields.values() if field.recipe.swaps_with]:
        fields |= {part.name: part for part in names_in_place(given, middle, fields[given.recipe.swaps_with], known)}
    for name, field in fields.items():
        if known is not None:
            fields[name] = translated(
                without_values(field, known.stand_ins.get(name, [])), known.translations.get(name, {})
            )
        elif Trait.HAS_STAND_INS in field.role.traits:
            witnesses = [fields[each] for each in field.recipe.witnesses]
            fields[name] = without_values(field, find_stand_ins(field, witnesses))
    return fields


def _labels(recipe: Recipe, fields: dict[str, Field], reader: Reader, known: Known | None) -> Field:
    """Only a whole table can show them."""
    if known is not None or not recipe.witnesses:
        return field_of_labels(recipe, np.full(reader.frame.height, -1))
    varying = [
        field for field in fields.values() if field.left_out and set(field.recipe.columns) <= set(recipe.columns)
    ]
    return field_of_labels(recipe, circles(reader.frame, varying, [fields[name] for name in recipe.witnesses]))


def read_fields(schema: Schema, reader: Reader, known: Known | None = None) -> list[Field]:
    """The evidence, and then the unused fields. For rows that come to a `known` run, only the evidence."""
    wanted = schema.fields + schema.unused if known is None else schema.fields
    recipes = [recipe for recipe in (wanted if known is None else schema.needed()) if not recipe.is_label]
    fields = _cut({field.name: field for field in reader.read_all(recipes)})
    fields = reader.executor.once(mended, fields, known)
    return [_labels(recipe, fields, reader, known) if recipe.is_label else fields[recipe.name] for recipe in wanted]
