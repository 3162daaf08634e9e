"""Lining up the columns of sources that name or split them differently.

Roles, headings and the words that two columns share are the prior. `counterparts.py` adds what the surest pairs show.
"""

import itertools
from collections import Counter
from collections.abc import Callable

import numpy as np
import polars as pl

from microlink._columns.profile import Profile
from microlink._columns.roles import ROLES
from microlink._columns.roles.birth_part import part_of_date
from microlink._system.amounts import MOST, MOST_COLUMNS, NEARLY_ALL
from microlink._system.errors import InputError
from microlink._tables.read import find_column

Lineup = list[list[str]]  # ways to get one cell: each is a column, or several to be joined
Agreeing = Callable[[str, str], float]
SourceSets = list[frozenset[int]]  # by column: the sources in which it has values
_PARTS = {
    "full_name": ("given_name", "middle_name", "family_name", "suffix"),
    "street": ("house_number", "street", "town", "region", "postcode"),
}
# Two columns of one of these roles need not be about the same thing.
_VAGUE = ("text", "category", "number", "date", "event_date", "birth_part", "list", "description", "coordinate")


def parse_same(entries: list[str], names: list[str]) -> list[Lineup]:
    """Entries such as surname=last, or name=first+last. A column's name may hold either sign."""

    def split(text: str, sign: str) -> list[str]:
        pieces, parts = text.split(sign), []
        while pieces:
            length = next((n for n in range(len(pieces), 1, -1) if sign.join(pieces[:n]) in names), 1)
            parts.append(sign.join(pieces[:length]))
            pieces = pieces[length:]
        return parts

    lineups = [
        [[find_column(names, name) for name in split(side, "+")] for side in split(entry, "=")] for entry in entries
    ]
    for entry, lineup in zip(entries, lineups, strict=True):
        if len(lineup) < 2:
            raise InputError(f"--same takes two columns, such as surname=last or name=first+last, not {entry!r}.")
    for name, count in Counter(name for lineup in lineups for side in lineup for name in side).items():
        if count > 1:
            raise InputError(f"--same names {name!r} twice. List all its counterparts at once, as in a=b=c.")
    return lineups


def columns_in(lineups: list[Lineup]) -> set[str]:
    return {name for lineup in lineups for side in lineup for name in side}


def describe(lineup: Lineup) -> str:
    return "=".join("+".join(side) for side in lineup)


def _words(column: Profile) -> Counter[str]:
    cells = column.dates.drop_nulls().str.head(6) if column.kind == "date" else column.folded
    return Counter(cells.str.split(" ").explode().drop_nulls().str.strip_chars_start("0").to_list())


def _cosine(ours: Counter[str], theirs: Counter[str]) -> float:
    shared = sum((count * theirs[word]) ** 0.5 for word, count in ours.items())
    return shared / max((ours.total() * theirs.total()) ** 0.5, 1)


def _place_in(part: Counter[str], whole: Profile) -> float:
    """How far along the whole's cells the part's words stand."""
    cells = (text.split() for text in whole.folded.head(200))
    places = [place / len(words) for words in cells for place, word in enumerate(words) if word.lstrip("0") in part]
    return float(np.mean(places)) if places else 1.0


def _dates_in_parts(columns: list[Profile], free: list[int], sources_of: SourceSets) -> list[list[list[int]]]:
    """Neighbouring columns that are a year, a month and a day, each lined up with the date that has the same years."""
    offers, found = [], list[list[list[int]]]()
    for first, whole in itertools.product(free, [place for place in free if columns[place].kind == "date"]):
        three = [
            place for place in range(first, first + 3) if place in free and not sources_of[place] & sources_of[whole]
        ]
        by_part = {part_of_date(columns[place]): place for place in three}
        if by_part.keys() == {"year", "month", "day"}:
            years = (columns[by_part["year"]].text, columns[whole].dates.drop_nulls())
            alike = _cosine(*(Counter(each.str.head(4).to_list()) for each in years))
            offers.append((alike, whole, [by_part["year"], by_part["month"], by_part["day"]]))
    for alike, whole, parts in sorted(offers, reverse=True):
        if alike > MOST and not {whole, *parts} & {place for each in found for side in each for place in side}:
            found.append([[whole], parts])
    return found


