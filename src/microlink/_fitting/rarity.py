"""How much each agreement is worth. Theta is empirical, so it is fitted again as entities emerge."""

import math
from typing import NamedTuple

import numpy as np

from microlink._columns.bag import WORDS as BAG
from microlink._columns.encode import is_code, prefix_codes
from microlink._columns.roles.given_name import AS_NAME, GIVEN_NAME
from microlink._fitting.dependence import Link
from microlink._fitting.kin import Kin, find_kin
from microlink._fitting.layout import Layout
from microlink._fitting.names import lift_in_a_family, shares_by_length
from microlink._fitting.overlap import lift_across_sources
from microlink._fitting.rings import Neighbours, find_neighbours, near_pairs, ring_counts
from microlink._fitting.theta import conditional_theta, count_entities, empirical_theta, held_out_theta
from microlink._kernels.arrays import company, neighbourhoods, row_labels
from microlink._kernels.random import generator
from microlink._model.scoring import CATEGORY, DETAIL, LATENT, RINGED, WORDS, Cells
from microlink._model.values import EXACT, RINGS
from microlink._tasks.threads import Threads

_SAME_CLASS_RING = 3  # the widest in which two values are near spellings
_LARGEST_CLASS = 6  # larger ones would chain unlike values together
# A parent may make a value much commoner, but only this much rarer: the parent may itself be the mistake.
_MOST_LIFT = 6.0


class Nearness(NamedTuple):
    """Which of a field's values are near which. It does not depend on the entities."""

    neighbours: Neighbours | None = None
    classes: np.ndarray | None = None  # by value, with a last entry for missing: a code's start, or near spellings
    is_code: bool = False
    in_a_family: np.ndarray | float = 1.0  # by record, of a given name: see `lift_in_a_family`


def _survey_field(place: int, layout: Layout, left: np.ndarray, right: np.ndarray) -> Nearness:
    field, comparison, first = layout.fields[place], layout.comparison(place), layout.first[place]
    if comparison is None or field.role is BAG or layout.in_the_bag(place) or len(field.words) == 0:
        return Nearness()
    local, coded = layout.local(place), is_code(field)
    pairs = near_pairs(layout.values, comparison, first, local[left], local[right])
    classes = prefix_codes(field) if coded and field.role.name != "street" else None
    if classes is None and field.role.kind == "text":
        close = pairs.level <= min(comparison.close, _SAME_CLASS_RING)
        classes = np.append(
            neighbourhoods(len(field.words), pairs.low[close], pairs.high[close], _LARGEST_CLASS), np.int32(-1)
        )
    neighbours = find_neighbours(layout.values, comparison, first, layout.counts(place), pairs, generator("rings"))
    return Nearness(neighbours, classes, coded)


def survey_values(layout: Layout, left: np.ndarray, right: np.ndarray, executor: Threads) -> list[Nearness]:
    """`left` and `right` are candidate pairs of records, best first."""
    places, rows = range(len(layout.fields)), len(layout.codes)
    surveys = executor.each(_survey_field, places, layout.without_candidates(), left, right, rows=rows)
    return list(map(executor.stowed, surveys))


def with_the_group(layout: Layout, nearness: list[Nearness], executor: Threads) -> list[Nearness]:
    """For a layout that has gained its last field."""
    names = [place for place, field in enumerate(layout.fields) if field.role is GIVEN_NAME]
    lifts = {place: executor.once(lift_in_a_family, layout, place) for place in names}
    return [near._replace(in_a_family=lifts.get(place, 1.0)) for place, near in enumerate([*nearness, Nearness()])]


