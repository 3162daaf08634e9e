"""How far the entities of a group share each field: nearly always an address, and seldom a birthday."""

import math

import numpy as np

from microlink._fitting.dependence import strength_given
from microlink._fitting.layout import Layout
from microlink._kernels.arrays import firsts, joined_labels, row_labels
from microlink._system.amounts import ENOUGH
from microlink._tasks.threads import Threads

# Strengths to expect. At 1, the second entity of a group repeats the first's value half the time.
USUALLY_SHARED = 0.5  # as an address is in a home, or a town by the start of its postcode
_AMONG_KIN = 60.0  # twins share a birthday, and a father and son a name


def _members(groups: np.ndarray, name: np.ndarray, entities: np.ndarray) -> np.ndarray:
    """Records of a group count as one if they are linked or have one name, so that a missed link makes no twins."""
    namesakes = np.where(name >= 0, row_labels([groups, name]), np.arange(len(groups)))
    return joined_labels(namesakes, row_labels([groups, entities]))


def _names(layout: Layout) -> list[int]:
    return [place for place, recipe in enumerate(layout.schema.fields) if recipe.tells_apart]


def find_members(
    layout: Layout, classes: dict[int, np.ndarray], entities: np.ndarray, executor: Threads
) -> dict[int, np.ndarray]:
    """By each field that tells kin apart, and then by record: a label for each entity of each group.

    `classes` gives, for some fields, each value's class of near spellings.
    """
    groups = layout.local(len(layout.fields) - 1)

    def members(place: int) -> np.ndarray:
        name = classes[place][layout.local(place)] if place in classes else layout.local(place)
        return _members(groups, name, entities)

    return dict(zip(_names(layout), executor.local(members, _names(layout)), strict=True))


def kin_strengths(layout: Layout, members: dict[int, np.ndarray]) -> dict[int, float]:
    """By field that depends on the group."""
    if (group := layout.schema.group) is None:
        return {}
    groups, names = layout.local(group), list(members)

    def strength(field: int) -> float:
        """Only those who differ in another name are surely kin. With no other, namesakes in a group are one entity."""
        other = next((place for place in names if place != field), None)
        if other is None:
            return math.inf
        kin = firsts(members[other])
        kin = kin[layout.codes[kin, other] >= 0]
        if field in names:  # with a floor, or missed links would pass for kin who share a name, and stay missed
            return max(strength_given(layout.local(field)[kin], groups[kin], _AMONG_KIN), ENOUGH)
        return strength_given(layout.local(field)[kin], groups[kin], USUALLY_SHARED)

    return {
        place: strength(place)
        for place, recipe in enumerate(layout.schema.fields[:group])
        if not recipe.in_bag and (recipe.tells_apart or recipe.shared or layout.schema.has_bag)
    }
