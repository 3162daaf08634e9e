"""The likelihood of a cluster, as a ratio to that of its records apart. docs/model.md derives it.

A LATENT field sums over the true value, as in the paper. The other forms sum over which record
(the anchor) holds it. Pairs and triples, which most clusters are, have closed forms here.
"""

import math

import numpy as np

from microlink._kernels.arrays import Lists
from microlink._kernels.jit import call_address, inline, int32_pointer, kernel, only_if
from microlink._likelihood.centres import cluster_ratio, rescaled
from microlink._likelihood.copies import (
    cached_level,
    level_rarity,
    m_probability,
    parents_differ,
    spread_of,
    words_weight,
)
from microlink._likelihood.scoring import AGREES, FRESH, LATENT, WORDS, Scoring, load_scoring
from microlink._likelihood.values import EXACT, FAR
from microlink._likelihood.variants import list_rows


@inline
def relate(scoring: Scoring, field: int, left: int, right: int, again: float) -> tuple[int, int, float, float, float]:
    """For two observed cells: whether the parents differ, the level, its weight for each as the copy, and FRESH's."""
    cells, by_value = scoring.cells, scoring.cells.inverse_mass
    again = only_if(cells.form[field] < WORDS, again)
    a, b, parent, differ = cells.codes[left, field], cells.codes[right, field], cells.parent[field], AGREES
    if parent >= 0:
        differ = parents_differ(scoring, field, cells.codes[left, parent], cells.codes[right, parent])
    level, fresh = cached_level(scoring, field, a, b), m_probability(scoring.noise.m, field, differ, FRESH, again)
    if cells.form[field] == WORDS:
        weight = words_weight(cells, a, b, level)
        return differ, EXACT, weight, weight, fresh
    if level == FAR:
        return differ, level, 0.0, 0.0, fresh
    chance, lifts = (
        m_probability(scoring.noise.m, field, differ, level, again),
        cells.lift_apart if differ else cells.lift,
    )
    our_lift, their_lift = np.float64(lifts[left, field]), np.float64(lifts[right, field])
    if level == EXACT:
        return differ, level, chance * our_lift * by_value[a, EXACT], chance * their_lift * by_value[a, EXACT], fresh
    ours = spread_of(our_lift, np.float64(cells.lift_apart[left, field]), np.float64(by_value[a, EXACT]))
    theirs = spread_of(their_lift, np.float64(cells.lift_apart[right, field]), np.float64(by_value[b, EXACT]))
    forward = level_rarity(np.float64(by_value[b, level]), ours, theirs)
    return differ, level, chance * forward, chance * level_rarity(np.float64(by_value[a, level]), theirs, ours), fresh


@inline
def _pair_ratio(scoring: Scoring, field: int, left: int, right: int) -> float:
    """The closed form for two records, which most clusters are."""
    cells, m = scoring.cells, scoring.noise.m
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return 1.0
    if cells.form[field] == LATENT:
        kept = m[field, AGREES, EXACT]
        both_kept = kept * kept * cells.inverse_mass[a, EXACT]
        return m[field, AGREES, FRESH] * (1.0 + kept) + only_if(a == b, both_kept)
    _, _, forward, backward, fresh = relate(scoring, field, left, right, 1.0)
    return fresh + 0.5 * (forward + backward)


@inline
def _two_copies(scoring: Scoring, field: int, records: tuple[int, int, int], ours: float, theirs: float) -> float:
    """The weight of the first two `records` as copies of the third, from the weight of each alone."""
    cells, echo, (first, second, anchor) = scoring.cells, scoring.noise.echo[field], records
    value, parent = cells.codes[first, field], cells.parent[field]
    shared = only_if(parent < 0 or cells.codes[first, parent] == cells.codes[second, parent], echo)
    step = shared * cells.lift[first, field] * cells.inverse_mass[value, EXACT]
    step = only_if(value == cells.codes[second, field], step)
    if step > 0.0 and cells.strict[field] and cached_level(scoring, field, value, cells.codes[anchor, field]) == FAR:
        step = 0.0
    return ours * (theirs + step) / (1.0 + shared)


