"""The likelihood of a cluster, as a ratio to that of its records apart. docs/model.md derives it.

A LATENT field sums over the true value, as in the paper. The other forms sum over which record
(the anchor) holds it.
"""

import math
from typing import Any

import numpy as np

from microlink._arrays import Lists
from microlink._jit import call_address, helper, inline, int32_pointer, kernel
from microlink._model.scoring import (
    AGREES,
    CEILING,
    CONTEXT,
    COUNT,
    CROWDING,
    FRESH,
    LATENT,
    LIFT,
    LIFT_APART,
    OPENS_URN,
    SHIFT,
    TAKEN_ALONG,
    TERM,
    URN,
    VALUE,
    WORDS,
    Scoring,
    Scratch,
    load_scoring,
)
from microlink._model.values import EXACT, FAR
from microlink._model.variants import gather_variants
from microlink._random import scramble

# A cluster with many variants tries only its commonest as the anchor, so that its cost is linear in them.
ANCHOR_BUDGET, FEWEST_ANCHORS = 4096, 4
SLIPS_IN_A_GROUP = 0.1  # the share of the cells with a value that are taken to fall in any one ring around it
Cell = tuple[int, float, float]  # a value, its lift, and its lift with no regard to the group
_MULTIPLIED = 8  # up to here, multiplying is sooner done than lgamma


@inline
def cached_ring(scoring: Scoring, field: int, a: int, b: int) -> int:
    if a == b:
        return EXACT
    if scoring.scratch.comparisons[field] == 0:
        return FAR
    known, comparisons = scoring.scratch.known_rings, scoring.scratch.comparisons
    key = (np.int64(min(a, b)) << 27) | max(a, b)
    slot = np.int64(scramble(np.uint64(key)) >> np.uint64(1)) & (len(known) - 1)
    entry = known[slot]
    if entry >> 8 == key:
        return entry & 255
    found = int(call_address(comparisons[field], comparisons[len(comparisons) - 1], min(a, b), max(a, b)))
    known[slot] = (key << 8) | found
    return found


@inline
def _context(scoring: Scoring, field: int, first: int, second: int) -> int:
    """Whether two values of a field's parent agree or differ. A missing one agrees."""
    if first == second or (first | second) < 0:
        return AGREES
    tolerance = scoring.cells.tolerance[field]
    return int(tolerance == 0 or cached_ring(scoring, scoring.cells.parent[field], first, second) > tolerance)


@inline
def second_pass(form: int, observed: int) -> float:
    """The chance that a copy meets the noise twice, which stands in for the anchor's own errors."""
    return 0.0 if form == LATENT else 1.0 / max(observed - 1, 1)


@inline
def share(scoring: Scoring, field: int, differ: int, level: int, again: float) -> float:
    """The chance of a ring, or at FRESH of a fresh draw, when exact copies are redrawn with chance `again`."""
    shares, again = scoring.noise.shares, again * (scoring.cells.form[field] < WORDS)
    return shares[field, differ, level] * (1.0 + again * (shares[field, differ, EXACT] - (level == EXACT)))


@inline
def _ring_rarity(scoring: Scoring, value: int, inverse_mass: float, lift: float, apart: float) -> float:
    """One over a ring's mass, as one cell's parent and group make it.

    A parent that makes a value common makes the whole ring common. A group adds only its own slips of the value.
    """
    if lift >= apart:
        return lift * inverse_mass
    in_the_group = (1.0 / lift - 1.0 / apart) / scoring.cells.inverse_mass[value, EXACT]
    return 1.0 / (1.0 / (apart * inverse_mass) + SLIPS_IN_A_GROUP * in_the_group)


@inline
def _rarity(scoring: Scoring, level: int, copy: Cell, original: Cell) -> float:
    """One over the chance that a stranger shows the `copy`, or any value of its ring around the `original`."""
    inverse_mass = np.float64(scoring.cells.inverse_mass[original[0], level])
    if level == EXACT:
        return copy[1] * inverse_mass
    ours = _ring_rarity(scoring, copy[0], inverse_mass, copy[1], copy[2])
    return min(ours, _ring_rarity(scoring, original[0], inverse_mass, original[1], original[2]))


