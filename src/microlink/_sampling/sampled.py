"""A table's draws, however they are made, and what it takes for them to have converged."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from microlink._sampling.diagnostics import ess, rhat
from microlink._sampling.history import History
from microlink._sampling.sampler import State, Target
from microlink._sampling.seen import Seen
from microlink._tasks.threads import Threads

RHAT_LIMIT = 1.05  # the customary one
ESS_NEEDED = 200  # at which the mean's error is 7% of the s.d.
MOST_UNSETTLED = 0.05  # the share of the rows that may be set aside, before it is the run that has not converged
_STORED_CELLS = 2e8  # records x draws, which bounds the memory that draws take
_FEWEST_STORED = 200  # draws of all chains together, as many as it takes to judge each record
_MOST_STORED = 1000  # more would make intervals no better


class Diagnostics(NamedTuple):
    """Of the joint chains: on all records, or on those that have settled if only they pass."""

    rhat: float  # of the entity count
    ess: float
    pairs_rhat: float

    @property
    def worst_rhat(self) -> float:
        return max(self.rhat, self.pairs_rhat)

    @property
    def passed(self) -> bool:
        return self.worst_rhat <= RHAT_LIMIT and self.ess >= ESS_NEEDED


def diagnose(entities: np.ndarray, pairs: np.ndarray) -> Diagnostics:
    """From two traces, as chain x draw."""
    return Diagnostics(rhat(entities), ess(entities), rhat(pairs))


def no_records() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass(kw_only=True)
class Sampled(ABC):
    """All that a run has done so far. Continuing it gives what an unbroken run would have."""

    target: Target
    reference: State  # the pilot's last state
    seed: int
    states: list[State]
    histories: list[History]
    sweeps: int | None  # kept sweeps asked for; None to run until converged
    finished: str = ""  # "converged", "cap" or "sweeps"
    seconds: float = 0.0
    unsettled: np.ndarray = field(default_factory=no_records)  # records on whose clusters the chains disagree

    @property
    def length(self) -> int:
        """The rows that every chain's trace has."""
        return min(len(history.trace) for history in self.histories)

    @property
    def milestone(self) -> tuple[int, ...]:
        """It changes whenever there is something new to store."""
        return tuple(len(history.trace) for history in self.histories)

    @property
    def warm_up(self) -> int:
        """How many of them are not kept."""
        return 0

    @property
    def sweeps_made(self) -> tuple[int, int]:
        """Of warm-up, and kept."""
        return self.warm_up, self.length - self.warm_up

    @property
    def most_draws(self) -> int:
        """That a chain stores."""
        in_all = np.clip(_STORED_CELLS / len(self.reference.leaders), _FEWEST_STORED, _MOST_STORED)
        return max(int(in_all) // len(self.states), 2)

    @property
    def unsettled_share(self) -> float:
        return len(self.unsettled) / len(self.reference.leaders)

    @property
    def converged(self) -> bool:
        return self.unsettled_share <= MOST_UNSETTLED and self.diagnostics().passed

    def traces(self) -> np.ndarray:
        """Kept sweeps, as chain x sweep x quantity."""
        return np.array([history.trace[self.warm_up : self.length] for history in self.histories])

    def kept_by_chain(self) -> list[list[int]]:
        """The sweeps past warm-up that have a stored draw."""
        first, end = self.warm_up, self.length
        return [[sweep for sweep in history.draws if first <= sweep < end] for history in self.histories]

    def kept_sweeps(self) -> list[tuple[History, int]]:
        """The same, one chain after another."""
        by_chain = zip(self.histories, self.kept_by_chain(), strict=True)
        return [(history, sweep) for history, sweeps in by_chain for sweep in sweeps]

    @abstractmethod
    def diagnostics(self) -> Diagnostics: ...

    @abstractmethod
    def seen(self) -> Seen:
        """The clusters of every kept sweep."""

    @abstractmethod
    def progress(self) -> tuple[str, float]:
        """The name of the present stage, and the share of it that is done."""

    @abstractmethod
    def advance(self, executor: Threads, steps: int, should_pause: Callable[[], bool]) -> None:
        """Take up to so many more `steps`. How a run is cut into such calls does not change it."""

    @abstractmethod
    def wind_up(self, executor: Threads) -> None:
        """Do the least that gives every record some draws, for a run that is out of time."""

    @abstractmethod
    def release(self) -> None:
        """Free the working memory. `advance` would build it again."""
