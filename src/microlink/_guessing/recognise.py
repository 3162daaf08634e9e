"""Giving each column a role: by its values, by its heading, and by the columns beside it."""

import polars as pl

from microlink._columns.profile import Profile
from microlink._columns.roles import ROLES
from microlink._columns.roles.birth_part import part_of_date
from microlink._system.amounts import MOST

_NAMES = ("given_name", "family_name", "full_name")
_PERSONAL = (*_NAMES, "middle_name", "suffix", "birth_date", "birth_part", "identifier")
# Someone else's name, birthday or number is no trait of the row's own. It is read plainly, and may mark a group.
SOMEONE_ELSE = (
    r"mothers?|fathers?|parents?|spouse|partner|child|guardian|kin|emergency|doctor|physician|manager|agent|"
    r"co ?(author|inventor)s?|authors?|editors?|artist|director|composer|"
    r"ceo|president|chair\w*|principal|head ?(teacher|master)|founder|signatory"
)
_MORE_SURNAMES = 1.4  # times as varied as given names; short of that, the given name is taken to come first
_YEARS_OF_BIRTHS = 8  # between the quartiles; the events in one table seldom spread so far
_CODE = r"^[A-Za-z]{0,4}[ -]?\d[\dA-Za-z -]{5,20}$"


def role_by_itself(column: Profile, is_sought: bool = False) -> str:
    """A column that `is_sought` is about the entity, whoever its heading names."""
    is_own = is_sought or not column.heading_has(SOMEONE_ELSE)
    roles = [role for role in ROLES.values() if is_own or role.name not in _PERSONAL]
    if len(column.text) == 0:
        return column.kind
    by_heading = [role for role in roles if column.heading_has(role.headings) and role.could_be(column)]
    # "name" heads people as often as things, so there the values decide.
    if by_heading and column.heading not in ("name", "naam", "nome"):
        return by_heading[0].name
    return next((role.name for role in [*(role for role in roles if role.must_be(column)), *by_heading]), column.kind)


def has_blank_heading(column: Profile) -> bool:
    """One such as v3 or column_2, which says nothing."""
    return column.heading_has(r"^(date|d|v|x|col\w*|field|var)?( ?\d+)?$")


