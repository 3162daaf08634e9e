"""A middle name or initial, or a second family name."""

from microlink._columns.roles._role import Belief, Role, Scope, Trait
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
    noise=Belief(0.04, 20, (20, 1, 0.5, 0.3, 4, 0.5, 0.1, 0.05), moved=None),
    tags=sounds_and_full_forms,
)
