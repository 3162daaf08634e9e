"""Tables of firms and things: which columns name the entity, and which others add words to its bag."""

from dataclasses import replace

import numpy as np

from microlink._arrays import row_labels
from microlink._columns.bag import WORDS
from microlink._columns.column import Field
from microlink._columns.profile import Profile
from microlink._columns.recipe import LEGAL_FORM, Input, Recipe
from microlink._columns.roles._role import Scope

BELONGS_TO_THE_ROW = "belongs to the row: it varies among rows with one name"
_PERSONS_NAME = ("given_name", "family_name", "full_name", "birth_date")
# How likely a column of each role is to be the name.
_NAMING = {"title": 3.0, "organisation": 2.5, "text": 1.0, "street": 0.7, "description": 0.3}
_IN_THE_BAG = (*_NAMING, "list", "number", "category", "town", "region", "postcode", "house_number", "birth_part")
_WORDS_OF_A_NAME = 1.6
_MOST_IN_THE_BAG = 30
_LARGE_ENTITY, _TIMES_CHANCE = 20, 4
# How far a name's rows agree in a column that is the entity's own. A bag forgives variants, and so needs less.
_LASTING, _LASTING_WORDS = 0.9, 0.5
_MOST_PAIRS = 50_000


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
        return is_named * _NAMING[field.role.name] * column.filled * min(2 * column.variety, 1) ** 0.5

    chosen: list[Field] = []
    named = np.zeros(len(fields[0].codes), bool) if fields else np.zeros(0, bool)
    for field in sorted(filter(fitness, fields), key=lambda field: -round(fitness(field), 1)):
        present = field.codes >= 0
        if (present & ~named).sum() > 0.8 * present.sum() and present.mean() > 0.05:
            chosen.append(field)
            named |= present
    return chosen if chosen and named.mean() > 0.5 else []


def _agreement(field: Field, groups: np.ndarray, by_words: bool) -> float:
    """How far neighbouring rows of one group agree, averaged over groups: wholly, or in a share of their words."""
    rows = np.flatnonzero(field.codes >= 0)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    together = np.flatnonzero(groups[rows[1:]] == groups[rows[:-1]])[:_MOST_PAIRS]
    first, second = field.codes[rows[together]], field.codes[rows[together + 1]]
    agreement = (first == second).astype(float)
    if by_words:
        ours, theirs = (field.words.gather(codes).str.split(" ").list.unique() for codes in (first, second))
        agreement = (
            2 * ours.list.set_intersection(theirs).list.len() / (ours.list.len() + theirs.list.len())
        ).to_numpy()
    _, group, pairs = np.unique(groups[rows[together]], return_inverse=True, return_counts=True)
    return float(np.mean(np.bincount(group, agreement) / pairs)) if len(pairs) else 1.0


def has_large_entities(names: list[Field]) -> bool:
    """Whether the typical row shares its name with many others, and not because the name's parts are common."""
    groups = row_labels([field.codes for field in names])
    named = np.all([field.codes >= 0 for field in names], axis=0)
    sizes = np.bincount(groups)[groups] * named
    by_chance = len(groups) * np.prod(
        [np.append(field.counts(), 0)[field.codes] / len(groups) for field in names], axis=0
    )
    large = (sizes >= _LARGE_ENTITY) & ((sizes > _TIMES_CHANCE * by_chance) | (len(names) == 1))
    return bool(large.mean() > 0.4)


def without_row_fields(fields: list[Field], names: list[Field], chosen: set[str]) -> list[Field]:
    """Leave out what varies within large entities: it would split them, by topic or by year, however it was weighed."""
    is_of_payments = {"amount", "event_date"} <= {field.role.name for field in fields if not field.left_out}
    if not names or is_of_payments or not has_large_entities(names):
        return fields
    groups, people = row_labels([field.codes for field in names]), is_about_people(names)

    def varies(field: Field) -> bool:
        if (
            field.left_out
            or field.name in chosen
            or field.role.scope == Scope.PERSON
            or any(field is name for name in names)
        ):
            return False
        if people:  # namesakes are common, so an address is kept to tell them apart
            return field.role.scope != Scope.HOME and _agreement(field, groups, False) < _LASTING
        by_words = field.role.name in _IN_THE_BAG
        return _agreement(field, groups, by_words) < (_LASTING_WORDS if by_words else _LASTING)

    return [replace(field, left_out=BELONGS_TO_THE_ROW) if varies(field) else field for field in fields]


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
    others = [field for field in fields if field.role.name in _IN_THE_BAG and field.recipe.columns[0] not in naming]
    fullest = {field.name for field in sorted(others, key=lambda field: (field.codes < 0).sum())[:_MOST_IN_THE_BAG]}
    rest = [column for field in others if field.name in fullest for column in field.recipe.columns]
    return Recipe("(words)", WORDS.name, [Input(columns) for columns in (naming, rest) if columns])
