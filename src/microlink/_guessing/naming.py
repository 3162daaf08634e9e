"""Tables of firms and things: which columns name the entity, and which others add words to its bag."""

import numpy as np

from microlink._columns.bag import WORDS
from microlink._columns.column import Field
from microlink._columns.profile import Profile
from microlink._columns.recipe import BARE_NAME, LEGAL_FORM, SIZELESS, Input, Recipe
from microlink._options.options import CUSTOM
from microlink._tables.read import spare_name

_PERSONS_NAME = ("given_name", "family_name", "full_name", "birth_date")
# How likely a column of each role is to be the name.
_NAMING = {"title": 3.0, "organisation": 2.5, "text": 1.0, "street": 0.7, "description": 0.3}
_IN_THE_BAG = (*_NAMING, "list", "number", "category", "town", "region", "postcode", "house_number", "birth_part")
_WORDS_OF_A_NAME = 1.6  # on average; codes and categories have about one
_MOST_IN_THE_BAG = 30  # columns, of which the fullest are taken; more would bury the name


def is_about_people(fields: list[Field]) -> bool:
    return any(field.role.name in _PERSONS_NAME and (field.codes >= 0).mean() > 0.5 for field in fields)


def naming_fields(fields: list[Field], profiles: dict[str, Profile]) -> list[Field]:
    """The likeliest name, and those that stand in for it where a table mixes kinds of thing."""

    def fitness(field: Field) -> float:
        column = profiles.get(field.name)
        if column is None or field.role.name not in _NAMING or column.share(r"\p{L}") < 0.7:
            return 0.0
        is_phrase = column.words >= _WORDS_OF_A_NAME or column.share(r"[\p{Han}\p{Katakana}\p{Thai}]{4}") > 0.5
        is_named = is_phrase or len(fields) == 1 or field.role.name in ("title", "organisation")
        return _NAMING[field.role.name] * column.filled * min(2 * column.variety, 1) ** 0.5 if is_named else 0.0

    chosen: list[Field] = []
    named = np.zeros(len(fields[0].codes), bool) if fields else np.zeros(0, bool)
    for field in sorted(filter(fitness, fields), key=lambda field: -round(fitness(field), 1)):
        present = field.codes >= 0
        if (present & ~named).sum() > 0.8 * present.sum() and present.mean() > 0.05:
            chosen.append(field)
            named |= present
    return chosen if chosen and named.mean() > 0.5 else []


def legal_form_recipes(names: list[Field]) -> list[Recipe]:
    """A name is compared without its legal form, which counts by itself where both rows have one."""
    return [
        Recipe(
            f"{field.name} ({LEGAL_FORM})",
            "category",
            [Input(source.columns, LEGAL_FORM) for source in field.recipe.inputs],
        )
        for field in names
        if field.role.name == "organisation"
    ]


def bag_recipe(fields: list[Field], names: list[Field]) -> Recipe:
    naming = [column for field in names for column in field.recipe.columns]
    others = [
        field
        for field in fields
        if field.role.name in _IN_THE_BAG and field.role.kind != CUSTOM and field.recipe.columns[0] not in naming
    ]
    fullest = {field.name for field in sorted(others, key=lambda field: (field.codes < 0).sum())[:_MOST_IN_THE_BAG]}
    rest = [column for field in others if field.name in fullest for column in field.recipe.columns]
    is_sized = any(field.recipe.inputs[0].take == "quantity" for field in fields)
    take = SIZELESS if is_sized else BARE_NAME if names[0].role.name == "organisation" else ""
    name = spare_name([field.name for field in fields], "(words)")
    return Recipe(name, WORDS.name, [Input(naming, take), Input(rest)] if rest else [Input(naming, take)])
