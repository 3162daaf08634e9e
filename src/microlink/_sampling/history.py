"""What a chain remembers: a trace of every sweep, and a bounded number of whole partitions.

A *draw* is a partition as it differs from a reference: a row of records, in rising order, and a row of their leaders.
"""

from dataclasses import dataclass, field

import numpy as np

from microlink._kernels.arrays import sizes_of
from microlink._kernels.jit import kernel
from microlink._sampling.likelihood import Arrays
from microlink._sampling.sampler import State, Target
from microlink.priors._weights import DISCOUNT, R

# Leading columns of a trace. The prior's parameters follow, then each field's distortion.
ENTITIES, PAIRS, WORK, FIRST_PARAMETER = range(4)
PARAMETER_NAMES = ["r", "p", "alpha", "concentration", "discount"]
FIRST_DISTORTION = FIRST_PARAMETER + len(PARAMETER_NAMES)
NO_DIFFERENCE = np.zeros((2, 0), np.int32)


def as_draw(leaders: np.ndarray, reference: np.ndarray) -> np.ndarray:
    moved = np.flatnonzero(leaders != reference)
    return np.array([moved, leaders[moved]], np.int32)


def restored(reference: np.ndarray, draw: np.ndarray) -> np.ndarray:
    """A draw's leaders."""
    leaders = reference.copy()
    leaders[draw[0]] = draw[1]
    return leaders


def totals(counts: np.ndarray) -> tuple[int, int]:
    """Entities and linked pairs, from the clusters of each size."""
    sizes = np.arange(len(counts))
    return counts[0], counts @ (sizes * (sizes - 1) // 2)


def trace_row(target: Target, state: State, counts: np.ndarray, work: int = 0) -> np.ndarray:
    distortion = target.records.likelihood.distortion(state.noise)
    return np.concatenate([totals(counts), [work], state.parameters[R : DISCOUNT + 1], distortion])


def flattened(noise: Arrays) -> np.ndarray:
    return np.concatenate([np.zeros(0), *map(np.ravel, noise)])


def shaped_like(example: Arrays, flat: np.ndarray) -> list[np.ndarray]:
    """The reverse of `flattened`."""
    parts = np.split(flat, np.cumsum([part.size for part in example]))
    return [part.reshape(like.shape) for part, like in zip(parts, example, strict=False)]


@kernel
def _move_sizes(reference: np.ndarray, draw: np.ndarray, change: int, sizes: np.ndarray, counts: np.ndarray) -> None:
    """Carry each record of a draw to its new leader, or back if the `change` is -1."""
    for place in range(draw.shape[1]):
        for leader, gain in ((reference[draw[0, place]], -change), (draw[1, place], change)):
            counts[sizes[leader]] -= 1
            sizes[leader] += gain
            counts[sizes[leader]] += 1


class SizeCounter:
    """Counts a draw's clusters by size, in a time that depends only on how far it is from the reference.

    Each thread needs its own.
    """

    def __init__(self, reference: np.ndarray) -> None:
        self._reference, self._sizes = np.require(reference, np.int32, ("C", "W")), sizes_of(reference)
        self._counts = np.bincount(self._sizes, minlength=len(reference) + 2)
        self._largest = int(self._sizes.max())

    def __call__(self, draw: np.ndarray = NO_DIFFERENCE) -> np.ndarray:
        """With their total at 0."""
        draw = np.require(draw, np.int32, ("C", "W"))
        _move_sizes(self._reference, draw, 1, self._sizes, self._counts)
        counts = self._counts[: self._sizes[draw[1]].max(initial=self._largest) + 1].copy()
        _move_sizes(self._reference, draw, -1, self._sizes, self._counts)
        counts[0] = counts[1:].sum()
        return counts

    def totals(self, draw: np.ndarray = NO_DIFFERENCE) -> np.ndarray:
        return np.array(totals(self(draw)))


@dataclass
class History:
    """A draw is kept every `stride` sweeps."""

    stride: int = 1
    trace: list[np.ndarray] = field(default_factory=list)
    draws: dict[int, np.ndarray] = field(default_factory=dict)  # by sweep
    noise: dict[int, np.ndarray] = field(default_factory=dict)  # for the same sweeps, flattened

    def leaders(self, sweep: int, reference: np.ndarray) -> np.ndarray:
        return restored(reference, self.draws[sweep])

    def add(self, row: np.ndarray, draw: np.ndarray, noise: np.ndarray, most: int) -> None:
        """One more sweep. Past the `most` draws, every other one is dropped."""
        sweep = len(self.trace)
        self.trace.append(row)
        if sweep % self.stride == 0:
            self.draws[sweep], self.noise[sweep] = draw, noise
        if len(self.draws) > most:
            self.stride *= 2
            for dropped in [sweep for sweep in self.draws if sweep % self.stride]:
                del self.draws[dropped], self.noise[dropped]