def _lifts(
    layout: Layout, nearness: list[Nearness], field: int, link: Link, entities: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """Theta is conditioned on the broadest first: the fallback, the parent's class, and then the parent."""
    values, parents, classes = layout.local(field), layout.local(link.parent), nearness[link.parent].classes
    given = theta[values]
    for among, strength in [
        (layout.local(link.fallback), link.fallback_strength),
        (parents if classes is None else classes[parents], link.class_strength),
        (parents, link.strength),
    ]:
        if strength < math.inf:
            given = conditional_theta(values, among, entities, given, strength)
    return np.minimum(theta[values] / given, _MOST_LIFT)


def _lifts_among_kin(
    layout: Layout, field: int, groups: np.ndarray, kin: Kin, theta: np.ndarray, lift: np.ndarray
) -> np.ndarray:
    """Kin may copy a record's value, or misspell it, even if no other record shows it. So it counts at least once."""
    values = layout.local(field)
    at_home = conditional_theta(values, groups, kin.members, theta[values] / lift, kin.strengths[field], fewest=1)
    return theta[values] / at_home


def _form(layout: Layout, place: int, has_parent: bool) -> int:
    role = layout.fields[place].role
    if role is BAG or layout.in_the_bag(place):
        return WORDS if role is BAG else DETAIL
    # An anchor brings an echo, by which an entity's second group costs once, however many rows are in it.
    return RINGED if role.comparison else CATEGORY if has_parent or place == layout.group else LATENT


class _Known(NamedTuple):
    """What the fits of all fields share."""

    layout: Layout
    nearness: list[Nearness]
    entities: np.ndarray
    links: dict[int, Link]
    kin: Kin
    form: np.ndarray
    is_linked: np.ndarray | None  # by record, where the table is two duplicate-free files


def _fit_field(place: int, known: _Known) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its part of `Cells.inverse_mass`, `Cells.lift` and `Cells.lift_apart`. One lift may stand for all records."""
    layout, nearness, entities, links, kin, form, is_linked = known
    field, near, role, values = layout.fields[place], nearness[place], layout.fields[place].role, layout.local(place)
    counts = count_entities(values, entities, len(field.words))
    if form[place] == LATENT:
        theta = empirical_theta(counts)
    else:
        theta = held_out_theta(
            counts, role.spelling(field.words, counts.entities) if role.spelling else None, role.shared
        )
    rings, lift = np.ones((len(theta), RINGS), np.float32), np.ones(1, np.float32)
    if near.neighbours is not None:
        rings[:] = counts.entities.sum() / ring_counts(near.neighbours, counts.entities)
    rings[:, EXACT] = 1 / theta
    if role.comparison is AS_NAME:
        rings *= shares_by_length(field, values, entities)
    if link := links.get(place):
        lift = _lifts(layout, nearness, place, link, entities, theta).astype(np.float32)
    if is_linked is not None and form[place] != LATENT and place != layout.group:
        across = lift_across_sources(values, layout.exclusive == 1, is_linked, len(field.words))
        lift = (lift * across).astype(np.float32)
    if layout.group is None or place not in kin.strengths:
        return rings, lift, lift
    groups = layout.local(layout.group)
    among_kin = _lifts_among_kin(layout, place, groups, kin, theta, lift * near.in_a_family).astype(np.float32)
    variant = row_labels([layout.codes[:, place], groups])  # the likelihood takes these records as one
    return rings, among_kin[variant], lift[variant] if len(lift) > 1 else lift


def fit_cells(
    layout: Layout,
    nearness: list[Nearness],
    entities: np.ndarray,
    links: dict[int, Link],
    executor: Threads,
    spent: Cells | None = None,
) -> Cells:
    """The bag of words, and the fields in it, are left for `words.py` to weigh.

    The arrays of an earlier fit that is `spent` are filled anew, since two fits at once would double the memory.
    """
    count, first, shape = len(layout.fields), layout.first, layout.codes.shape
    spellings = {
        place: near.classes for place, near in enumerate(nearness) if near.classes is not None and not near.is_code
    }
    kin = (
        executor.once_on_threads(find_kin, layout.codes_alone(), spellings, entities)
        if layout.group is not None
        else Kin(entities, {})
    )
    form = np.array(
        [_form(layout, place, place in links or place in kin.strengths) for place in range(count)], np.int32
    )
    if spent is None or layout.has_words:
        inverse_mass, lift, lift_apart = (
            executor.stowed(np.ones(each, np.float32)) for each in ((first[-1], RINGS), shape, shape)
        )
    else:
        inverse_mass, lift, lift_apart = spent.inverse_mass, spent.lift, spent.lift_apart
    parent, tolerance, places = np.full(count, -1, np.int32), np.zeros(count, np.int32), np.flatnonzero(form < WORDS)
    is_linked = company(entities) > 1 if layout.is_across_sources and layout.exclusive.max() == 2 else None
    known = _Known(layout.codes_alone(), nearness, entities, links, kin, form, is_linked)
    fits = executor.each(_fit_field, places.tolist(), known, step="fields", rows=shape[0])
    for place, fitted in zip(places.tolist(), fits, strict=True):
        inverse_mass[first[place] : first[place + 1]], lift[:, place], lift_apart[:, place] = fitted
        if layout.group is not None and place in kin.strengths:
            parent[place] = layout.group
        elif link := links.get(place):
            above = layout.comparison(link.parent)
            parent[place], tolerance[place] = link.parent, above.close if above else EXACT
    strict = np.array([form[place] == RINGED and layout.tells_kin_apart(place) for place in range(count)], np.int32)
    unweighed = {"curve": np.zeros(0), "crowding": np.zeros(first[-1], np.float32)}
    untaught = {"powers": np.zeros(0), "lean": np.zeros(1)}
    return Cells(layout.codes, lift, lift_apart, inverse_mass, form, parent, tolerance, strict, **unweighed, **untaught)