@inline
def _cell_of_variant(scoring: Scoring, variant: int, differ: int) -> Cell:
    terms = scoring.scratch.terms
    lift, apart = terms[TAKEN_ALONG if differ else LIFT, variant], terms[TAKEN_ALONG if differ else LIFT_APART, variant]
    return scoring.scratch.variants[variant, VALUE], lift, apart


@inline
def _cell_of_record(scoring: Scoring, field: int, record: int, differ: int, level: int) -> Cell:
    cells = scoring.cells
    lift = cells.lift_apart[record, field] if differ else cells.lift[record, field]
    apart = lift if level == EXACT else cells.lift_apart[record, field]  # which saves most pairs a wait for memory
    return cells.codes[record, field], np.float64(lift), np.float64(apart)


@inline
def _words_weight(scoring: Scoring, a: int, b: int, steps: int) -> float:
    """Likeness counts for less where strangers come close too, and never for more than a value's rarity allows."""
    curve, by_value = scoring.cells.curve, scoring.cells.inverse_mass
    place = int(steps + 0.5 * (by_value[a, CROWDING] + by_value[b, CROWDING]))
    return min(curve[min(max(place, 0), len(curve) - 1)], by_value[a, CEILING], by_value[b, CEILING])


@inline
def copy_weights(scoring: Scoring, field: int, variant: int, centre: int, again: float) -> tuple[int, int, float]:
    """For a variant given the true one: whether their parents differ, its ring, and that ring's weight."""
    variants = scoring.scratch.variants
    value, true_value = variants[variant, VALUE], variants[centre, VALUE]
    differ = _context(scoring, field, variants[variant, CONTEXT], variants[centre, CONTEXT])
    level = cached_ring(scoring, field, value, true_value)
    if scoring.cells.form[field] == WORDS:
        return differ, EXACT, _words_weight(scoring, value, true_value, level)
    if level == FAR:
        return differ, level, 0.0
    copy, original = _cell_of_variant(scoring, variant, differ), _cell_of_variant(scoring, centre, differ)
    rarity = _rarity(scoring, level, copy, original)
    return differ, level, share(scoring, field, differ, level, again) * rarity


@inline
def echo_weight(scoring: Scoring, field: int, variant: int, level: int) -> float:
    """What each earlier record of this variant, at this `level` from the true value, adds to the weight of one more.

    If a wholly different name could be echoed, two relatives with many rows each would merge for the price of one slip.
    """
    if level == FAR and scoring.cells.strict[field]:
        return 0.0
    own = scoring.cells.inverse_mass[scoring.scratch.variants[variant, VALUE], EXACT]
    return scoring.noise.echo[field] * scoring.scratch.terms[LIFT, variant] * own


@inline
def _rescaled(product: float, shift: float) -> tuple[float, float]:
    if 1e-100 < product < 1e100:
        return product, shift
    return 1.0, shift + math.log(product)


@inline
def _rising(product: float, shift: float, weight: float, step: float, count: int) -> tuple[float, float]:
    """Multiply by `count` factors, of which the first is `weight` and each next is `step` more."""
    if count <= _MULTIPLIED:
        for _ in range(count):
            product, shift = _rescaled(product * weight, shift)
            weight += step
        return product, shift
    if step * 1e7 < weight:  # the gamma ratio would cancel badly
        return product, shift + count * (math.log(weight) + 0.5 * (count - 1) * step / weight)
    return product, shift + count * math.log(step) + math.lgamma(weight / step + count) - math.lgamma(weight / step)


@inline
def _choose_anchors(scratch: Scratch, distinct: int, most: int) -> None:
    """Set `terms[TERM]` to 1 for the `most` commonest variants, the earlier first, and to 0 for the rest."""
    for variant in range(distinct):
        scratch.terms[TERM, variant] = distinct <= most
    for _ in range(most if distinct > most else 0):
        best, best_count = 0, 0
        for variant in range(distinct):
            if scratch.variants[variant, COUNT] > best_count and not scratch.terms[TERM, variant]:
                best, best_count = variant, scratch.variants[variant, COUNT]
        scratch.terms[TERM, best] = 1.0


