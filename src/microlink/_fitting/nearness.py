"""Which of each field's values are near which. It does not depend on the entities, so it is found once."""

from typing import NamedTuple

import numpy as np

from microlink._columns.encode import prefix_codes
from microlink._columns.roles._role import Trait
from microlink._columns.roles.given_name import AS_NAME
from microlink._columns.spelling import SHORTENED
from microlink._fitting.layout import Layout
from microlink._fitting.level_masses import NearValues, find_near_values, near_pairs
from microlink._fitting.names import lift_in_a_family
from microlink._kernels.arrays import neighbourhoods
from microlink._kernels.random import generator
from microlink._tasks.threads import Threads

_LARGEST_CLASS = 6  # larger ones would chain unlike values together


class Nearness(NamedTuple):
    neighbours: NearValues | None = None
    classes: np.ndarray | None = None  # by value, with a last entry for missing: a code's start, or near spellings
    in_a_family: np.ndarray | float = 1.0  # by record, of a given name: see `lift_in_a_family`


def _survey_field(place: int, layout: Layout, left: np.ndarray, right: np.ndarray) -> Nearness:
    field, comparison, first = layout.fields[place], layout.comparison(place), layout.first[place]
    if comparison is None or field.recipe.is_bag or field.recipe.in_bag or len(field.words) == 0:
        return Nearness()
    local = layout.local(place)
    pairs = near_pairs(layout.values, comparison, first, local[left], local[right])
    classes = prefix_codes(field) if field.recipe.is_code and Trait.STREET not in field.role.traits else None
    if classes is None and field.role.kind == "text":
        close = pairs.level <= min(comparison.close, SHORTENED)
        classes = np.append(
            neighbourhoods(len(field.words), pairs.low[close], pairs.high[close], _LARGEST_CLASS), np.int32(-1)
        )
    neighbours = find_near_values(layout.values, comparison, first, layout.counts(place), pairs, generator("rings"))
    return Nearness(neighbours, classes)


def survey_values(layout: Layout, left: np.ndarray, right: np.ndarray, executor: Threads) -> list[Nearness]:
    """`left` and `right` are candidate pairs of records, best first."""
    places, rows = range(len(layout.fields)), len(layout.codes)
    surveys = executor.each(_survey_field, places, layout.without_candidates(), left, right, rows=rows)
    return list(map(executor.stowed, surveys))


def with_the_group(layout: Layout, nearness: list[Nearness], executor: Threads) -> list[Nearness]:
    """For a layout that has gained its last field."""
    names = [
        place
        for place, field in enumerate(layout.fields)
        if Trait.AVOIDED_BY_KIN in field.role.traits and field.recipe.comparison is AS_NAME
    ]
    lifts = {place: executor.once(lift_in_a_family, layout, place) for place in names}
    return [near._replace(in_a_family=lifts.get(place, 1.0)) for place, near in enumerate([*nearness, Nearness()])]
