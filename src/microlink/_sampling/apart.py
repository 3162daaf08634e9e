"""Sweeping a large table in pieces, each of which stands for the whole and learns the parameters by itself.

The pieces never wait for one another, and their parameters are pooled at the end. That is no exact chain, so it only
serves the pilot, and the centre of the parameters that the solver holds.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from microlink._kernels.arrays import Lists, group, places_among
from microlink._sampling.neighbourhoods import in_runs, joined, part_of
from microlink._sampling.plan import owners
from microlink._sampling.sampler import State, Target
from microlink._sampling.sweep import Plan
from microlink._sampling.sweeper import NO_PAIRS
from microlink.priors._weights import FAMILY, PITMAN_YOR

# Records. Up to so many, the steps that pieces would make less exact take the table whole, in a second or two each.
LARGE = 150_000
_APART_FROM = 8_000  # records; fewer gain nothing from pieces
_PIECE_RECORDS = 62_500  # a piece of more does not stay in the cache
_AT_ONCE = 4  # pieces come in multiples of this, which keeps two or four threads busy to the end
_OVERFULL = 1.25  # how far a full set may grow to take in its close neighbours
_FAINTEST = 1e-6  # a chance that is not worth keeping together
# A piece is dealt at least so many sets from all over the table. One that had only a few large neighbourhoods, or only
# loners, would learn a share of duplicates of its own, and the pooled count would be out by ten standard deviations.
_SETS_A_PIECE = 32
_MOST_PARTED = 0.02  # the share of the candidates' chances that pieces may come between
_LARGEST_PIECE = 0.6  # of the records; beside a larger one, the others would be too small to learn from


def pieces_for(records: int, cluster_size: float = 1) -> int:
    """Large clusters are dear, and so repay pieces sooner. Threads have no say, or they would change the result."""
    if records * math.sqrt(cluster_size) < _APART_FROM:
        return 1
    return _AT_ONCE * math.ceil(records / (_AT_ONCE * _PIECE_RECORDS))


def _dealt(runs: np.ndarray, count: int) -> np.ndarray:
    """By record, its piece. Each run goes to the emptiest, the largest runs first."""
    sizes, filled = np.bincount(runs), [(0, piece) for piece in range(count)]
    piece_of = np.empty(len(sizes), np.int32)
    for run in np.argsort(-sizes, kind="stable").tolist():
        size, piece_of[run] = filled[0]
        heapq.heapreplace(filled, (size + int(sizes[run]), filled[0][1]))
    return piece_of[runs]


def cut_apart(plan: Plan, chance: np.ndarray, count: int, leaders: np.ndarray) -> Lists | None:
    """So many pieces that are much alike. None if they come between too much of the candidates' `chance`.

    The clusters of `leaders` are kept together, and then candidates in order of chance.
    """
    largest, is_used = max(len(leaders) // (count * _SETS_A_PIECE), 2), chance >= _FAINTEST
    labels = joined(plan, chance, leaders, is_used, largest)
    # A set that is full has turned even its close neighbours away. There is room for those, but not for another set.
    is_used &= labels[owners(plan)] != labels[plan.partners]
    labels = joined(plan, chance, labels, is_used, int(_OVERFULL * largest))
    piece_of = _dealt(in_runs(labels, 2 * _SETS_A_PIECE * count), count)
    parted = chance[piece_of[owners(plan)] != piece_of[plan.partners]].sum()
    if parted > _MOST_PARTED * chance.sum() or np.bincount(piece_of).max() > _LARGEST_PIECE * len(leaders):
        return None
    return group(piece_of, np.arange(len(leaders), dtype=np.int32), count).without_empty()


def standing_for(
    target: Target, state: State, rows: np.ndarray, *, own_values: bool = False
) -> tuple[Target, State, np.ndarray]:
    """Some whole clusters as a table of their own, in which a stranger is as rare as in the whole. Also their edges."""
    (records, edges), sources = part_of(target.records, rows, own_values=own_values), len(target.source_records)
    source_records, prior = np.bincount(records.exclusive, minlength=sources)[:sources], target.prior
    if state.parameters[FAMILY] == PITMAN_YOR:  # its clusters grow with the table, so a part would mislead it
        prior = prior._replace(hyper=np.zeros_like(prior.hyper))
    start = replace(state, leaders=places_among(rows, state.leaders[rows])).copy()
    return Target(records, prior, source_records, NO_PAIRS, 0, scale=len(state.leaders) / len(rows)), start, edges
