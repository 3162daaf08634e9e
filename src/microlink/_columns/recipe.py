"""How a field is made from a table's columns.

A run keeps its recipes, so that later rows are read as the first were.
"""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from microlink._columns.bag import NAME_ENDS, WORDS
from microlink._columns.dates import DateStyle
from microlink._columns.legal_forms import bare_names, legal_form
from microlink._columns.roles import ROLES, Role
from microlink._columns.roles.full_name import name_parts
from microlink._columns.roles.group import CIRCLE, GROUP
from microlink._columns.roles.quantity import QUANTITY, quantities, without_quantities
from microlink._tables.filed import Frame
from microlink._tables.typed import as_text, in_plain_digits

# What an input takes from its columns, if not their text. It may also be the role of a part of a full name.
DATE_PARTS, UNIT, LEGAL_FORM = "year, month, day", "unit", "legal form"
BARE_NAME, SIZELESS, YEAR_LESS_AGE = "bare name", "without quantity", "year less age"
_TAKES = {LEGAL_FORM: legal_form, BARE_NAME: bare_names, QUANTITY.name: quantities, SIZELESS: without_quantities}
_MADE = {role.name: role for role in (WORDS, GROUP, CIRCLE)}  # of fields that no one column holds


class Input(NamedTuple):
    columns: list[str]
    take: str = ""


@dataclass
class Recipe:
    name: str
    role: str
    inputs: list[Input]  # a row's cell comes from the first that has one
    minus: list[str] = field(default_factory=list)  # fields whose words are taken out of this one's
    unless: str = ""  # a field that says the same better, wherever it is present
    stand_ins: list[str] = field(default_factory=list)  # cleaned values that count as missing
    style: DateStyle = DateStyle()
    kind: str = ""  # the plain kind that the user asked for, if it is not the role's own
    own: bool = False  # whether it is one entity's trait, though its role is a plain kind
    names: bool = False  # whether it is one of the fields that name the entity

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
    noise = role.noise._replace(rings=ROLES[kind].noise.rings)
    if ROLES[kind].comparison is None:  # to a category, a slip is another value altogether
        noise = noise._replace(fresh=noise.fresh + 1 - role.noise.rings[0] / sum(role.noise.rings))
    return replace(ROLES[kind], name=name, scope=role.scope, noise=noise)


def recipe_from(stored: dict[str, Any]) -> Recipe:
    recipe = Recipe(**stored)
    recipe.inputs, recipe.style = [Input(*source) for source in recipe.inputs], DateStyle(*recipe.style)
    role_named(recipe.role, recipe.kind)
    return recipe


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
