"""The records with a draft of their entities, which is what a model is learned from and rarity is counted on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microlink._fitting.crowd import Crowd, crowd_around
from microlink._fitting.kin import find_members
from microlink._fitting.layout import Layout
from microlink._fitting.nearness import Nearness
from microlink._tasks.threads import Threads


@dataclass(frozen=True)
class Draft:
    layout: Layout
    nearness: list[Nearness]
    entities: np.ndarray
    executor: Threads

    @cached_property
    def members(self) -> dict[int, np.ndarray]:
        """See `find_members`. Empty without groups."""
        if self.layout.schema.group is None:
            return {}
        spellings = {
            place: near.classes
            for place, near in enumerate(self.nearness)
            if near.classes is not None and not self.layout.schema.fields[place].is_code
        }
        return self.executor.once_on_threads(find_members, self.layout.codes_alone(), spellings, self.entities)

    @cached_property
    def crowd(self) -> Crowd:
        return crowd_around(self.layout, self.entities)
