"""Which field is conditioned on which: what roles say, and then what the entities found so far show."""

import math

import numpy as np

from microlink._arrays import row_labels
from microlink._columns.roles._role import HOME_KEYS, Scope
from microlink._executors import Threads
from microlink._fitting.dependence import Link, find_links, heaping_link, strength_given
from microlink._fitting.layout import Layout

_ADDRESS = ("street", "postcode", "town", "region")
_NAMES = ("given_name", "middle_name", "family_name")
# Strengths that roles expect. At 1, the second entity with a parent value repeats the first's child half the time.
_FIXED_BY_IT, _USUALLY_SHARED = 0.1, 0.5
_AMONG_KIN, _MOST_AMONG_KIN = 60.0, 8.0  # twins share a birthday, and a father and son a name
_AMONG_CONTACTS = 200.0  # the same, among those who share a phone or an email
_TOLD_APART_BY = {"given_name": "birth_date", "birth_date": "given_name"}
_LOOSE = 30.0  # given only the parent's class
_FEW_ORIGINS = 300  # values of a field, such as a country, that may foretell a birth date
_RARE_DATES = 20  # entities a date; strangers who share a rarer one share nothing else, while unlinked duplicates do


def _by_role(layout: Layout) -> dict[str, int]:
    """The fullest field of each role."""
    fullest = sorted(enumerate(layout.fields), key=lambda entry: (-np.mean(entry[1].codes >= 0).round(1), entry[0]))
    return {field.role.name: place for place, field in fullest[::-1] if not layout.in_the_bag(place)}


def links_by_role(layout: Layout) -> dict[int, Link]:
    """An address is a chain, so that a move costs once. The rest of a home hangs from its most specific field."""
    place, links = _by_role(layout), {}
    address = [place[role] for role in _ADDRESS if role in place]
    for depth in range(1, len(address)):
        links[address[depth]] = Link(address[depth - 1], _FIXED_BY_IT, _USUALLY_SHARED)
        if depth > 1:
            links[address[depth]] = links[address[depth]]._replace(
                fallback=address[depth - 2], fallback_strength=_USUALLY_SHARED
            )
    keys = [place[role] for role in HOME_KEYS if role in place]
    for depth in range(1, len(keys)):
        links[keys[depth]] = Link(keys[depth - 1], _USUALLY_SHARED)
    if keys and address and address[0] not in keys:
        links[address[0]] = Link(keys[0], _USUALLY_SHARED)
    expected = {"family_name": _USUALLY_SHARED, "given_name": _AMONG_KIN, "birth_date": _AMONG_KIN}
    for role in expected.keys() & place.keys() if keys else []:
        links[place[role]] = Link(keys[0], expected[role], _LOOSE if role == "family_name" else math.inf)
        if len(keys) > 1 and role == "family_name":
            links[place[role]] = links[place[role]]._replace(fallback=keys[1], fallback_strength=expected[role])
    if "sex" in place and "given_name" in place:
        links[place["sex"]] = Link(place["given_name"], _USUALLY_SHARED)
    return links


def _one_record_an_entity(layout: Layout, entities: np.ndarray) -> np.ndarray:
    fullest = np.argsort((layout.codes < 0).sum(axis=1, dtype=np.int16), kind="stable")
    return np.sort(fullest[np.unique(entities[fullest], return_index=True)[1]])


def links_by_data(
    layout: Layout, classes: dict[int, np.ndarray], entities: np.ndarray, executor: Threads
) -> dict[int, Link]:
    """The links that roles give, with their strengths fitted, and the best parent of each other dependent field."""
    chosen, roles, links = (
        _one_record_an_entity(layout, entities),
        [field.role for field in layout.fields],
        links_by_role(layout),
    )
    columns = [layout.local(field)[chosen] for field in range(len(roles))]
    coarse = {field: by_value[columns[field]] for field, by_value in classes.items()}
    given = {link.parent for link in links.values() if roles[link.parent].name in HOME_KEYS} | links.keys()

    def fitted(child: int) -> Link:
        link = links[child]
        if roles[child].name in _TOLD_APART_BY:
            # Only those who differ in the other trait are surely kin, and no unlinked duplicates.
            other = _by_role(layout).get(_TOLD_APART_BY[roles[child].name])
            if other is None:
                return link
            if roles[link.parent].name != "street":  # a phone is often one person's, so its "kin" are missed links
                return link._replace(strength=_AMONG_CONTACTS)
            kin = np.unique(row_labels([columns[link.parent], coarse.get(other, columns[other])]))
            kin = kin[columns[other][kin] >= 0]
            return link._replace(
                strength=max(
                    strength_given(columns[child][kin], columns[link.parent][kin], link.strength), _MOST_AMONG_KIN
                )
            )
        link = link._replace(strength=strength_given(columns[child], columns[link.parent], link.strength))
        if link.class_strength < math.inf and link.parent in coarse:
            link = link._replace(
                class_strength=strength_given(columns[child], coarse[link.parent], link.class_strength)
            )
        if link.fallback >= 0:
            link = link._replace(
                fallback_strength=strength_given(columns[child], columns[link.fallback], link.fallback_strength)
            )
        return link

    def allowed(parent: int, child: int) -> bool:
        ours, theirs = roles[parent], roles[child]
        is_rare_date = ours.kind == "date" and _RARE_DATES * len(layout.fields[parent].words) > len(chosen)
        if (
            child in given
            or is_rare_date
            or ours.name in ("identifier", "birth_date", "words")
            or layout.in_the_bag(parent)
            or layout.in_the_bag(child)
        ):
            return False
        if theirs.scope == Scope.PERSON and theirs.name != "sex":  # names go together by language, and by nothing else
            return ours.name in _NAMES and theirs.name in _NAMES
        return theirs.scope != Scope.HOME or ours.scope != Scope.PERSON or theirs.name == "family_name"

    found = find_links(columns, coarse, allowed, len(entities) / len(chosen) - 1, executor)
    born = _by_role(layout).get("birth_date")
    if born is not None and born not in given:  # where births go unregistered, many are given 1 January
        origins = {
            place: columns[place]
            for place, field in enumerate(layout.fields)
            if len(field.words) <= _FEW_ORIGINS and field.role.scope != Scope.PERSON and not layout.in_the_bag(place)
        }
        found |= {born: link} if (link := heaping_link(columns[born], origins)) else {}
    links = dict(zip(links, executor.local(fitted, links), strict=True))
    for child, link in found.items():
        ancestor = link.parent
        while ancestor in links and ancestor != child:
            ancestor = links[ancestor].parent
        if ancestor != child:
            links[child] = link
    return links


def first_links(layout: Layout, entities: np.ndarray, executor: Threads) -> dict[int, Link]:
    """Before anything is linked, duplicates pass for dependence. That does little harm to a category or a place."""
    roles, found = [field.role for field in layout.fields], links_by_data(layout, {}, entities, executor)
    return {
        child: link
        for child, link in found.items()
        if roles[child].kind == "category" or roles[child].scope == Scope.HOME
    } | links_by_role(layout)
