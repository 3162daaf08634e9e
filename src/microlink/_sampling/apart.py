"""Sweeping a large table in pieces, each of which stands for the whole and learns the parameters by itself.

The pieces never wait for one another, and their parameters are pooled at the end. That is no exact chain, so it only
serves the pilot, and the mean of the parameters that the solver holds.
"""

import math

import numpy as np

from microlink._kernels.arrays import places_among
from microlink._sampling.neighbourhoods import part_of
from microlink._sampling.sampler import State, Target
from microlink._sampling.sweeper import NO_PAIRS
from microlink.priors._weights import FAMILY, PITMAN_YOR

# Records. Up to so many, the steps that pieces would make less exact take the table whole, in a second or two each.
LARGE = 150_000
_APART_FROM = 8_000  # records; fewer gain nothing from pieces
_PIECE_RECORDS = 62_500  # a piece of more does not stay in the cache
_AT_ONCE = 4  # pieces come in multiples of this, which keeps two or four threads busy to the end


def pieces_for(records: int, cluster_size: float = 1) -> int:
    """Large clusters are dear, and so repay pieces sooner. Threads have no say, or they would change the result."""
    if records * math.sqrt(cluster_size) < _APART_FROM:
        return 1
    return _AT_ONCE * math.ceil(records / (_AT_ONCE * _PIECE_RECORDS))


def standing_for(
    target: Target, state: State, rows: np.ndarray, *, own_values: bool = False
) -> tuple[Target, State, np.ndarray]:
    """Some whole clusters as a table of their own, in which a stranger is as rare as in the whole. Also their edges."""
    (records, edges), sources = part_of(target.records, rows, own_values=own_values), len(target.source_records)
    source_records, prior = np.bincount(records.exclusive, minlength=sources)[:sources], target.prior
    if state.parameters[FAMILY] == PITMAN_YOR:  # its clusters grow with the table, so a part would mislead it
        prior = prior._replace(hyper=np.zeros_like(prior.hyper))
    start = state.with_leaders(places_among(rows, state.leaders[rows]))
    return Target(records, prior, source_records, NO_PAIRS, 0, scale=len(state.leaders) / len(rows)), start, edges
