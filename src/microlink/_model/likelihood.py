"""The likelihood of a cluster, as a ratio to that of its records apart. docs/model.md derives it.

A LATENT field sums over the true value, as in the paper. The other forms sum over which record
(the anchor) holds it. Records with the same value and the same parent value are one *variant*.
"""

import functools
import math
from typing import Any, NamedTuple

import numba
import numpy as np

from microlink._jit import callback, inline, int32_pointer, kernel, loader, store_at
from microlink._model.compare import FAR, LATENT, RINGS, TEXT, Values, ring
from microlink._random import scramble

# Columns of `Scratch.variants` and `Scratch.terms`.
VALUE, CONTEXT, COUNT, URN = range(4)
TERM, SHIFT, LIFT = range(3)


class Cells(NamedTuple):
    codes: np.ndarray  # record x field: an index into `Values`, or -1 if missing
    lift: np.ndarray  # record x field: theta(value) / theta(value | parent value)
    inverse_mass: np.ndarray  # value x ring: 1 / theta-mass of the ring; ring 0 is the value itself
    form: np.ndarray
    parent: np.ndarray  # the field that each field is conditioned on, or -1


class Noise(NamedTuple):
    shares: np.ndarray  # field x (parent agrees, differs) x (rings..., fresh draw)
    echo: np.ndarray  # by field: how readily records repeat one another; 0 is never


class Scratch(NamedTuple):
    known_rings: np.ndarray  # a cache that threads may share: an entry is written in one word
    masks: np.ndarray
    variants: np.ndarray
    terms: np.ndarray


class Scoring(NamedTuple):
    cells: Cells
    values: Values
    noise: Noise
    scratch: Scratch


@inline
def cached_ring(scoring: Scoring, form: int, a: int, b: int) -> int:
    if a == b:
        return 0
    if form < TEXT:
        return FAR
    known = scoring.scratch.known_rings
    key = (np.int64(min(a, b)) << 30) | max(a, b)
    slot = np.int64(scramble(np.uint64(key)) >> np.uint64(1)) & (len(known) - 1)
    entry = known[slot]
    if entry >> 3 == key:
        return entry & 7
    found = ring(scoring.values, form, a, b, scoring.scratch.masks)
    known[slot] = (key << 3) | found
    return found


@inline
def contexts_differ(first: int, second: int) -> int:
    return int(first != second and first >= 0 and second >= 0)


@inline
def second_pass(form: int, observed: int) -> float:
    """The chance that a copy meets the noise twice, which stands in for the anchor's own errors."""
    return 0.0 if form == LATENT else 1.0 / max(observed - 1, 1)


@inline
def share(scoring: Scoring, field: int, differ: int, level: int, again: float) -> float:
    """The chance of a ring, or at RINGS of a fresh draw, when exact copies are redrawn with chance `again`."""
    shares = scoring.noise.shares
    return shares[field, differ, level] * (1.0 + again * (shares[field, differ, 0] - (level == 0)))


@inline
def _lift(level: int, copy: float, original: float) -> float:
    """A parent that makes a value common makes its misspellings common too."""
    return copy if level == 0 else min(copy, original)


@inline
def gather_variants(scoring: Scoring, field: int, members: Any, count: int) -> tuple[int, int]:
    """Fill the scratch with the cluster's variants. Returns their number and that of observed cells."""
    codes, parent = scoring.cells.codes, scoring.cells.parent[field]
    variants = scoring.scratch.variants
    distinct = observed = 0
    for position in range(count):
        record = members[position]
        value = codes[record, field]
        if value < 0:
            continue
        observed += 1
        context = codes[record, parent] if parent >= 0 else -1
        slot = 0
        while slot < distinct and (variants[slot, VALUE] != value or variants[slot, CONTEXT] != context):
            slot += 1
        if slot == distinct:
            variants[slot, VALUE], variants[slot, CONTEXT], variants[slot, COUNT] = value, context, 0
            scoring.scratch.terms[LIFT, slot] = scoring.cells.lift[record, field]
            distinct += 1
        variants[slot, COUNT] += 1
    for slot in range(distinct):
        variants[slot, URN] = observed if parent < 0 else 0
        for other in range(distinct if parent >= 0 else 0):
            if variants[other, CONTEXT] == variants[slot, CONTEXT]:
                variants[slot, URN] += variants[other, COUNT]
    return distinct, observed


@inline
def copy_weights(scoring: Scoring, field: int, variant: int, centre: int, again: float) -> tuple[int, int, float]:
    """For a variant given the true one: whether their parents differ, its ring, and that ring's weight."""
    variants = scoring.scratch.variants
    value, true_value = variants[variant, VALUE], variants[centre, VALUE]
    differ = contexts_differ(variants[variant, CONTEXT], variants[centre, CONTEXT])
    level = cached_ring(scoring, scoring.cells.form[field], value, true_value)
    if level == FAR:
        return differ, level, 0.0
    lift = _lift(level, scoring.scratch.terms[LIFT, variant], scoring.scratch.terms[LIFT, centre])
    return (
        differ,
        level,
        share(scoring, field, differ, level, again) * lift * scoring.cells.inverse_mass[true_value, level],
    )


