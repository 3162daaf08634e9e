"""What it costs for an entity to be in one source twice."""

from typing import NamedTuple

import numpy as np

from microlink._kernels.jit import helper


class Repeats(NamedTuple):
    """By record. Both are empty where every source repeats freely, or never."""

    source: np.ndarray
    cost: np.ndarray  # nats: minus the log of its source's rate of repeats

    def among(self, records: np.ndarray) -> "Repeats":
        return Repeats(self.source[records], self.cost[records]) if len(self.source) else self

    def cost_of_pair(self, first: int, second: int) -> float:
        return float(self.cost[first]) if len(self.source) and self.source[first] == self.source[second] else 0.0


NO_REPEATS = Repeats(np.zeros(0, np.int32), np.zeros(0))


@helper
def cost_of_repeats(repeats: Repeats, members: np.ndarray, count: int) -> float:
    """Each record of a cluster pays, but for the first of its source."""
    total = 0.0
    for later in range(1, count if len(repeats.source) else 0):
        record = members[later]
        for earlier in range(later if repeats.cost[record] > 0.0 else 0):
            if repeats.source[members[earlier]] == repeats.source[record]:
                total += repeats.cost[record]
                break
    return total
