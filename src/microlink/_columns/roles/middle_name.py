"""A middle name or initial, or a second family name."""

from microlink._columns.roles._role import Role, Scope, Trait, trained
from microlink._columns.roles.given_name import AS_NAME, clean_name, is_short_name, sounds_and_full_forms

MIDDLE_NAME = Role(
    "middle_name",
    "text",
    AS_NAME,
    clean_name,
    headings=r"(middle|second|m) ?(names?|initials?)|^middle$|^mi$|patronymic|zweiter vorname|отчество",
    could_be=is_short_name,
    scope=Scope.PERSON,
    traits=Trait.PERSONS_NAME,
    noise=trained("middle_name", firmness=20, moved=None),
    tags=sounds_and_full_forms,
)
