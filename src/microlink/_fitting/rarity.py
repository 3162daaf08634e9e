"""How much each agreement is worth. Theta is empirical, so it is fitted again as entities emerge."""

import math
from typing import NamedTuple

import numpy as np

from microlink._arrays import neighbourhoods
from microlink._columns.bag import WORDS as BAG
from microlink._columns.encode import is_code, prefix_codes
from microlink._executors import Threads
from microlink._fitting.dependence import Link
from microlink._fitting.layout import Layout
from microlink._fitting.rings import Neighbours, find_neighbours, near_pairs, ring_counts
from microlink._fitting.theta import conditional_theta, count_entities, empirical_theta, held_out_theta
from microlink._model.scoring import CATEGORY, DETAIL, LATENT, RINGED, WORDS, Cells
from microlink._model.values import EXACT, RINGS
from microlink._random import generator

_SAME_CLASS_RING, _LARGEST_CLASS = 3, 6  # near spellings; larger groups would chain unlike values together
# A parent may make a value much commoner, but only this much rarer: the parent may itself be the mistake.
_MOST_LIFT = 6.0


class Nearness(NamedTuple):
    """Which of a field's values are near which. It does not depend on the entities."""

    neighbours: Neighbours | None = None
    typos: tuple[np.ndarray, np.ndarray] | None = None  # candidate pairs of records whose values are a typo apart
    classes: np.ndarray | None = None  # by value, with a last entry for missing: a code's start, or near spellings
    is_code: bool = False


def survey_values(layout: Layout, left: np.ndarray, right: np.ndarray, executor: Threads) -> list[Nearness]:
    """`left` and `right` are candidate pairs of records, best first."""

    def survey(place: int) -> Nearness:
        field, comparison, first, local = (
            layout.fields[place],
            layout.comparison(place),
            layout.first[place],
            layout.local(place),
        )
        if comparison is None or field.role is BAG or layout.in_the_bag(place) or len(field.words) == 0:
            return Nearness()
        pairs, coded = near_pairs(layout.values, comparison, first, local[left], local[right]), is_code(field)
        classes = prefix_codes(field) if coded and field.role.name != "street" else None
        if classes is None and field.role.kind == "text":
            close = pairs.level <= min(comparison.close, _SAME_CLASS_RING)
            classes = np.append(
                neighbourhoods(len(field.words), pairs.low[close], pairs.high[close], _LARGEST_CLASS), np.int32(-1)
            )
        neighbours = find_neighbours(layout.values, comparison, first, field.counts(), pairs, generator("rings"))
        return Nearness(neighbours, (left[pairs.typos], right[pairs.typos]), classes, coded)

    return executor.local(survey, range(len(layout.fields)))


def _lifts(
    layout: Layout, nearness: list[Nearness], field: int, link: Link, entities: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    values, parents, by_value = layout.local(field), layout.local(link.parent), nearness[link.parent].classes
    classes = parents if by_value is None else by_value[parents]
    if (typos := nearness[field].typos) is not None:  # Smyth at the Smiths' address is as little surprise as Smith
        left, right = typos
        together = (classes[left] == classes[right]) & (classes[left] >= 0)
        left, right = left[together], right[together]
        ours, theirs = values[left], values[right]
        rarer = (theta[ours] < theta[theirs]) | ((theta[ours] == theta[theirs]) & (ours < theirs))
        values[np.where(rarer, left, right)] = np.where(rarer, theirs, ours)
    conditional = theta[values]
    broadest = layout.local(link.fallback), link.fallback_strength
    for given, strength in (broadest, (classes, link.class_strength), (parents, link.strength)):
        if strength < math.inf:
            conditional = conditional_theta(values, given, entities, conditional, strength)
    return theta[values] / np.maximum(conditional, theta[values] / _MOST_LIFT)


def fit_cells(
    layout: Layout, nearness: list[Nearness], entities: np.ndarray, links: dict[int, Link], executor: Threads
) -> Cells:
    """The bag of words, and the fields in it, are left for `words.py` to weigh."""
    count, first = len(layout.fields), layout.first
    inverse_mass, lift = np.ones((first[-1], RINGS), np.float32), np.ones(layout.codes.shape, np.float32)
    form, parent, tolerance = np.empty(count, np.int32), np.full(count, -1, np.int32), np.zeros(count, np.int32)

    def fit_field(place: int) -> None:
        field, link, near = layout.fields[place], links.get(place), nearness[place]
        role = field.role
        form[place] = (
            WORDS
            if role is BAG
            else DETAIL
            if layout.in_the_bag(place)
            else RINGED
            if role.comparison
            else CATEGORY
            if link
            else LATENT
        )
        if form[place] >= WORDS:
            return
        counts = count_entities(layout.local(place), entities, len(field.words))
        if form[place] == LATENT:
            theta = empirical_theta(counts)
        else:
            spelling = role.spelling(field.words, counts.entities) if role.spelling else None
            specific = near.is_code or role.kind == "date" or role.pooled
            theta = held_out_theta(counts, specific, spelling, role.shared)
        rings = inverse_mass[first[place] : first[place + 1]]
        if near.neighbours is not None:
            rings[:] = counts.entities.sum() / ring_counts(near.neighbours, counts.entities)
        rings[:, EXACT] = 1 / theta
        if link:
            above = layout.comparison(link.parent)
            parent[place], tolerance[place] = link.parent, above.close if above else EXACT
            lift[:, place] = _lifts(layout, nearness, place, link, entities, theta)

    executor.local(fit_field, range(count))
    return Cells(layout.codes, lift, inverse_mass, form, parent, tolerance, np.zeros(0), np.zeros(0))