@inline
def echo_weight(scoring: Scoring, field: int, variant: int) -> float:
    """What each earlier record of this variant adds to the weight of one more."""
    own = scoring.cells.inverse_mass[scoring.scratch.variants[variant, VALUE], 0]
    return scoring.noise.echo[field] * scoring.scratch.terms[LIFT, variant] * own


@inline
def _rescaled(product: float, shift: float) -> tuple[float, float]:
    if 1e-100 < product < 1e100:
        return product, shift
    return 1.0, shift + math.log(product)


@inline
def weigh_centres(scoring: Scoring, field: int, distinct: int, observed: int) -> tuple[int, float, float]:
    """Fill `terms[TERM]` with the weight of each choice of true value.

    Returns the number of choices, their sum, and the log of a factor common to them all. A LATENT
    field has one choice more than its variants: a value that no record shows.
    """
    variants, terms = scoring.scratch.variants, scoring.scratch.terms
    latent = scoring.cells.form[field] == LATENT
    echo, again = scoring.noise.echo[field], second_pass(scoring.cells.form[field], observed)
    unseen, top = 1.0, -math.inf
    product: float
    for centre in range(distinct):
        if latent:
            product = 1.0 / np.float64(scoring.cells.inverse_mass[variants[centre, VALUE], 0])
            unseen -= product
        else:
            product = variants[centre, COUNT] * (1.0 + (variants[centre, URN] - 1) * echo) / observed
        shift = 0.0
        for variant in range(distinct):
            differ, _, weight = copy_weights(scoring, field, variant, centre, again)
            weight += share(scoring, field, differ, RINGS, again)
            step = echo_weight(scoring, field, variant)
            for _ in range(variants[variant, COUNT] - (variant == centre and not latent)):
                product, shift = _rescaled(product * weight, shift)
                weight += step
        terms[TERM, centre], terms[SHIFT, centre] = product, shift
        top = max(top, shift)
    choices = distinct
    if latent and unseen > 0.0:
        product, shift = unseen, 0.0
        for _ in range(observed):
            product, shift = _rescaled(product * scoring.noise.shares[field, 0, RINGS], shift)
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
def opens_urn(variants: np.ndarray, variant: int) -> bool:
    """Whether this is the first variant with its parent value."""
    earlier = 0
    while variants[earlier, CONTEXT] != variants[variant, CONTEXT]:
        earlier += 1
    return earlier == variant


@inline
def relate(scoring: Scoring, field: int, left: int, right: int, again: float) -> tuple[int, int, float, float]:
    """For two observed cells: whether the parents differ, the ring, and its weight for each as the copy."""
    cells = scoring.cells
    a, b, parent = cells.codes[left, field], cells.codes[right, field], cells.parent[field]
    differ = contexts_differ(cells.codes[left, parent], cells.codes[right, parent]) if parent >= 0 else 0
    level = cached_ring(scoring, cells.form[field], a, b)
    if level == FAR:
        return differ, level, 0.0, 0.0
    chance, ours, theirs = (
        share(scoring, field, differ, level, again),
        cells.lift[left, field],
        cells.lift[right, field],
    )
    forward = chance * _lift(level, ours, theirs) * cells.inverse_mass[b, level]
    return differ, level, forward, chance * _lift(level, theirs, ours) * cells.inverse_mass[a, level]


@inline
def _pair_ratio(scoring: Scoring, field: int, left: int, right: int) -> float:
    """The closed form for two records, which most clusters are."""
    cells, shares = scoring.cells, scoring.noise.shares
    a, b = cells.codes[left, field], cells.codes[right, field]
    if (a | b) < 0:
        return 1.0
    if cells.form[field] == LATENT:
        kept = shares[field, 0, 0]
        return shares[field, 0, RINGS] * (1.0 + kept) + kept * kept * cells.inverse_mass[a, 0] * (a == b)
    differ, _, forward, backward = relate(scoring, field, left, right, 1.0)
    return share(scoring, field, differ, RINGS, 1.0) + 0.5 * (forward + backward)


@inline
def _two_copies(scoring: Scoring, field: int, first: int, second: int, ours: float, theirs: float) -> float:
    """The weight of two copies of a third record, from the weight of each alone."""
    cells, echo = scoring.cells, scoring.noise.echo[field]
    value, parent = cells.codes[first, field], cells.parent[field]
    shared = echo * (parent < 0 or cells.codes[first, parent] == cells.codes[second, parent])
    step = shared * cells.lift[first, field] * cells.inverse_mass[value, 0] * (value == cells.codes[second, field])
    return ours * (theirs + step) / (1.0 + shared)


