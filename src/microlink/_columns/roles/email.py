"""Email addresses: like phones, they may be shared by a couple, listed, or changed."""

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.roles._role import Role, Scope, Trait, joined
from microlink._columns.roles.items import as_set, each_item
from microlink._columns.roles.phone import AS_CONTACTS, MAY_CHANGE

_ADDRESS = r"\w[\w.'%&=-]*@[\w.@-]*\w"


def _clean(cells: DistinctCells) -> pl.Series:
    """Names and labels around an address are none. A cell of one dotted word is an address that has lost its @."""
    text = cells.text.str.to_lowercase().str.replace_all(r"\+[^@\s]*@", "@")
    return as_set(text.str.extract_all(rf"{_ADDRESS}|^\w[\w.'-]+\.\w+$"))


EMAIL = Role(
    "email",
    "text",
    AS_CONTACTS,
    _clean,
    headings=r"e ?mails?|mail|courriel|correo",
    could_be=lambda column: column.share("@") > 0.3,
    must_be=lambda column: column.share(r"^\S+@\S+\.\w|<\S+@\S+>$") > 0.7,
    scope=Scope.HOME,
    traits=Trait.OFTEN_PERSONAL | Trait.HAS_STAND_INS,
    names_a_group=2,
    noise=MAY_CHANGE,
    join=lambda columns: joined(columns, ";"),
    pooled=True,
    tags=each_item,
)
