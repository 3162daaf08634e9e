"""What a chain remembers: a trace of every sweep, and a bounded number of whole partitions."""

from dataclasses import dataclass, field

import numpy as np

# Leading columns of a trace. The prior's parameters follow, then each field's distortion.
ENTITIES, PAIRS, WORK, FIRST_PARAMETER = range(4)


def restored(reference: np.ndarray, draw: np.ndarray) -> np.ndarray:
    """A stored draw's leaders."""
    leaders = reference.copy()
    leaders[draw[0]] = draw[1]
    return leaders


@dataclass
class History:
    """Partitions are kept every `stride` sweeps, as their differences from a reference."""

    stride: int = 1
    trace: list[np.ndarray] = field(default_factory=list)
    draws: dict[int, np.ndarray] = field(default_factory=dict)  # by sweep: (records, their leaders)
    noise: dict[int, np.ndarray] = field(default_factory=dict)  # for the same sweeps

    def leaders(self, sweep: int, reference: np.ndarray) -> np.ndarray:
        return restored(reference, self.draws[sweep])

    def keep(self, sweep: int, leaders: np.ndarray, reference: np.ndarray, noise: np.ndarray, most: int) -> None:
        moved = np.flatnonzero(leaders != reference)
        self.draws[sweep], self.noise[sweep] = np.array([moved, leaders[moved]], np.int32), noise
        if len(self.draws) > most:
            self.stride *= 2
            for dropped in [sweep for sweep in self.draws if sweep % self.stride]:
                del self.draws[dropped], self.noise[dropped]
