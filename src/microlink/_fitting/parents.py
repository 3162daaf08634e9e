"""Which field is conditioned on which: what roles say, and then what the entities found so far show."""

import math

import numpy as np

from microlink._columns.roles._role import Scope
from microlink._fitting.dependence import Link, find_links, heaping_link, strength_given
from microlink._fitting.details import is_name
from microlink._fitting.layout import Layout
from microlink._kernels.arrays import firsts, joined_labels, leaders_of
from microlink._tasks.threads import Threads

_ADDRESS = ("street", "postcode", "town", "region")
_NAMES = ("given_name", "middle_name", "family_name")
# Never parents: rows that share one of these are mostly duplicates, whose agreement would pass for dependence.
_NEARLY_UNIQUE = ("identifier", "checked_identifier", "birth_date", "title", "words")
# Strengths that roles expect. At 1, the second entity with a parent value repeats the first's child half the time.
_FIXED_BY_IT = 0.1  # as a postcode is by its street
_USUALLY_SHARED = 0.5  # as a town is by the start of its postcode
_FEW_ORIGINS = 300  # values of a field, such as a country, that may foretell a birth date


def _by_role(layout: Layout) -> dict[str, int]:
    """The fullest field of each role."""
    filled = np.round([np.mean(codes >= 0) for codes in layout.codes.T], 1)
    fullest = sorted(enumerate(layout.fields), key=lambda entry: (-filled[entry[0]], entry[0]))
    return {field.role.name: place for place, field in fullest[::-1] if not layout.in_the_bag(place)}


def links_by_role(layout: Layout) -> dict[int, Link]:
    """An address is a chain, so that a move costs once."""
    place, links = _by_role(layout), {}
    address = [place[role] for role in _ADDRESS if role in place]
    for depth in range(1, len(address)):
        links[address[depth]] = Link(address[depth - 1], _FIXED_BY_IT, _USUALLY_SHARED)
        if depth > 1:
            links[address[depth]] = links[address[depth]]._replace(
                fallback=address[depth - 2], fallback_strength=_USUALLY_SHARED
            )
    if "website" in place and layout.has_words:  # a chain's branches share its site as they do its name
        for name in [field for field in range(1, len(layout.fields)) if is_name(layout, field)][:1]:
            links[place["website"]] = Link(name, _FIXED_BY_IT)
    if "sex" in place and "given_name" in place:
        links[place["sex"]] = Link(place["given_name"], _USUALLY_SHARED)
    return links


def _one_record_an_entity(layout: Layout, entities: np.ndarray) -> np.ndarray:
    fullest = np.argsort((layout.codes < 0).sum(axis=1, dtype=np.int16), kind="stable")
    return np.sort(fullest[firsts(leaders_of(entities[fullest]))])


def links_by_data(
    layout: Layout, classes: dict[int, np.ndarray], entities: np.ndarray, executor: Threads
) -> dict[int, Link]:
    """The links that roles give, with their strengths fitted, and the best parent of each other dependent field."""
    if layout.group is not None and not layout.has_words:  # or else each group would pass for a dependence
        groups = layout.local(layout.group)
        entities = joined_labels(entities, leaders_of(np.where(groups >= 0, groups, -1 - np.arange(len(groups)))))
    chosen, roles, links = (
        _one_record_an_entity(layout, entities),
        [field.role for field in layout.fields],
        links_by_role(layout),
    )
    columns = [layout.local(field)[chosen] for field in range(len(roles))]
    coarse = {field: by_value[columns[field]] for field, by_value in classes.items()}
    given = links.keys() | {layout.group}

    def fitted(child: int) -> Link:
        link = links[child]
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
        if (
            child in given
            or parent == layout.group
            or ours.name in _NEARLY_UNIQUE
            or layout.in_the_bag(parent)
            or layout.in_the_bag(child)
        ):
            return False
        if theirs.scope == Scope.PERSON and theirs.name != "sex":  # names go together by language, and by nothing else
            return ours.name in _NAMES and theirs.name in _NAMES
        return theirs.scope != Scope.HOME or ours.scope != Scope.PERSON or theirs.name == "family_name"

    found = find_links(columns, coarse, allowed, executor)
    born = _by_role(layout).get("birth_date")
    if born is not None and born not in given:  # where births go unregistered, many are given 1 January
        origins = {
            place: columns[place]
            for place, field in enumerate(layout.fields)
            if len(field.words) <= _FEW_ORIGINS
            and not (field.is_own or field.recipe.is_label or layout.in_the_bag(place))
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
    roles = [field.role for field in layout.fields]
    found = executor.once_on_threads(links_by_data, layout.codes_alone(), {}, entities)
    return {
        child: link
        for child, link in found.items()
        if roles[child].kind == "category" or roles[child].scope == Scope.HOME
    } | links_by_role(layout)