@inline
def _both_ways(scoring: Scoring, field: int, left: int, right: int) -> tuple[float, float]:
    """The weight of each of two records as a copy of the other, in a cluster of three."""
    differ, _, forward, backward = relate(scoring, field, left, right, 0.5)
    fresh = share(scoring, field, differ, RINGS, 0.5)
    return forward + fresh, backward + fresh


@inline
def _triple_ratio(scoring: Scoring, field: int, i: int, j: int, k: int) -> float:
    """The closed form for three records, which is what most offers to join a pair come to."""
    cells, shares = scoring.cells, scoring.noise.shares
    a, b, c = cells.codes[i, field], cells.codes[j, field], cells.codes[k, field]
    if (a | b | c) < 0:
        return _pair_ratio(scoring, field, j if a < 0 else i, j if min(a, b) >= 0 else k)
    if cells.form[field] == LATENT:
        kept, lost = shares[field, 0, 0], shares[field, 0, RINGS]
        ours, theirs = kept * cells.inverse_mass[a, 0], kept * cells.inverse_mass[b, 0]
        two_kept = kept * lost * (ours * ((a == b) + (a == c)) + theirs * (b == c))
        return lost * lost * (lost + 3.0 * kept) + two_kept + kept * ours * ours * ((a == b) & (b == c))
    ij, ji = _both_ways(scoring, field, i, j)
    ik, ki = _both_ways(scoring, field, i, k)
    jk, kj = _both_ways(scoring, field, j, k)
    total = _two_copies(scoring, field, j, k, ji, ki) + _two_copies(scoring, field, i, k, ij, kj)
    return (total + _two_copies(scoring, field, i, j, ik, jk)) * (1.0 / 3.0)


def _example() -> Scoring:
    def empty(dtype: type, dimensions: int = 1) -> np.ndarray:
        return np.empty((0,) * dimensions, dtype)

    return Scoring(
        Cells(empty(np.int32, 2), empty(np.float32, 2), empty(np.float32, 2), empty(np.int32), empty(np.int32)),
        Values(
            empty(np.uint8),
            empty(np.int64),
            empty(np.int64),
            empty(np.float32),
            empty(np.uint64),
            empty(float, 2),
        ),
        Noise(empty(float, 3), empty(float)),
        Scratch(empty(np.int64), empty(np.uint64), empty(np.int32, 2), empty(float, 2)),
    )


_SCORING_TYPE = numba.typeof(_example())
load_scoring = loader(_SCORING_TYPE)


def _log_ratio(address: int, members_address: int, count: int) -> float:
    scoring = load_scoring(address)
    members = int32_pointer(members_address)
    product, shift = 1.0, 0.0
    if count == 2:
        for field in range(len(scoring.cells.form)):
            product, shift = _rescaled(product * _pair_ratio(scoring, field, members[0], members[1]), shift)
        return shift + math.log(product)
    if count == 3:
        for field in range(len(scoring.cells.form)):
            ratio = _triple_ratio(scoring, field, members[0], members[1], members[2])
            product, shift = _rescaled(product * ratio, shift)
        return shift + math.log(product)
    variants = scoring.scratch.variants
    for field in range(len(scoring.cells.form)):
        distinct, observed = gather_variants(scoring, field, members, count)
        if observed < 2:
            continue
        _, total, top = weigh_centres(scoring, field, distinct, observed)
        product, shift = _rescaled(product * total, shift + top)
        echo, normaliser, normaliser_shift = scoring.noise.echo[field], 1.0, 0.0
        for variant in range(distinct if echo > 0.0 else 0):
            for earlier in range(1, variants[variant, URN] if opens_urn(variants, variant) else 0):
                normaliser, normaliser_shift = _rescaled(normaliser * (1.0 + earlier * echo), normaliser_shift)
        product, shift = _rescaled(product / normaliser, shift - normaliser_shift)
    return shift + math.log(product)


@kernel
def pair_ratios(address: int, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    scoring = load_scoring(address)
    for pair in range(len(left)):
        for field in range(out.shape[1]):
            out[pair, field] = _pair_ratio(scoring, field, left[pair], right[pair])


@functools.cache
def log_ratio_callback() -> Any:
    return callback(_log_ratio)


@kernel
def _publish(address: int, scoring: Scoring) -> None:
    store_at(address, scoring)


def publish(scoring: Scoring) -> np.ndarray:
    """Memory that `load_scoring` reads. It points into `scoring`, which must outlive it."""
    for part, model in zip(scoring, _example(), strict=True):
        for array, expected in zip(part, model, strict=True):
            if (array.dtype, array.ndim) != (expected.dtype, expected.ndim) or not array.flags.carray:
                raise TypeError(f"{type(part).__name__} holds an array of the wrong type or layout")
    memory = np.zeros(16 * sum(map(len, scoring)), np.int64)  # an array's header is under 16 words
    _publish(memory.ctypes.data, scoring)
    return memory
