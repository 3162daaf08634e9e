"""How far the entities of a group share each field: nearly always an address, and seldom a birthday."""

import math
from typing import NamedTuple

import numpy as np

from microlink._fitting.dependence import strength_given
from microlink._fitting.layout import Layout
from microlink._kernels.arrays import firsts, joined_labels, row_labels
from microlink._tasks.threads import Threads

# Strengths to expect. At 1, the second entity of a group repeats the first's value half the time.
_USUALLY_SHARED = 0.5
_AMONG_KIN = 60.0  # twins share a birthday, and a father and son a name
_LEAST_AMONG_KIN = 8.0  # or missed links would pass for kin who share a name, and stay missed


class Kin(NamedTuple):
    members: np.ndarray  # by record: a label for each entity of each group, as far as they are known
    strengths: dict[int, float]  # by field that depends on the group


def _members(groups: np.ndarray, name: np.ndarray, entities: np.ndarray) -> np.ndarray:
    """Records of a group count as one if they are linked or have one name, so that a missed link makes no twins."""
    namesakes = np.where(name >= 0, row_labels([groups, name]), np.arange(len(groups)))
    return joined_labels(namesakes, row_labels([groups, entities]))


def find_kin(layout: Layout, classes: dict[int, np.ndarray], entities: np.ndarray, executor: Threads) -> Kin:
    """For a layout with groups. `classes` gives, for some fields, each value's class of near spellings."""
    assert layout.group is not None
    groups, shared = layout.local(layout.group), set(layout.fields[layout.group].recipe.columns)
    names = {
        place: classes[place][layout.local(place)] if place in classes else layout.local(place)
        for place, field in enumerate(layout.fields)
        if field.tells_apart
    }
    members = dict(
        zip(names, executor.local(lambda name: _members(groups, name, entities), names.values()), strict=True)
    )

    def strength(field: int) -> float:
        """Only those who differ in another name are surely kin. With no other, namesakes in a group are one entity."""
        other = next((place for place in names if place != field), None)
        if other is None:
            return math.inf
        kin = firsts(members[other])
        kin, expected = kin[names[other][kin] >= 0], _AMONG_KIN if field in names else _USUALLY_SHARED
        return max(strength_given(layout.local(field)[kin], groups[kin], expected), _LEAST_AMONG_KIN * (field in names))

    dependent = [
        place
        for place, field in enumerate(layout.fields[: layout.group])
        if place in names or (layout.has_words or set(field.recipe.columns) <= shared and not field.is_own)
    ]
    return Kin(members[min(names)], {place: strength(place) for place in dependent if not layout.in_the_bag(place)})
