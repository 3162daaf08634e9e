"""All that the sampler knows of a likelihood. Noise and tallies are arrays that only the likelihood reads."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

Arrays = Sequence[np.ndarray]


class Scorer(Protocol):
    """One thread's use of a likelihood."""

    function: int  # of a C function (address, sorted int32 records, their count) -> log ratio of together to apart
    address: int

    def set_noise(self, noise: Arrays) -> None: ...

    def tally(self, members: np.ndarray, ends: np.ndarray, largest: int, rng: np.ndarray) -> Arrays:
        """What these clusters, listed end to end, say of the noise."""

    def check(self) -> None:
        """Raise whatever went wrong inside a kernel's calls."""


class Likelihood(Protocol):
    def scorer(self) -> Scorer: ...

    def cost(self, leaders: np.ndarray) -> float:
        """The work of scoring one record of clusters like these, where a category costs 1."""

    def starting_noise(self) -> Arrays: ...

    def draw_noise(self, noise: Arrays, tallies: Sequence[Arrays], pull: float, rng: np.ndarray) -> None:
        """Draw `noise` anew, in place, given tallies that together cover every cluster.

        `pull` is the correlation with the last draw to aim for.
        """

    def distortion(self, noise: Arrays) -> np.ndarray:
        """The figures that the trace keeps of this noise."""

    def subset(self, rows: np.ndarray, *, own_values: bool = False) -> "Likelihood":
        """The same likelihood on some records, renumbered. With `own_values` it can be sent elsewhere."""
