"""A family name: shared within a home, and sometimes replaced or doubled by a marriage."""

from microlink._columns.roles._role import Role, Scope, Trait, trained
from microlink._columns.roles.given_name import AS_NAME, clean_name, is_short_name, sounds

FAMILY_NAME = Role(
    "family_name",
    "text",
    AS_NAME,
    clean_name,
    headings=r"(last|family|sur|l|maiden) ?(names?|nm)|name last|^last$|^family$|^nom( de famille)?$|(nach|"
    r"familien)name|"
    r"achternaam|nazwisko|apellidos?|cognome|sobrenome|efternamn|efternavn|sukunimi|фамилия",
    could_be=is_short_name,
    scope=Scope.HOME,
    traits=Trait.NAME | Trait.PERSONS_NAME | Trait.SURNAME,
    noise=trained("family_name", firmness=30, moved=0.1),
    tags=sounds,
)
