"""How a field is made from a table's columns.

A run keeps its recipes, so that later rows are read as the first were.
"""

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from microlink._columns.bag import NAME_ENDS, WORDS, likeness_rule
from microlink._columns.dates import DateStyle
from microlink._columns.legal_forms import bare_names, legal_form
from microlink._columns.roles import ROLES, Role
from microlink._columns.roles._role import Scope, Trait
from microlink._columns.roles.birth_date import BY_PARTS
from microlink._columns.roles.category import CATEGORY
from microlink._columns.roles.full_name import name_parts
from microlink._columns.roles.group import CIRCLE, GROUP
from microlink._columns.roles.quantity import QUANTITY, quantities, without_quantities
from microlink._columns.roles.title import AS_PHRASE
from microlink._likelihood.custom import Comparison
from microlink._likelihood.values import LevelRule
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text, in_plain_digits

# What an input takes from its columns, if not their text. It may also be the role of a part of a full name.
DATE_PARTS, UNIT, LEGAL_FORM = "year, month, day", "unit", "legal form"
BARE_NAME, SIZELESS, YEAR_LESS_AGE = "bare name", "without quantity", "year less age"
_TAKES = {LEGAL_FORM: legal_form, BARE_NAME: bare_names, QUANTITY.name: quantities, SIZELESS: without_quantities}
_MADE = {role.name: role for role in (WORDS, GROUP, CIRCLE)}  # of fields that no one column holds
EQUALITY = "equality"  # as the name of a rule


class Input(NamedTuple):
    columns: list[str]
    take: str = ""


@dataclass
class Recipe:
    name: str
    role: str
    inputs: list[Input]  # a row's cell comes from the first that has one
    kind: str = ""  # the plain kind that the user asked for, if it is not the role's own
    style: DateStyle = DateStyle()
    left_out: str = ""  # why it is not evidence

    # What other fields do to it, in this order.
    minus: list[str] = field(default_factory=list)  # their words are taken out of its own
    unless: str = ""  # it says the same better, wherever it is present
    swaps_with: str = ""  # a row may have each one's cell in the other's column
    witnesses: list[str] = field(default_factory=list)  # they show which rows are of one name, and which unrelated
    translated: bool = False  # each source has its own words for its values

    # Whose trait it is.
    own: bool = False  # one entity's, though its role is a plain kind
    names: bool = False  # it is one of the fields that name the entity
    shared: bool = False  # the entities of a group may share it
    in_bag: bool = False  # the bag of words has counted it already

    is_code: bool = False  # its first characters name a region, as a postcode's do
    compared_as: str = ""  # the name of the rule that it was fitted with, should its role have another today
    custom: Comparison | None = None

    @property
    def meaning(self) -> Role:
        return role_named(self.role, self.kind)

    @property
    def comparison(self) -> LevelRule | None:
        """None if its values are equal or not."""
        if self.custom is not None:
            return self.custom._rule
        if self.compared_as.startswith(WORDS.name):
            return likeness_rule(self.compared_as)
        if self.compared_as:
            return _rules()[self.compared_as]
        if self.inputs[0].take == DATE_PARTS and self.meaning.kind == "date":
            return BY_PARTS
        return AS_PHRASE if self.in_bag and Trait.PHRASE in self.meaning.traits else self.meaning.comparison

    @property
    def is_own(self) -> bool:
        """Whether it is a lasting trait of one entity, which the others of its group share only by chance."""
        return self.meaning.scope == Scope.PERSON or self.own

    @property
    def tells_namesakes_apart(self) -> bool:
        """Whether it is a trait or an address, in which two rows of one name may differ because they are two."""
        return self.is_own or self.meaning.scope == Scope.HOME

    @property
    def tells_apart(self) -> bool:
        """Whether it names the entity among the others of its group, as a given name does and a surname does not."""
        return self.names and self.meaning.scope == Scope.PERSON

    @property
    def is_bag(self) -> bool:
        return self.role == WORDS.name

    @property
    def derived_from(self) -> list[str]:
        return [self.unless] if self.unless and not self.minus else self.minus

    @property
    def is_label(self) -> bool:
        """Whether its values are found from the whole table, and so cannot be read from a row."""
        return self.role in (GROUP.name, CIRCLE.name)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for source in self.inputs for name in source.columns))


@functools.cache
def role_named(name: str, kind: str = "") -> Role:
    """In another `kind` than its own, a role keeps its meaning and its beliefs, and is compared as that kind is."""
    role = _MADE.get(name) or ROLES[name]
    if kind in ("", role.kind):
        return role
    noise = role.noise._replace(levels=ROLES[kind].noise.levels)
    if kind == CATEGORY.name:  # to a category, a slip is another value altogether
        noise = noise._replace(fresh=noise.fresh + 1 - role.noise.levels[0] / sum(role.noise.levels))
    traits = role.traits | (ROLES[kind].traits & Trait.IN_STEPS)
    return replace(
        ROLES[kind],
        name=name,
        scope=role.scope,
        traits=traits,
        follows=role.follows,
        names_a_group=role.names_a_group,
        noise=noise,
    )


def _rules() -> dict[str, LevelRule | None]:
    rules = [BY_PARTS, *(role.comparison for role in ROLES.values())]
    return {EQUALITY if rule is None else rule.name: rule for rule in rules}


def _taken(frame: Frame, source: Input, role: Role) -> pl.Series:
    blank = pl.Series([None] * frame.height, dtype=pl.String) if set(source.columns) - set(frame.columns) else None
    cells = [as_text(frame[name]) if blank is None or name in frame.columns else blank for name in source.columns]
    cells = list(map(in_plain_digits, cells)) if source.take else cells
    if source.take == DATE_PARTS:
        year, month, day = (part.str.strip_chars().str.strip_suffix(".0") for part in cells)
        return year + "-" + month + "-" + day
    if source.take == YEAR_LESS_AGE:
        age, year = cells[0].str.extract(r"^\s*(\d{1,3})\b"), cells[1].str.extract(r"((?:1[5-9]|20)\d\d)")
        return (year.cast(pl.Int32) - age.cast(pl.Int32)).cast(pl.String)
    if source.take == UNIT:
        cells[0] = cells[0].str.replace(r"^\s*(\w{1,4})\s*$", "unit $1")
    text = cells[0] if len(cells) == 1 and role is not WORDS else role.join(cells)
    if source.take in _TAKES:
        return _TAKES[source.take](text)
    return name_parts(text)[source.take] if source.take in ROLES else text


def raw_cells(frame: Frame, recipe: Recipe) -> pl.Series:
    """A field's cell for each row, before cleaning."""
    role = role_named(recipe.role)
    first, *others = (_taken(frame, source, role) for source in recipe.inputs)
    if role is WORDS:
        return first.fill_null("") + NAME_ENDS + (others[0].fill_null("") if others else "")
    for other in others:
        first = first.fill_null(other)
    return first