def _could_be_births(column: Profile) -> bool:
    years = column.dates.drop_nulls().str.head(4).cast(pl.Int64).sort()
    is_spread = len(years) > 3 and years[3 * len(years) // 4] - years[len(years) // 4] >= _YEARS_OF_BIRTHS
    return is_spread and has_blank_heading(column)


def _is_one_name(column: Profile) -> bool:
    return (
        column.kind == "text"
        and column.is_alphabetic
        and column.words < 1.5
        and column.filled > MOST
        and column.is_varied
    )


def _is_a_few_words(column: Profile) -> bool:
    return ROLES["full_name"].could_be(column) and column.share(r"\w \w") > MOST


class _Casting:
    """The roles so far. Those that the user chose are never changed."""

    def __init__(self, columns: list[Profile], roles: list[str], chosen: set[int]) -> None:
        self.columns, self.roles, self.chosen = columns, roles, chosen

    def having(self, *roles: str) -> list[int]:
        return [place for place, role in enumerate(self.roles) if role in roles]

    def open(self, *roles: str) -> list[int]:
        return [place for place in self.having(*roles) if place not in self.chosen]

    def date_in_parts(self) -> list[int]:
        """Three neighbouring columns that are a year, a month and a day, and the only numbers of their kind."""
        numeric = self.open("number", "category", "birth_part")
        for first in numeric:
            three = [first, first + 1, first + 2]
            parts = {part_of_date(self.columns[place]) for place in three if place in numeric}
            if parts == {"year", "month", "day"}:
                low, _, high = max(self.columns[place].numbers.tolist() for place in three)
                return three if high - low >= 2 * _YEARS_OF_BIRTHS else []
        return []

    def find_children(self) -> None:
        """A table that names nobody but a child and its parents is about the child."""
        if self.having(*_NAMES):
            return
        for place in self.open("text", "title", "event_date", "number"):
            if self.columns[place].heading_has("child"):
                self.roles[place] = role_by_itself(self.columns[place], is_sought=True)

    def find_contacts(self) -> None:
        """One column of names, with emails or phones, is a list of those people, be they authors or agents."""
        wordy = self.having("text", "title", "organisation", "description", *_NAMES)
        if len(wordy) == 1 and wordy == self.open("text") and self.having("email", "phone"):
            column = self.columns[wordy[0]]
            if column.heading_has(SOMEONE_ELSE) and ROLES["full_name"].could_be(column):
                self.roles[wordy[0]] = "full_name"

    def whole_names(self, short: list[int]) -> list[int]:
        """Columns of a few words that no heading explains, and that vary more than the `short` ones."""
        variety = max([MOST, *(self.columns[place].variety for place in short)])
        unexplained = self.open("title") + [
            place for place in self.open("text") if has_blank_heading(self.columns[place])
        ]
        return [
            place
            for place in unexplained
            if _is_a_few_words(self.columns[place]) and self.columns[place].variety > variety
        ]

    def find_names(self) -> None:
        """Names that no list knows: short words beside a birth date or half a name, or before a street."""
        short = [place for place in self.open("text", "title") if _is_one_name(self.columns[place])]
        short = [place for place in short if not self.columns[place].heading_has(SOMEONE_ELSE)]
        given, family = self.having("given_name"), self.having("family_name")
        if len(given + family) == 1:
            (known,) = given + family
            if beside := [place for place in (known + 1, known - 1, known + 2, known - 2) if place in short]:
                self.roles[beside[0]] = "family_name" if given else "given_name"
        elif not self.having(*_NAMES):
            dated = any(_could_be_births(self.columns[place]) for place in self.open("event_date"))
            is_personal = self.having("birth_date", "sex")
            is_addressed = self.having("street")[:1] > short[1:2] and not self.having("title", "organisation")
            if is_personal and (wholes := self.whole_names(short)):
                self.roles[wholes[0]] = "full_name"
            elif len(short) >= 2 and (is_personal or dated or is_addressed or self.date_in_parts()):
                first, second = short[:2]
                if self.columns[first].variety > _MORE_SURNAMES * self.columns[second].variety:
                    first, second = second, first
                self.roles[first], self.roles[second] = "given_name", "family_name"
            elif is_personal and (titles := self.open("title")) and self.columns[titles[0]].is_alphabetic:
                self.roles[titles[0]] = "full_name"

    def keep_one_of_each_name(self) -> None:
        for role in ("given_name", "family_name"):
            by_heading = [self.columns[place].heading_has(ROLES[role].headings) for place in range(len(self.roles))]
            ranked = sorted(
                self.having(role),
                key=lambda place: (
                    place not in self.chosen,
                    not by_heading[place],
                    round(self.columns[place].words),
                    -round(self.columns[place].filled, 1),
                ),
            )
            for place in set(ranked[1:]) - self.chosen:
                is_other_half = (
                    role == "given_name" and not self.having("family_name") and _is_one_name(self.columns[place])
                )
                self.roles[place] = (
                    "family_name"
                    if is_other_half
                    else "middle_name"
                    if self.columns[place].words < 1.6
                    else "full_name"
                )
        # A person's name after a title is an author's, and beside an equally full one the table mixes kinds.
        titles = [place for place in self.having("title") if self.columns[place].words >= 2]
        for place in self.open("full_name"):
            column = self.columns[place]
            if not column.heading_has(ROLES["full_name"].headings) and titles and not self.having("birth_date", "sex"):
                self.roles[place] = "title" if column.heading_has("name") else "text"

    def find_officers(self) -> None:
        """A person who comes after a body's name, and is no more varied, is its head or its contact."""
        if self.having("birth_date", "sex", "family_name"):
            return
        bodies = self.having("organisation") + [
            place for place in self.having("text") if _is_a_few_words(self.columns[place])
        ]
        for place in self.open("full_name"):
            person = self.columns[place]
            follows_one = any(body < place and self.columns[body].variety >= person.variety for body in bodies)
            if follows_one and not person.heading_has(f"name|{ROLES['full_name'].headings}"):
                self.roles[place] = "text"

    def find_births(self) -> None:
        if self.having(*_NAMES) and not self.having("birth_date"):
            for place in self.date_in_parts():
                self.roles[place] = "birth_part"
            dated = [place for place in self.open("event_date") if _could_be_births(self.columns[place])]
            if dated and not self.having("birth_part"):
                self.roles[dated[0]] = "birth_date"

    def find_codes(self) -> None:
        """Beside people's names, a long code that few rows share is taken for what it looks like."""
        if not self.having(*_NAMES):
            return
        for place in self.open("text"):
            column = self.columns[place]
            is_numbered = column.heading_has("id|identifier|number|no|nr") and not column.heading_has(SOMEONE_ELSE)
            if column.share(r"^\d{5}$") > 0.8 and column.variety < 0.7 and not self.having("postcode"):
                self.roles[place] = "postcode"
            elif column.share(_CODE) > 0.9 and is_numbered and column.variety > 0.3:
                self.roles[place] = "identifier"


def recognise(columns: list[Profile], alone: list[str], chosen: set[int]) -> list[str]:
    """`alone` is each column's role by itself, or as the user has `chosen` it."""
    casting = _Casting(columns, list(alone), chosen)
    casting.find_children()
    casting.find_contacts()
    casting.keep_one_of_each_name()
    casting.find_officers()
    casting.find_names()
    casting.find_births()
    casting.find_codes()
    return casting.roles
