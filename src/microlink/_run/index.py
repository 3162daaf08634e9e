"""What a look-up needs of a whole run. A large run stores it, so that a look-up need read little else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from microlink._blocking.lookup import records_by_value
from microlink._columns.known import Spellings, spellings_of
from microlink._kernels.arrays import Lists
from microlink._likelihood.bound import BoundModel
from microlink._likelihood.scoring import Noise
from microlink._sampling.seen import Seen
from microlink._tasks.threads import IN_TURN, Threads

_TYPICAL_OF = 2000  # the rarest values of a field, whose masses and crowding a new value takes


class Typical(NamedTuple):
    """By field."""

    inverse_mass: np.ndarray  # this and the next are the medians of its rarest values
    crowding: np.ndarray
    information: np.ndarray


class ValueIndex(NamedTuple):
    spellings: Spellings
    holders: Lists  # by value: the records that have it
    typical: Typical
    next_group: int  # a label that no group has had


class Grouping(NamedTuple):
    """The point estimate, as `Entities` has it."""

    number: np.ndarray
    ids: np.ndarray
    members: Lists


class Outline(NamedTuple):
    """What stands in for the draws, as `Posterior` has it."""

    grouping: Grouping
    seen: Seen
    noise: Noise
    join_odds: np.ndarray  # by size, up to the largest entity's


def _typical(bound: BoundModel, first: np.ndarray, holders: Lists) -> Typical:
    by_value = bound.cells.inverse_mass, bound.cells.crowding
    masses, crowding = (np.ones((len(first) - 1, *each.shape[1:]), np.float32) for each in by_value)
    for field in np.flatnonzero(np.diff(first)):
        counts = np.diff(holders.starts[first[field] : first[field + 1] + 1])
        rarest = first[field] + np.flatnonzero(counts == counts.min())[:_TYPICAL_OF]
        masses[field], crowding[field] = (np.median(each[rarest], axis=0) for each in by_value)
    return Typical(masses, crowding, bound.information())


def index_values(
    bound: BoundModel, vocabulary: Sequence[pl.Series], group: int | None, executor: Threads = IN_TURN
) -> ValueIndex:
    """`group` is the field of groups, if there is one."""
    spelling, holders = executor.aside(spellings_of, vocabulary), records_by_value(bound)
    spellings = spelling.result()
    last_group = 0 if group is None else int(vocabulary[group].cast(pl.Int64).to_numpy().max(initial=0))
    return ValueIndex(spellings, holders, _typical(bound, spellings.first, holders), last_group + 1)