def _text_in_parts(
    columns: list[Profile], roles: list[str], whole: int, others: list[int], sources_of: SourceSets
) -> list[int]:
    """Those of the `others` whose words make up the whole's, in its order. Empty unless there are several."""
    words, by_role = {place: _words(columns[place]) for place in [whole, *others]}, _PARTS.get(roles[whole], ())

    def is_part(place: int) -> bool:
        inside = sum(n for word, n in words[place].items() if word in words[whole]) / max(words[place].total(), 1)
        is_inside = inside > MOST and (columns[place].kind == "text" or roles[place] in by_role)
        is_of_a_name = roles[place] in by_role and roles[whole] == "full_name"
        return columns[place].words < columns[whole].words - 0.5 and (is_inside or is_of_a_name)

    if {"given_name", "family_name"} <= {
        role for role, sources in zip(roles, sources_of, strict=True) if sources == sources_of[whole]
    }:
        others = [place for place in others if roles[place] not in _PARTS["full_name"]]  # they have their like

    parts = list(filter(is_part, others))
    parts = [place for place in parts if sources_of[place] == sources_of[parts[0]]]
    length = sum(columns[place].words * min(columns[place].filled / columns[parts[0]].filled, 1) for place in parts)
    if len(parts) < 2 or abs(length / columns[whole].words - 1) >= 0.35:
        return []
    by_order = roles[whole] == "full_name" and all(roles[place] in by_role for place in parts)
    return sorted(parts, key=lambda p: by_role.index(roles[p]) if by_order else _place_in(words[p], columns[whole]))


def find_lineups(
    columns: list[Profile], roles: list[str], sources_of: SourceSets, agreeing: Agreeing | None = None
) -> list[Lineup]:
    """Only columns that share no source are lined up. `agreeing` is what pairs say of two, if there are any."""
    everywhere = frozenset().union(*sources_of)
    free = [place for place in range(len(columns)) if sources_of[place] and sources_of[place] != everywhere][
        :MOST_COLUMNS
    ]
    words = {place: _words(columns[place]) for place in free}
    sides: list[list[list[int]]] = []

    for whole in sorted(free, key=lambda place: -columns[place].words):
        others = [place for place in free if not sources_of[place] & sources_of[whole]]
        is_text = whole in free and columns[whole].kind == "text"
        if is_text and (parts := _text_in_parts(columns, roles, whole, others, sources_of)):
            sides.append([[whole], parts])
            free = [place for place in free if place != whole and place not in parts]

    def prior(first: int, second: int) -> float:
        ours, theirs = columns[first], columns[second]
        cosine, kinds = _cosine(words[first], words[second]), {ROLES[roles[first]].kind, ROLES[roles[second]].kind}
        if roles[first] == roles[second] and roles[first] not in _VAGUE:
            return 1 + cosine
        known = [role not in _VAGUE for role in (roles[first], roles[second])]
        if "date" in kinds and len(kinds) > 1 or all(known) and cosine < NEARLY_ALL:
            return 0.0
        # Small numbers look alike whatever they count, and so do yes and no. Pairs or headings must speak for those.
        named_alike = set(ours.heading.split()) & set(theirs.heading.split())
        has_own_words = agreeing is None and ours.is_alphabetic and len(words[first]) > 2
        return cosine if named_alike or has_own_words or ours.kind in ("text", "date") else 0.0

    def fit(first: int, second: int) -> float:
        # Pairs are compared by their letters, and each source spells a date in its own way.
        if agreeing is None or columns[first].kind == "date" or columns[second].kind == "date":
            return prior(first, second)
        return prior(first, second) + agreeing(columns[first].name, columns[second].name)

    pairs = [
        (fit(*pair), *pair) for pair in itertools.combinations(free, 2) if not sources_of[pair[0]] & sources_of[pair[1]]
    ]
    groups = {place: [place] for place in free}
    for score, first, second in sorted(pairs, reverse=True):
        ours, theirs = groups[first], groups[second]
        if score >= MOST and not any(sources_of[a] & sources_of[b] for a in ours for b in theirs):
            groups |= dict.fromkeys(ours + theirs, sorted(ours + theirs))
    sides += [[[place] for place in group] for first, group in groups.items() if len(group) > 1 and group[0] == first]
    sides += _dates_in_parts(columns, [place for place, group in groups.items() if len(group) == 1], sources_of)
    return [[[columns[place].name for place in side] for side in lineup] for lineup in sides]


def sources_holding(cells: pl.Series, sources: np.ndarray) -> frozenset[int]:
    return frozenset(np.unique(sources[(cells.str.strip_chars() != "").fill_null(False).to_numpy()]).tolist())
