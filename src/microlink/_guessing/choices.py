"""What the user said of a column: its role, or a plain kind.

A role is taken as given. A plain kind (text, date, number, category) says how cells are compared, and not what they
mean: a column of given names that is compared as a category still names a person.
"""

from typing import NamedTuple

from microlink._columns.profile import Profile
from microlink._columns.roles import ROLES
from microlink._guessing.recognise import has_blank_heading, recognise, role_by_itself
from microlink._options.options import CUSTOM, Options
from microlink._system.errors import InputError, unknown_name

# These say who or where a row is, however they are compared. Any other role only means something in its own kind:
# a street that is only equal or not marks a home too poorly to explain why kin share a surname.
_IN_ANY_KIND = ("given_name", "family_name", "birth_date", "sex", "house_number", "postcode", "town", "region")


class Choice(NamedTuple):
    role: str = ""
    kind: str = ""


def choice_for(options: Options, column: str) -> Choice:
    named, role = options.fields.get(column, ""), options.roles.get(column, "")
    for given in (named, role):
        if given != "" and (not isinstance(given, str) or given not in ROLES):
            raise unknown_name("role or kind", str(given), ROLES)
    if named and not is_plain(named):
        return Choice(named)
    return Choice(role if not named or _allows(named, role) else "", named)


def is_plain(role: str) -> bool:
    return role == ROLES[role].kind


def _allows(kind: str, role: str) -> bool:
    if kind == CUSTOM and role == "house_number":  # it would be joined to its street, and so never reach the function
        return False
    return role in _IN_ANY_KIND or (role in ROLES and ROLES[role].kind == kind)


def role_alone(column: Profile, choice: Choice, is_sought: bool = False) -> str:
    """Before the other columns are looked at."""
    try:
        return choice.role or role_by_itself(column, is_sought)
    except InputError:  # its dates or numbers are ambiguous, which is no matter if it is read as something else
        if not choice.kind:
            raise
        return choice.kind


def cast(columns: list[Profile], alone: list[str], choices: list[Choice], about: list[str]) -> list[str]:
    """Each column's role. One that is given a plain kind keeps the role that it is recognised in, if that is sure."""
    fixed = {place for place, choice in enumerate(choices) if choice.role}
    fixed |= {place for place, column in enumerate(columns) if column.name in about and alone[place] == "full_name"}
    found = recognise(columns, alone, fixed)

    def keeps(place: int) -> bool:
        role = found[place]
        # A plain kind is also how a wrong guess is undone: a party that was taken for a name by its place in the
        # table, or a household's number that was taken for a person's.
        is_sure = role == alone[place] or "birth_date" in found or has_blank_heading(columns[place])
        return is_sure and role != "identifier" and _allows(choices[place].kind, role)

    plain = {place for place, choice in enumerate(choices) if choice.kind and not (choice.role or keeps(place))}
    if not plain:
        return found
    kept = {place for place, choice in enumerate(choices) if choice.kind} - plain
    settled = [
        choices[place].kind if place in plain else found[place] if place in kept else role
        for place, role in enumerate(alone)
    ]
    return recognise(columns, settled, fixed | plain | kept)