@helper
def weigh_centres(scoring: Scoring, field: int, distinct: int, observed: int) -> tuple[int, float, float]:
    """Fill `terms[TERM]` with the weight of each choice of true value.

    Returns the number of choices, their sum, and the log of a factor common to them all. A LATENT
    field has one choice more than its variants: a value that no record shows.
    """
    variants, terms = scoring.scratch.variants, scoring.scratch.terms
    latent = scoring.cells.form[field] == LATENT
    echo, again = scoring.noise.echo[field], second_pass(scoring.cells.form[field], observed)
    _choose_anchors(scoring.scratch, distinct, distinct if latent else max(ANCHOR_BUDGET // distinct, FEWEST_ANCHORS))
    unseen, top = 1.0, -math.inf
    product: float
    for centre in range(distinct):
        if not terms[TERM, centre]:
            terms[SHIFT, centre] = -math.inf
            continue
        if latent:
            product = 1.0 / np.float64(scoring.cells.inverse_mass[variants[centre, VALUE], EXACT])
            unseen -= product
        else:
            product = variants[centre, COUNT] * (1.0 + (variants[centre, URN] - 1) * echo) / observed
        shift = 0.0
        for variant in range(distinct):
            differ, level, weight = copy_weights(scoring, field, variant, centre, again)
            weight += share(scoring, field, differ, FRESH, again)
            copies = variants[variant, COUNT] - (variant == centre and not latent)
            step = echo_weight(scoring, field, variant, level) if copies > 1 else 0.0
            product, shift = _rising(product, shift, weight, step, copies)
        terms[TERM, centre], terms[SHIFT, centre] = product, shift
        top = max(top, shift)
    choices = distinct
    if latent and unseen > 0.0:
        product, shift = _rising(unseen, 0.0, scoring.noise.shares[field, AGREES, FRESH], 0.0, observed)
        terms[TERM, choices], terms[SHIFT, choices] = product, shift
        top = max(top, shift)
        choices += 1
    total = 0.0
    for centre in range(choices):
        if terms[SHIFT, centre] != top:
            terms[TERM, centre] *= math.exp(terms[SHIFT, centre] - top)
        total += terms[TERM, centre]
    return choices, total, top


@inline
def relate(scoring: Scoring, field: int, left: int, right: int, again: float) -> tuple[int, int, float, float]:
    """For two observed cells: whether the parents differ, the ring, and its weight for each as the copy."""
    cells = scoring.cells
    a, b, parent = cells.codes[left, field], cells.codes[right, field], cells.parent[field]
    differ = _context(scoring, field, cells.codes[left, parent], cells.codes[right, parent]) if parent >= 0 else AGREES
    level = cached_ring(scoring, field, a, b)
    if cells.form[field] == WORDS:
        weight = _words_weight(scoring, a, b, level)
        return differ, EXACT, weight, weight
    if level == FAR:
        return differ, level, 0.0, 0.0
    chance = share(scoring, field, differ, level, again)
    ours, theirs = (
        _cell_of_record(scoring, field, left, differ, level),
        _cell_of_record(scoring, field, right, differ, level),
    )
    return differ, level, chance * _rarity(scoring, level, ours, theirs), chance * _rarity(scoring, level, theirs, ours)


@inline
def _pair_ratio(scoring: Scoring, field: int, left: int, right: int) -> float:
    """The closed form for two records, which most clusters are."""
    cells, shares = scoring.cells, scoring.noise.shares
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return 1.0
    if cells.form[field] == LATENT:
        kept = shares[field, AGREES, EXACT]
        return shares[field, AGREES, FRESH] * (1.0 + kept) + kept * kept * cells.inverse_mass[a, EXACT] * (a == b)
    differ, _, forward, backward = relate(scoring, field, left, right, 1.0)
    return share(scoring, field, differ, FRESH, 1.0) + 0.5 * (forward + backward)


@inline
def _two_copies(scoring: Scoring, field: int, records: tuple[int, int, int], ours: float, theirs: float) -> float:
    """The weight of the first two `records` as copies of the third, from the weight of each alone."""
    cells, echo, (first, second, anchor) = scoring.cells, scoring.noise.echo[field], records
    value, parent = cells.codes[first, field], cells.parent[field]
    shared = echo * (parent < 0 or cells.codes[first, parent] == cells.codes[second, parent])
    step = shared * cells.lift[first, field] * cells.inverse_mass[value, EXACT] * (value == cells.codes[second, field])
    if step > 0.0 and cells.strict[field] and cached_ring(scoring, field, value, cells.codes[anchor, field]) == FAR:
        step = 0.0
    return ours * (theirs + step) / (1.0 + shared)


@inline
def _both_ways(scoring: Scoring, field: int, left: int, right: int) -> tuple[float, float]:
    """The weight of each of two records as a copy of the other, in a cluster of three."""
    differ, _, forward, backward = relate(scoring, field, left, right, 0.5)
    fresh = share(scoring, field, differ, FRESH, 0.5)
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
    cells, shares = scoring.cells, scoring.noise.shares
    a, b, c = cells.codes[i, field], cells.codes[j, field], cells.codes[k, field]
    if (a | b | c) < 0:
        return _pair_ratio(scoring, field, j if a < 0 else i, j if min(a, b) >= 0 else k)
    if cells.form[field] == LATENT:
        kept, lost = shares[field, AGREES, EXACT], shares[field, AGREES, FRESH]
        ours, theirs = kept * cells.inverse_mass[a, EXACT], kept * cells.inverse_mass[b, EXACT]
        two_kept = kept * lost * (ours * ((a == b) + (a == c)) + theirs * (b == c))
        return lost * lost * (lost + 3.0 * kept) + two_kept + kept * ours * ours * ((a == b) & (b == c))
    ij, ji = _both_ways(scoring, field, i, j)
    ik, ki = _both_ways(scoring, field, i, k)
    jk, kj = _both_ways(scoring, field, j, k)
    total = _two_copies(scoring, field, (j, k, i), ji, ki) + _two_copies(scoring, field, (i, k, j), ij, kj)
    return (total + _two_copies(scoring, field, (i, j, k), ik, jk)) * (1.0 / 3.0)


@inline
def _large_ratio(scoring: Scoring, field: int, members: Any, count: int) -> tuple[float, float]:
    """A factor, and the log of another."""
    distinct, observed = gather_variants(scoring, field, members, count)
    if observed < 2:
        return 1.0, 0.0
    _, total, top = weigh_centres(scoring, field, distinct, observed)
    variants, echo, normaliser, shift = scoring.scratch.variants, scoring.noise.echo[field], 1.0, 0.0
    for variant in range(distinct if echo > 0.0 else 0):
        later = (variants[variant, URN] - 1) * variants[variant, OPENS_URN]
        normaliser, shift = _rising(normaliser, shift, 1.0 + echo, echo, later)
    return total / normaliser, top - shift


def log_ratio(address: int, members_address: int, count: int) -> float:
    scoring = load_scoring(address)
    members, taught = int32_pointer(members_address), scoring.cells.taught
    product, shift = 1.0, (count - 1) * taught[len(taught) - 1] if len(taught) else 0.0
    for field in range(len(scoring.cells.form)):
        if count == 2:
            ratio, more = _pair_ratio(scoring, field, members[0], members[1]), 0.0
        elif count == 3 and not _two_share_a_parent(scoring, field, members[0], members[1], members[2]):
            ratio, more = _triple_ratio(scoring, field, members[0], members[1], members[2]), 0.0
        else:
            ratio, more = _large_ratio(scoring, field, members, count)
        if len(taught):
            ratio, more = 1.0, taught[field] * (more + math.log(ratio))
        product, shift = _rescaled(product * ratio, shift + more)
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
