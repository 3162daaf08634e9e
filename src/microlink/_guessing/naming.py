"""Tables of firms and things: which columns name the entity, and which others add words to its bag."""

import functools
from typing import NamedTuple

import numpy as np

from microlink._columns.bag import WORDS
from microlink._columns.column import Field
from microlink._columns.profile import Profile
from microlink._columns.recipe import BARE_NAME, LEGAL_FORM, SIZELESS, Input, Recipe
from microlink._columns.roles.full_name import FULL_NAME
from microlink._guessing.pairs import MANY_ROWS, Namesakes, evidence_in
from microlink._guessing.recognise import SOMEONE_ELSE
from microlink._guessing.redundant import fullest, in_one_source
from microlink._guessing.sample import Sample
from microlink._options.options import CUSTOM
from microlink._system.amounts import ENOUGH, MOST, NEARLY_ALL, SOME
from microlink._tables.read import spare_name

IDENTIFIERS = ("identifier", "checked_identifier")
CODES = (*IDENTIFIERS, "quantity")
_PERSONS_NAME = ("given_name", "family_name", "full_name", "birth_date")
# The prior: how likely a column of each role is to be the name.
_BY_HEADING, _UNLIKELY = 2.0, 0.5  # times as likely as plain text
_NAMING = {
    **dict.fromkeys(["title", "organisation"], _BY_HEADING),
    "text": 1.0,
    **dict.fromkeys(["street", "town", "region", "description", "list"], _UNLIKELY),
}
_PHRASE = r"\w\W+\w|[\p{Han}\p{Katakana}\p{Thai}]{4}"  # codes and categories are one word
_IN_THE_BAG = (*_NAMING, "number", "category", "postcode", "house_number", "birth_part")


def used(fields: list[Field]) -> list[Field]:
    return [field for field in fields if not field.left_out]


def comparable(fields: list[Field]) -> list[Field]:
    """The evidence that has a value of its own in a cell."""
    return [field for field in used(fields) if not (field.recipe.is_bag or field.recipe.is_label)]


def having(fields: list[Field], *roles: str) -> list[Field]:
    return [field for field in fields if field.role.name in roles]


def persons_name(fields: list[Field]) -> list[Field]:
    return having(fields, "given_name", "family_name") or having(fields, "full_name")[:1]


def is_about_people(fields: list[Field]) -> bool:
    return any(field.role.name in _PERSONS_NAME and (field.codes >= 0).mean() > MOST for field in fields)


class _Worth(NamedTuple):
    """The nats that a field gives, on average."""

    to_pairs: float  # the surest
    as_a_name: float  # the same, but where pairs are few, more what a cell would give its own copy


def _worth(field: Field, sample: Sample) -> _Worth:
    evidence, pairs = evidence_in(field, sample.rows), sample.surest()
    given = evidence[np.searchsorted(sample.rows, pairs.left), np.searchsorted(sample.rows, pairs.right)]
    total, to_copies = float(given.sum()), float(evidence.diagonal().mean())
    return _Worth(total / max(len(given), 1), (total + ENOUGH * to_copies) / (len(given) + ENOUGH))


def _prior(field: Field, column: Profile) -> float:
    is_someone_else = field.role.name == "text" and (column.heading_has(SOMEONE_ELSE) or FULL_NAME.must_be(column))
    return _UNLIKELY if is_someone_else else _NAMING[field.role.name]


def naming_fields(fields: list[Field], profiles: dict[str, Profile], sample: Sample) -> list[Field]:
    """The likeliest name, and those that stand in for it where a table mixes kinds of thing."""
    full = {field.name for field in fullest(fields)}
    fields = [field for field in fields if field.name in full]

    @functools.cache
    def worth(place: int) -> _Worth:
        return _worth(fields[place], sample)

    def could_name(place: int) -> bool:
        role, column = fields[place].role.name, profiles.get(fields[place].name)
        if column is None or role not in _NAMING or column.kind != "text" or column.share(r"\p{L}") < MOST:
            return False
        if _NAMING[role] == _BY_HEADING or (column.share(_PHRASE) > MOST and role not in ("town", "region")):
            return True
        if len(fields) == 1:
            return True
        # Places and single words only describe an entity, unless they are rare and say more than all the other columns.
        is_rare = Namesakes([fields[place]]).typical_rows < MANY_ROWS + sample.sources.codes.max()
        others = (worth(each).to_pairs for each in range(len(fields)) if each != place)
        return is_rare and not any(field.recipe.is_own for field in fields) and worth(place).to_pairs > sum(others)

    likeliest = list(filter(could_name, range(len(fields))))
    if len(likeliest) > 1:
        likeliest.sort(key=lambda place: -_prior(fields[place], profiles[fields[place].name]) * worth(place).as_a_name)
    chosen: list[Field] = []
    named = np.zeros(len(fields[0].codes) if fields else 0, bool)
    for field in (fields[place] for place in likeliest):
        present = field.codes >= 0
        if (present & ~named).sum() > NEARLY_ALL * present.sum() and present.mean() > SOME:
            chosen.append(field)
            named |= present
    return chosen if chosen and named.mean() > MOST else []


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


def bag_recipe(fields: list[Field], names: list[Field], sources: np.ndarray) -> Recipe:
    """Words that only one source can have would make its rows alike, and unlike their partners."""
    naming = [column for field in names for column in field.recipe.columns]

    def adds_words(field: Field) -> bool:
        is_one_sources = field.recipe.translated or in_one_source(field, sources + 1)
        is_wordy = field.role.name in _IN_THE_BAG and field.role.kind != CUSTOM
        return is_wordy and not is_one_sources and field.recipe.columns[0] not in naming

    others = list(filter(adds_words, fields))
    full = {field.name for field in fullest(others)}
    rest = [column for field in others if field.name in full for column in field.recipe.columns]
    is_sized = any(field.recipe.inputs[0].take == "quantity" for field in fields)
    take = SIZELESS if is_sized else BARE_NAME if names[0].role.name == "organisation" else ""
    name = spare_name([field.name for field in fields], "(words)")
    return Recipe(name, WORDS.name, [Input(naming, take), Input(rest)] if rest else [Input(naming, take)])