@inline
def _both_ways(scoring: Scoring, field: int, left: int, right: int) -> tuple[float, float]:
    """The weight of each of two records as a copy of the other, in a cluster of three."""
    _, _, forward, backward, fresh = relate(scoring, field, left, right, 0.5)
    return forward + fresh, backward + fresh


@inline
def _two_share_a_parent(scoring: Scoring, field: int, i: int, j: int, k: int) -> bool:
    """Whether just two of three records do, which the closed form does not cover."""
    codes, parent = scoring.cells.codes, scoring.cells.parent[field]
    if parent < 0:
        return False
    a, b, c = codes[i, parent], codes[j, parent], codes[k, parent]
    return (a == b) + (a == c) + (b == c) == 1


@inline
def _triple_ratio(scoring: Scoring, field: int, i: int, j: int, k: int) -> float:
    """The closed form for three records, which is what most offers to join a pair come to."""
    cells, m = scoring.cells, scoring.noise.m
    a, b, c = cells.codes[i, field], cells.codes[j, field], cells.codes[k, field]
    if (a | b | c) < 0:
        return _pair_ratio(scoring, field, j if a < 0 else i, j if min(a, b) >= 0 else k)
    if cells.form[field] == LATENT:
        kept, lost = m[field, AGREES, EXACT], m[field, AGREES, FRESH]
        ours, theirs = kept * cells.inverse_mass[a, EXACT], kept * cells.inverse_mass[b, EXACT]
        two_kept = kept * lost * (only_if(a == b, ours) + only_if(a == c, ours) + only_if(b == c, theirs))
        all_kept = only_if((a == b) & (b == c), kept * ours * ours)
        return lost * lost * (lost + 3.0 * kept) + two_kept + all_kept
    ij, ji = _both_ways(scoring, field, i, j)
    ik, ki = _both_ways(scoring, field, i, k)
    jk, kj = _both_ways(scoring, field, j, k)
    total = _two_copies(scoring, field, (j, k, i), ji, ki) + _two_copies(scoring, field, (i, k, j), ij, kj)
    return (total + _two_copies(scoring, field, (i, j, k), ik, jk)) * (1.0 / 3.0)


def log_ratio(address: int, members_address: int, count: int) -> float:
    scoring = load_scoring(address)
    members, powers = int32_pointer(members_address), scoring.cells.powers
    product, shift = 1.0, (count - 1) * scoring.cells.lean[0]
    listed = list_rows(scoring, members, count) if count > 2 else 0
    for field in range(len(scoring.cells.form)):
        if count == 2:
            ratio, more = _pair_ratio(scoring, field, members[0], members[1]), 0.0
        elif count == 3 and not _two_share_a_parent(scoring, field, members[0], members[1], members[2]):
            ratio, more = _triple_ratio(scoring, field, members[0], members[1], members[2]), 0.0
        else:
            ratio, more = cluster_ratio(scoring, field, listed)
        if len(powers):
            ratio, more = 1.0, powers[field] * (more + math.log(ratio))
        product, shift = rescaled(product * ratio, shift + more)
    return shift + math.log(product)


@kernel
def joining_evidence(
    function: int, address: int, clusters: Lists, newcomers: np.ndarray, members: np.ndarray, out: np.ndarray
) -> None:
    """The gain in log ratio from each cluster's taking in its newcomer, which is above all its records."""
    for number in range(len(out)):
        size = clusters.starts[number + 1] - clusters.starts[number]
        for place in range(size):
            members[place] = clusters.items[clusters.starts[number] + place]
        members[size], listed = newcomers[number], np.int64(members.ctypes.data)
        before = call_address(function, address, listed, size) if size > 1 else 0.0
        out[number] = call_address(function, address, listed, size + 1) - before


@kernel
def pair_ratios(address: int, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    scoring = load_scoring(address)
    for pair in range(len(left)):
        for field in range(out.shape[1]):
            out[pair, field] = _pair_ratio(scoring, field, left[pair], right[pair])
