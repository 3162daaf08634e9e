"""Cutting a table into pieces that are much alike, between its least likely partners.

Records are joined into sets along their likeliest candidates. `cut` deals the sets out, for the pilot and the solver
alike. A sample draws them by lot: with a dealt piece in its place, a census in which links run away lost 0.04 in F1.
"""

import heapq

import numpy as np

from microlink._kernels.arrays import Lists, group, neighbourhoods, places_among, places_by_owner, scrambled, sizes_of
from microlink._sampling.plan import on_short_list, owners, restrict
from microlink._sampling.sweep import Plan

_OVERFULL = 1.25  # how far a full set may grow to take in its close neighbours
_FAINTEST = 1e-6  # a chance that is not worth keeping together
# A piece is dealt at least so many sets from all over the table. One that had only a few large neighbourhoods, or only
# loners, would learn a share of duplicates of its own, and the pooled count would be out by ten standard deviations.
_SETS_A_PIECE = 32
_MOST_PARTED = 0.02  # the share of the candidates' chances that the pilot's pieces may come between
_LARGEST_PIECE = 0.6  # of the records; beside a larger one, the others would be too small to learn from
_PIECE_RECORDS = 16_384  # of the solver's: as many as stay in the cache
_PARTS_OF_A_SAMPLE = 8  # no one neighbourhood may make up more of it than one of these


def _joined(plan: Plan, chance: np.ndarray, labels: np.ndarray, is_used: np.ndarray, largest: int) -> np.ndarray:
    """The `labels` joined along some edges, likeliest first, into sets of at most `largest` records."""
    order = np.argsort((-np.log2(np.clip(chance[is_used], np.float32(1e-30), 1))).astype(np.uint8), kind="stable")
    return neighbourhoods(len(labels), owners(plan)[is_used][order], plan.partners[is_used][order], largest, labels)


def in_runs(labels: np.ndarray, count: int) -> np.ndarray:
    """By record, one of so many runs of about equal size. Records with one label are in one run."""
    sizes = sizes_of(labels)
    return ((2 * np.cumsum(sizes) - sizes) * count // (2 * len(labels))).astype(np.int32)[labels]


def _dealt(runs: np.ndarray, count: int) -> np.ndarray:
    """By record, its piece. Each run goes to the emptiest, the largest runs first."""
    sizes, filled = np.bincount(runs), [(0, piece) for piece in range(count)]
    piece_of = np.empty(len(sizes), np.int32)
    for run in np.argsort(-sizes, kind="stable").tolist():
        size, piece_of[run] = filled[0]
        heapq.heapreplace(filled, (size + int(sizes[run]), filled[0][1]))
    return piece_of[runs]


def cut(plan: Plan, chance: np.ndarray, labels: np.ndarray, count: int, sets_a_piece: int) -> np.ndarray:
    """By record, one of so many pieces. Those with one label stay together, and then the likeliest candidates."""
    largest, is_used = max(len(labels) // (count * sets_a_piece), 2), chance >= _FAINTEST
    labels = _joined(plan, chance, labels, is_used, largest)
    # A set that is full has turned even its close neighbours away. There is room for those, but not for another set.
    is_used &= labels[owners(plan)] != labels[plan.partners]
    labels = _joined(plan, chance, labels, is_used, int(_OVERFULL * largest))
    return _dealt(in_runs(labels, 2 * sets_a_piece * count), count)


def cut_apart(plan: Plan, chance: np.ndarray, count: int, leaders: np.ndarray) -> Lists | None:
    """Pieces that can each stand for the whole. None if they come between too much of the candidates' `chance`."""
    piece_of = cut(plan, chance, leaders, count, _SETS_A_PIECE)
    parted = chance[piece_of[owners(plan)] != piece_of[plan.partners]].sum()
    if parted > _MOST_PARTED * chance.sum() or np.bincount(piece_of).max() > _LARGEST_PIECE * len(leaders):
        return None
    return places_by_owner(piece_of, count).without_empty()


def pieces_of(plan: Plan, labels: np.ndarray, region: np.ndarray) -> Lists:
    """A region in pieces to be solved. Records that share a label or a short list are never parted."""
    plan, labels, n = restrict(plan, region)[0], places_among(region, labels[region]), len(region)
    count, is_short = -(-n // _PIECE_RECORDS), on_short_list(plan)
    labels = neighbourhoods(n, owners(plan)[is_short], plan.partners[is_short], n, labels)
    return group(cut(plan, plan.proposed, labels, count, sets_a_piece=1), region, count).without_empty()


def sample_of(plan: Plan, leaders: np.ndarray, share: float) -> np.ndarray:
    """About this `share` of the records, in whole neighbourhoods. A very large one is cut at its faintest links."""
    wanted = int(share * len(leaders))
    labels = _joined(plan, plan.proposed, leaders, on_short_list(plan), wanted // _PARTS_OF_A_SAMPLE)
    sizes = np.bincount(labels)
    drawn = np.flatnonzero(sizes)
    drawn = drawn[np.argsort(scrambled(drawn))]
    drawn = drawn[np.argsort(sizes[drawn] > wanted, kind="stable")]  # one huge entity would stand for nothing else
    is_drawn = np.zeros(len(sizes), bool)
    is_drawn[drawn[: np.searchsorted(np.cumsum(sizes[drawn]), wanted) + 1]] = True
    return np.flatnonzero(is_drawn[labels]).astype(np.int32)
